// Package geo has the shapes of areas, and says what lies in them.
//
// All geometry is on the sphere, where the 180th meridian and the poles are places like any other.
// A distance differs from that on the WGS 84 ellipsoid by at most 0.6 %.
package geo

import (
	"errors"
	"math"
	"slices"

	"github.com/golang/geo/r3"
	"github.com/golang/geo/s1"
	"github.com/golang/geo/s2"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// EarthRadiusM is the mean radius.
const EarthRadiusM = 6_371_008.8

// Metres returns the angle that a distance spans.
func Metres(m float64) s1.Angle { return s1.Angle(m / EarthRadiusM) }

// PointAt takes degrees.
func PointAt(lat, lon float64) s2.Point { return s2.PointFromLatLng(s2.LatLngFromDegrees(lat, lon)) }

// PointOf returns the point of a position.
func PointOf(l *events.Location) s2.Point { return PointAt(l.GetLat(), l.GetLon()) }

// Shape is a circle or a polygon.
type Shape interface {
	s2.Region
	// Within reports whether p is inside, or no further outside than margin.
	Within(p s2.Point, margin s1.Angle) bool
}

// ShapeOf returns the shape of one of the directory's areas.
func ShapeOf(area *directory.Area) Shape {
	if area.Polygon == nil {
		return NewCircle(PointAt(area.Center.Lat, area.Center.Lon), area.RadiusM)
	}
	corners := make([]*events.Location, len(area.Polygon))
	for i, p := range area.Polygon {
		corners[i] = events.NewLocation(p.Lat, p.Lon)
	}
	return NewPolygon(OutlineOf(corners))
}

// Circle is all that lies within a distance of a point.
type Circle struct{ s2.Cap }

// NewCircle takes its radius in metres.
func NewCircle(center s2.Point, radiusM float64) Circle {
	return Circle{s2.CapFromCenterAngle(center, Metres(radiusM))}
}

// CircleOf returns the circle of criteria that have a centre.
func CircleOf(c *events.Criteria) Circle { return NewCircle(PointOf(c.GetCenter()), c.GetRadiusM()) }

// Within implements Shape.
func (c Circle) Within(p s2.Point, margin s1.Angle) bool {
	return c.ContainsPoint(p) || margin > 0 && c.Expanded(margin).ContainsPoint(p)
}

// Polygon has edges that take the shortest way from corner to corner.
type Polygon struct{ *s2.Loop }

// NewPolygon takes corners in either direction. Its inside is the side away from the far
// side of the Earth; unlike Loop.Normalize, that holds for an outline that crosses itself.
func NewPolygon(outline []s2.Point) Polygon {
	// S2 goes by the turn at the second corner, so that must be a turn, and not the tip of a spike.
	first := 0
	for first+2 < len(outline) && outline[first] == outline[first+2] {
		first++
	}
	if first+2 >= len(outline) {
		return Polygon{s2.EmptyLoop()}
	}
	outline = slices.Concat(outline[first:], outline[:first])
	if loop := s2.LoopFromPoints(outline); !loop.ContainsPoint(s2.Point{Vector: middleOf(outline).Mul(-1)}) {
		return Polygon{loop}
	}
	// The other way round, with the same second corner.
	slices.Reverse(outline[:3])
	slices.Reverse(outline[3:])
	return Polygon{s2.LoopFromPoints(outline)}
}

// Within implements Shape.
func (g Polygon) Within(p s2.Point, margin s1.Angle) bool {
	return g.ContainsPoint(p) || margin > 0 && g.nearEdge(p, margin)
}

func (g Polygon) nearEdge(p s2.Point, distance s1.Angle) bool {
	limit := s1.ChordAngleFromAngle(distance)
	for i := range g.NumEdges() {
		if edge := g.Edge(i); s2.IsDistanceLess(p, edge.V0, edge.V1, limit) {
			return true
		}
	}
	return false
}

// Overlap reports whether two shapes share any ground. Polygons that only share a border do not.
func Overlap(a, b Shape) bool {
	if c, ok := a.(Circle); ok {
		return b.Within(c.Center(), c.Radius())
	}
	if c, ok := b.(Circle); ok {
		return a.Within(c.Center(), c.Radius())
	}
	g, h := a.(Polygon), b.(Polygon)
	return g.reachesInto(h) || h.reachesInto(g) || g.Crosses(h)
}

// borderM is how far two outlines may differ and still be one border.
const borderM = 1

// reachesInto reports whether a point just inside one of g's edges lies well inside h.
// It is not s2.Loop.Intersects, which is undefined for an outline that crosses itself.
func (g Polygon) reachesInto(h Polygon) bool {
	for i := range g.NumEdges() {
		edge := g.Edge(i)
		middle, inwards := edge.V0.Add(edge.V1.Vector).Normalize(), edge.V0.PointCross(edge.V1).Normalize()
		p := s2.Point{Vector: middle.Add(inwards.Mul(Metres(3 * borderM).Radians())).Normalize()}
		if h.ContainsPoint(p) && !h.nearEdge(p, Metres(borderM)) {
			return true
		}
	}
	return false
}

// Crosses reports whether an edge of g crosses one of h, other than at a corner.
func (g Polygon) Crosses(h Polygon) bool {
	limit := s1.ChordAngleFromAngle(Metres(borderM))
	endsOn := func(a, b s2.Edge) bool {
		return s2.IsDistanceLess(a.V0, b.V0, b.V1, limit) || s2.IsDistanceLess(a.V1, b.V0, b.V1, limit)
	}
	for i := range g.NumEdges() {
		a := g.Edge(i)
		crosser := s2.NewEdgeCrosser(a.V0, a.V1)
		for j := range h.NumEdges() {
			if b := h.Edge(j); crosser.CrossingSign(b.V0, b.V1) == s2.Cross && !endsOn(a, b) && !endsOn(b, a) {
				return true
			}
		}
	}
	return false
}

// OutlineOf drops each corner that repeats the one before, as the last does in a closed ring.
func OutlineOf(corners []*events.Location) []s2.Point {
	var outline []s2.Point
	for _, corner := range corners {
		outline = append(outline, PointOf(corner))
	}
	outline = slices.CompactFunc(outline, s2.Point.ApproxEqual)
	if last := len(outline) - 1; last > 0 && outline[last].ApproxEqual(outline[0]) {
		return outline[:last]
	}
	return outline
}

func middleOf(outline []s2.Point) s2.Point {
	var sum r3.Vector
	for _, p := range outline {
		sum = sum.Add(p.Vector)
	}
	return s2.Point{Vector: sum.Normalize()}
}

// CheckOutline says why an outline has no clear inside, or returns nil.
func CheckOutline(outline []s2.Point) error {
	if len(outline) < 3 {
		return errors.New("polygon needs three different corners")
	}
	middle, line := middleOf(outline), outline[0].PointCross(outline[1]).Normalize()
	switch {
	case slices.ContainsFunc(outline, func(p s2.Point) bool { return p.Dot(middle.Vector) <= 0 }):
		return errors.New("polygon must fit on one half of the Earth")
	case !slices.ContainsFunc(outline, func(p s2.Point) bool { return math.Abs(p.Dot(line)) > Metres(0.01).Radians() }):
		return errors.New("polygon has its corners in one line")
	}
	return nil
}
