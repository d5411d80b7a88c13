package adhoc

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

// All geometry is on the sphere, where the 180th meridian and the poles are places like any other.
// A distance differs from that on the WGS 84 ellipsoid by at most 0.6 %.
const earthRadiusM = 6_371_008.8

func metres(m float64) s1.Angle { return s1.Angle(m / earthRadiusM) }

func pointAt(lat, lon float64) s2.Point { return s2.PointFromLatLng(s2.LatLngFromDegrees(lat, lon)) }

// shape is a circle or a polygon.
type shape interface {
	s2.Region
	// within reports whether p is inside, or no further outside than margin.
	within(p s2.Point, margin s1.Angle) bool
}

func shapeOf(area *directory.Area) shape {
	if area.Polygon == nil {
		return newCircle(pointAt(area.Center.Lat, area.Center.Lon), area.RadiusM)
	}
	corners := make([]*events.Location, len(area.Polygon))
	for i, p := range area.Polygon {
		corners[i] = events.NewLocation(p.Lat, p.Lon)
	}
	return newPolygon(outlineOf(corners))
}

type circle struct{ s2.Cap }

func newCircle(center s2.Point, radiusM float64) circle {
	return circle{s2.CapFromCenterAngle(center, metres(radiusM))}
}

func (c circle) within(p s2.Point, margin s1.Angle) bool {
	return c.ContainsPoint(p) || margin > 0 && c.Expanded(margin).ContainsPoint(p)
}

// polygon has edges that take the shortest way from corner to corner.
type polygon struct{ *s2.Loop }

// newPolygon takes corners in either direction. Its inside is the side away from the far
// side of the Earth; unlike Loop.Normalize, that holds for an outline that crosses itself.
func newPolygon(outline []s2.Point) polygon {
	// S2 goes by the turn at the second corner, so that must be a turn, and not the tip of a spike.
	first := 0
	for first+2 < len(outline) && outline[first] == outline[first+2] {
		first++
	}
	if first+2 >= len(outline) {
		return polygon{s2.EmptyLoop()}
	}
	outline = slices.Concat(outline[first:], outline[:first])
	if loop := s2.LoopFromPoints(outline); !loop.ContainsPoint(s2.Point{Vector: middleOf(outline).Mul(-1)}) {
		return polygon{loop}
	}
	// The other way round, with the same second corner.
	slices.Reverse(outline[:3])
	slices.Reverse(outline[3:])
	return polygon{s2.LoopFromPoints(outline)}
}

func (g polygon) within(p s2.Point, margin s1.Angle) bool {
	if inside := g.ContainsPoint(p); inside || margin == 0 {
		return inside
	}
	limit := s1.ChordAngleFromAngle(margin)
	for i := range g.NumEdges() {
		if edge := g.Edge(i); s2.IsDistanceLess(p, edge.V0, edge.V1, limit) {
			return true
		}
	}
	return false
}

// outlineOf drops each corner that repeats the one before, as the last does in a closed ring.
func outlineOf(corners []*events.Location) []s2.Point {
	var outline []s2.Point
	for _, corner := range corners {
		outline = append(outline, pointAt(corner.GetLat(), corner.GetLon()))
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

// checkOutline says why an outline has no clear inside, or returns nil.
func checkOutline(outline []s2.Point) error {
	if len(outline) < 3 {
		return errors.New("polygon needs three different corners")
	}
	middle, line := middleOf(outline), outline[0].PointCross(outline[1]).Normalize()
	switch {
	case slices.ContainsFunc(outline, func(p s2.Point) bool { return p.Dot(middle.Vector) <= 0 }):
		return errors.New("polygon must fit on one half of the Earth")
	case !slices.ContainsFunc(outline, func(p s2.Point) bool { return math.Abs(p.Dot(line)) > metres(0.01).Radians() }):
		return errors.New("polygon has its corners in one line")
	}
	return nil
}
