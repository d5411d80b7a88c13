package directory

// An Area is a place that the criteria of an ad hoc alert can name. It is a
// polygon if Polygon is set, and otherwise a circle.
type Area struct {
	Name string
	// Polygon has three or more corners. The last does not repeat the first.
	Polygon []Point
	Center  Point
	RadiusM float64
}

// A Point is a WGS 84 position, in degrees.
type Point struct {
	Lat, Lon float64
}
