package adhoc

import (
	"iter"
	"slices"
	"time"

	"github.com/golang/geo/s2"
	"github.com/tidwall/btree"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/geo"
)

// Position is where a user last was. Its Time is zero if that is unknown.
type Position struct {
	Lat       float64   `json:"lat"`
	Lon       float64   `json:"lon"`
	AccuracyM float64   `json:"accuracy_m,omitempty"`
	Time      time.Time `json:"time"`
}

func (p Position) point() s2.Point { return geo.PointAt(p.Lat, p.Lon) }

func (p Position) location() *events.Location {
	l := events.NewLocation(p.Lat, p.Lon)
	l.Time = timestamppb.New(p.Time)
	if p.AccuracyM > 0 {
		l.Accuracy = &p.AccuracyM
	}
	return l
}

// touches reports whether a position's circle of accuracy meets another circle.
func (p Position) touches(c s2.Cap) bool {
	return c.Expanded(geo.Metres(p.AccuracyM)).ContainsPoint(p.point())
}

// accuracyClassesM are the upper bounds of the classes of accuracy. The last is the most that a valid location has.
var accuracyClassesM = [...]float64{0, 100, 1000, 10_000, 100_000, 4e7}

// positionIndex is every user's position, and a spatial index over them: B-trees in the order of S2's
// space-filling curve, on which each cell of the Earth is one range. There is a tree for each class
// of accuracy, so that a search looks far beyond its shapes only for the few whose fix is poor.
type positionIndex struct {
	of    map[domain.UserID]Position
	trees [len(accuracyClassesM)]*btree.BTreeG[indexEntry]
	swept time.Time
}

type indexEntry struct {
	cell s2.CellID
	user domain.UserID
}

func newPositionIndex() *positionIndex {
	less := func(a, b indexEntry) bool { return a.cell < b.cell || a.cell == b.cell && a.user < b.user }
	x := &positionIndex{of: map[domain.UserID]Position{}}
	for class := range x.trees {
		x.trees[class] = btree.NewBTreeGOptions(less, btree.Options{NoLocks: true})
	}
	return x
}

// place returns the tree and the entry for a user's position.
func (x *positionIndex) place(user domain.UserID, p Position) (*btree.BTreeG[indexEntry], indexEntry) {
	class, _ := slices.BinarySearch(accuracyClassesM[:], p.AccuracyM)
	return x.trees[min(class, len(x.trees)-1)], indexEntry{s2.CellIDFromLatLng(s2.LatLngFromDegrees(p.Lat, p.Lon)), user}
}

// report takes in a position, unless a newer one is known: reports through two gateways can arrive out of order.
func (x *positionIndex) report(report *events.LocationReported, appended time.Time) (from, to Position, ok bool) {
	if appended.Sub(x.swept) > time.Hour {
		x.sweep(appended)
	}
	user, l := domain.UserOf(report), report.GetLocation()
	from, to = x.of[user], Position{l.GetLat(), l.GetLon(), l.GetAccuracy(), l.GetTime().AsTime()}
	if l.Check() != nil || to.Time.Before(from.Time) {
		return from, from, false
	}
	x.put(user, to)
	return from, to, true
}

func (x *positionIndex) put(user domain.UserID, p Position) {
	x.unindex(user)
	x.of[user] = p
	tree, entry := x.place(user, p)
	tree.Set(entry)
}

func (x *positionIndex) unindex(user domain.UserID) {
	if old, known := x.of[user]; known {
		tree, entry := x.place(user, old)
		tree.Delete(entry)
	}
}

func (x *positionIndex) sweep(now time.Time) {
	x.swept = now
	for user, p := range x.of {
		if now.Sub(p.Time) > domain.PositionLifetime {
			x.unindex(user)
			delete(x.of, user)
		}
	}
}

// around yields, once each, every user whose circle of accuracy touches any of the shapes, and some who are close by.
func (x *positionIndex) around(shapes []geo.Shape) iter.Seq[domain.UserID] {
	// More cells fit a shape better, and take longer to find.
	coverer := s2.RegionCoverer{MaxLevel: s2.MaxLevel, LevelMod: 1, MaxCells: 12}
	var covering s2.CellUnion
	for _, s := range shapes {
		covering = append(covering, coverer.Covering(s)...)
	}
	covering.Normalize()
	return func(yield func(domain.UserID) bool) {
		for class, tree := range x.trees {
			if tree.Len() > 0 && !scan(tree, expanded(covering, accuracyClassesM[class]), yield) {
				return
			}
		}
	}
}

// expanded returns cells that cover everything within a distance of the given ones.
func expanded(cells s2.CellUnion, byM float64) s2.CellUnion {
	if byM == 0 || len(cells) == 0 {
		return cells
	}
	const finerLevels = 2 // the added cells are no smaller than a quarter of the largest one's width, which keeps them few
	cells = slices.Clone(cells)
	cells.ExpandByRadius(geo.Metres(byM), finerLevels)
	return cells
}

// scan yields a tree's users in some cells. It reports false if yield did.
func scan(tree *btree.BTreeG[indexEntry], cells s2.CellUnion, yield func(domain.UserID) bool) bool {
	more := true
	for _, cell := range cells {
		tree.Ascend(indexEntry{cell: cell.RangeMin()}, func(e indexEntry) bool {
			if e.cell > cell.RangeMax() {
				return false
			}
			more = yield(e.user)
			return more
		})
		if !more {
			break
		}
	}
	return more
}
