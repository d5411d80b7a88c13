package adhoc

import (
	"iter"
	"time"

	"github.com/golang/geo/s2"
	"github.com/tidwall/btree"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
)

// Position is where a user last was. Its Time is zero if that is unknown.
type Position struct {
	Lat       float64   `json:"lat"`
	Lon       float64   `json:"lon"`
	AccuracyM float64   `json:"accuracy_m,omitempty"`
	Time      time.Time `json:"time"`
}

func (p Position) point() s2.Point { return pointAt(p.Lat, p.Lon) }

func (p Position) location() *events.Location {
	l := events.NewLocation(p.Lat, p.Lon)
	if l.Time = timestamppb.New(p.Time); p.AccuracyM > 0 {
		l.Accuracy = &p.AccuracyM
	}
	return l
}

// atlas is every user's position, and a spatial index over them: a B-tree in the order
// of S2's space-filling curve, on which each cell of the Earth is one range.
type atlas struct {
	positions map[string]Position
	index     *btree.BTreeG[pin]
	swept     time.Time
}

type pin struct {
	cell s2.CellID
	user string
}

func pinOf(user string, p Position) pin {
	return pin{s2.CellIDFromLatLng(s2.LatLngFromDegrees(p.Lat, p.Lon)), user}
}

func newAtlas() *atlas {
	less := func(a, b pin) bool { return a.cell < b.cell || a.cell == b.cell && a.user < b.user }
	return &atlas{positions: map[string]Position{}, index: btree.NewBTreeGOptions(less, btree.Options{NoLocks: true})}
}

// report takes in a position, unless a newer one is known: reports through two gateways can arrive out of order.
func (a *atlas) report(report *events.LocationReported, appended time.Time) (from, to Position, ok bool) {
	if appended.Sub(a.swept) > time.Hour {
		a.sweep(appended)
	}
	l := report.GetLocation()
	from, to = a.positions[report.GetUser()], Position{l.GetLat(), l.GetLon(), l.GetAccuracy(), l.GetTime().AsTime()}
	if l.Check() != nil || to.Time.Before(from.Time) {
		return from, from, false
	}
	a.put(report.GetUser(), to)
	return from, to, true
}

func (a *atlas) put(user string, p Position) {
	if old, known := a.positions[user]; known {
		a.index.Delete(pinOf(user, old))
	}
	a.positions[user] = p
	a.index.Set(pinOf(user, p))
}

func (a *atlas) sweep(now time.Time) {
	a.swept = now
	for user, p := range a.positions {
		if now.Sub(p.Time) > domain.PositionLifetime {
			a.index.Delete(pinOf(user, p))
			delete(a.positions, user)
		}
	}
}

// around yields, once each, every user in any of the shapes, and some who are close by.
func (a *atlas) around(shapes []shape) iter.Seq[string] {
	// More cells fit a shape better, and take longer to find.
	coverer := s2.RegionCoverer{MaxLevel: s2.MaxLevel, LevelMod: 1, MaxCells: 12}
	var cells s2.CellUnion
	for _, s := range shapes {
		cells = append(cells, coverer.Covering(s)...)
	}
	cells.Normalize()
	return func(yield func(string) bool) {
		more := true
		for _, cell := range cells {
			a.index.Ascend(pin{cell: cell.RangeMin()}, func(p pin) bool {
				if p.cell > cell.RangeMax() {
					return false
				}
				more = yield(p.user)
				return more
			})
			if !more {
				return
			}
		}
	}
}
