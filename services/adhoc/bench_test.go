package adhoc

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
	"github.com/tocsin-mcx/tocsin/services/internal/machine/machinetest"
)

// BenchmarkChoosing100Participants decides a press among 1,000 and among 100,000 located users, in
// turns, and fails if the second costs more than 3 times the first. A hundred are in the shape;
// the rest are spread evenly from its edge to 100 km away.
func BenchmarkChoosing100Participants(b *testing.B) {
	const chosen, radiusM = 100, 1000
	corners, innerM := regular(north(0), 12, radiusM)
	among := func(users int) func(*testing.B, *events.Criteria) time.Duration {
		m, r := NewRules(usual), rand.New(rand.NewPCG(1, 2))
		p := play{machinetest.New(b, events.AdhocService, railway(users, ""), func() machine.Machine[Snapshot] { return m }), b}
		for n := range users {
			distance := radiusM + 1 + 99_000*math.Sqrt(r.Float64())
			if n < chosen {
				distance = innerM * 0.99 * math.Sqrt(r.Float64())
			}
			p.locate(train(n), travel(north(0), r.Float64()*2*math.Pi, distance))
		}
		return func(b *testing.B, c *events.Criteria) time.Duration {
			began := time.Now()
			d, _ := m.Decide(machine.Request{Event: &events.Event{Data: press(c)}, Made: p.Now, Dir: p.Dir}).(*events.AlertRaised)
			if len(d.GetParticipants()) != chosen {
				b.Fatalf("the press chose %d", len(d.GetParticipants()))
			}
			return time.Since(began)
		}
	}
	amongFew, amongMany := among(1000), among(100_000)
	for name, c := range map[string]*events.Criteria{"radius": within(radiusM), "polygon": {Polygon: corners}} {
		b.Run(name, func(b *testing.B) {
			var few, many time.Duration
			for b.Loop() {
				few, many = few+amongFew(b, c), many+amongMany(b, c)
			}
			ratio := float64(many) / float64(few)
			b.ReportMetric(float64(few)/float64(b.N), "ns/among-1k")
			b.ReportMetric(float64(many)/float64(b.N), "ns/among-100k")
			if b.ReportMetric(ratio, "ratio"); ratio > 3 {
				b.Errorf("the ratio is %.1f, and may be 3 at most", ratio)
			}
		})
	}
}
