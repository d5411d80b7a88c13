package adhoc

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/geo"
)

// These tests judge the geometry by the navigator's formulas, which share nothing with it.

const degree = math.Pi / 180

// travel returns where one arrives after that many metres, on a bearing in radians.
func travel(from *events.Location, bearing, m float64) *events.Location {
	lat, d := from.GetLat()*degree, m/geo.EarthRadiusM
	sinLat := math.Sin(lat)*math.Cos(d) + math.Cos(lat)*math.Sin(d)*math.Cos(bearing)
	east := math.Atan2(math.Sin(bearing)*math.Sin(d)*math.Cos(lat), math.Cos(d)-math.Sin(lat)*sinLat)
	return events.NewLocation(math.Asin(sinLat)/degree, math.Remainder(from.GetLon()+east/degree, 360))
}

// anywhere favours the places where flat maps go wrong.
func anywhere(r *rand.Rand) *events.Location {
	lats := []float64{0, 89.99, -89.99, r.Float64()*178 - 89, -r.Float64() * 89}
	lons := []float64{0, 180, -180, 179.999, r.Float64()*360 - 180}
	return events.NewLocation(lats[r.IntN(len(lats))], lons[r.IntN(len(lons))])
}

// regular returns the corners of a polygon around a centre, and how far its edges are from that at the least.
func regular(center *events.Location, n int, radiusM float64) (corners []*events.Location, innerM float64) {
	for i := range n {
		corners = append(corners, travel(center, 2*math.Pi*float64(i)/float64(n), radiusM))
	}
	return corners, geo.EarthRadiusM * math.Atan(math.Tan(radiusM/geo.EarthRadiusM)*math.Cos(math.Pi/float64(n)))
}

func TestAShapeAnywhereOnEarthChoosesThoseInsideAndNobodyElse(t *testing.T) {
	const trains = 60
	dir := railway(trains, "")
	for seed := range uint64(200) {
		r := rand.New(rand.NewPCG(seed, 0))
		center, outerM := anywhere(r), math.Pow(10, 2+4*r.Float64())
		c, innerM := &events.Criteria{Center: center, RadiusM: &outerM}, outerM
		if seed%2 == 1 {
			c = &events.Criteria{}
			c.Polygon, innerM = regular(center, 3+r.IntN(60), outerM)
			if r.IntN(2) == 0 {
				slices.Reverse(c.Polygon)
			}
			c.Polygon = append(c.Polygon, c.Polygon[:r.IntN(2)]...) // open, or closed
		}
		p := newPlay(t, usual, dir)
		var inside []string
		for n := range trains {
			m := outerM * (1.001 + r.Float64()*r.Float64()*15)
			if n%2 == 0 {
				m, inside = innerM*0.999*math.Sqrt(r.Float64()), append(inside, train(n))
			}
			p.locate(train(n), travel(center, r.Float64()*2*math.Pi, m))
		}
		slices.Sort(inside)
		if d, _ := p.Ask(press(c)).(*events.AlertRaised); !slices.Equal(d.GetParticipants(), inside) {
			t.Fatalf("seed %d: got %v, want %v", seed, d, inside)
		}
	}
}

func TestTrainsThatWanderJoinAtTheBoundaryAndLeaveAtTheMargin(t *testing.T) {
	const trains, radiusM = 20, 1000.0
	dir := railway(trains, "")
	for seed := range uint64(40) {
		r := rand.New(rand.NewPCG(seed, 1))
		center := anywhere(r)
		c := &events.Criteria{Center: center, RadiusM: new(radiusM)}
		if seed%2 == 1 {
			c = &events.Criteria{}
			c.Polygon, _ = regular(center, 100, radiusM) // within half a metre of the circle
		}
		p := newPlay(t, usual, dir)
		a, in := p.raise(c), make([]bool, trains)
		for range 20 {
			var want []string
			for n := range trains {
				if r.IntN(2) == 0 {
					m := radiusM + []float64{-500, -2, 2, marginM - 2, marginM + 2, 50_000}[r.IntN(6)]
					p.locate(train(n), travel(center, r.Float64()*2*math.Pi, m))
					in[n] = m < radiusM || in[n] && m < radiusM+marginM
				}
				if in[n] {
					want = append(want, train(n))
				}
			}
			if r.IntN(5) == 0 {
				p.Restart()
			}
			p.want(a, want...)
		}
	}
}

func TestAnOutlineThatCrossesItselfMeansItsLobesAndNotTheRestOfTheEarth(t *testing.T) {
	at := events.NewLocation
	bowTie := []*events.Location{at(10, 10), at(11, 11), at(10, 11), at(11, 10)}
	for turn := range 2 * len(bowTie) {
		bowTie = append(bowTie[1:], bowTie[0])
		if turn == len(bowTie) {
			slices.Reverse(bowTie)
		}
		p := newPlay(t, usual, railway(4, ""))
		for n, l := range []*events.Location{at(10.5, 10.1), at(10.5, 10.9), at(10.1, 10.5), at(-40, 100)} {
			p.locate(train(n), l)
		}
		p.want(p.raise(&events.Criteria{Polygon: bowTie}), train(0), train(1))
	}
}

func TestNoOutlineOfNearbyCornersTakesInTheRestOfTheEarth(t *testing.T) {
	for seed := range uint64(2000) {
		r := rand.New(rand.NewPCG(seed, 2))
		center := anywhere(r)
		// So few places make for spikes, crossings and corners that come twice.
		places, _ := regular(center, 6, 1000)
		var corners []*events.Location
		for range 3 + r.IntN(8) {
			corners = append(corners, places[r.IntN(len(places))])
		}
		far := travel(center, r.Float64()*2*math.Pi, 1001+r.Float64()*r.Float64()*1e7)
		if geo.NewPolygon(geo.OutlineOf(corners)).Within(geo.PointAt(far.GetLat(), far.GetLon()), 0) {
			t.Fatalf("seed %d: %v holds %v", seed, corners, far)
		}
	}
}
