package edge

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/geo"
)

// A user leaves an emergency alert area only once they are further outside than their position's accuracy,
// within these bounds. A handset may alert at each entry, so jitter at the border must not look like one.
const (
	minExitMarginM = 25
	maxExitMarginM = 500
)

// Crossing is a user's last entry into the emergency alert areas, or exit from them (TS 24.379 6.3.2.4.1).
// It is zero for a user who has never been in one.
type Crossing struct {
	Area   string `json:"area"`
	Inside bool   `json:"inside,omitempty"`
	// FixedAt is the time of the position that showed it, and Logged that of its event.
	FixedAt time.Time `json:"fixed_at"`
	Logged  time.Time `json:"logged"`
}

// crossings is folded from the log. It has a lock of its own, so that a location report does not wait for the fold.
type crossings struct {
	mu sync.RWMutex
	of map[domain.UserID]Crossing
}

// apply reports whether the user has changed sides. Reports through two gateways can arrive out of order, or twice.
func (c *crossings) apply(d *events.AlertAreaCrossed, logged time.Time) (changed bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	last := c.of[domain.UserOf(d)]
	if d.GetFixedAt().AsTime().Before(last.FixedAt) {
		return false
	}
	if c.of == nil {
		c.of = map[domain.UserID]Crossing{}
	}
	c.of[domain.UserOf(d)] = Crossing{d.GetArea(), d.GetInside(), d.GetFixedAt().AsTime(), logged}
	return last.Inside != d.GetInside()
}

func (c *crossings) snapshot() map[domain.UserID]Crossing {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return maps.Clone(c.of)
}

func (c *crossings) restore(of map[domain.UserID]Crossing) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.of = of
}

// Crossing returns a user's last crossing. An observer may call it.
func (e *Edge) Crossing(user domain.UserID) Crossing {
	e.crossings.mu.RLock()
	defer e.crossings.mu.RUnlock()
	return e.crossings.of[user]
}

// noteCrossing logs that a position takes its user into the emergency alert areas, or out of them.
// Every gateway reads that, so the one that serves a client need not be the one that took the report.
func (e *Edge) noteCrossing(ctx context.Context, u *directory.User, l *events.Location) error {
	dir := e.Directory.Current()
	if u == nil || u.Home != "" || !dir.Has(directory.LevelDesks) || domain.StalePosition(l, e.Conn.Now()) {
		return nil
	}
	last := e.Crossing(u.ID)
	area := e.alertAreas.around(u, l, last.Inside, dir)
	crossed := &events.AlertAreaCrossed{User: string(u.ID), Area: last.Area, FixedAt: l.GetTime()}
	switch {
	case l.GetTime().AsTime().Before(last.FixedAt), area == nil && !last.Inside:
		return nil
	case area != nil && last.Inside && !e.signedOnSince(u.ID, last.Logged):
		return nil
	case area != nil:
		crossed.Area, crossed.Inside = area.Name, true
	}
	if err := e.record(ctx, &events.Event{Key: string(u.ID), Data: crossed}); err != nil {
		return err
	}
	// So that the user's next report is compared with this one.
	ctx, cancel := context.WithTimeout(ctx, locationWait)
	defer cancel()
	_ = e.replica.Await(ctx, func() bool { return e.Crossing(u.ID) != last })
	return nil
}

// signedOnSince reports whether one of a user's SIP clients has registered anew since a moment, and so knows of no
// entry. It is not told of the old one, since its user may be far away by now. Their next position inside is an entry.
func (e *Edge) signedOnSince(user domain.UserID, moment time.Time) (signedOn bool) {
	e.replica.Read(func() {
		signedOn = slices.ContainsFunc(e.view.bindings[string(user)], func(b *events.Binding) bool { return b.GetRegisteredAt().AsTime().After(moment) })
	})
	return signedOn
}

// alertAreas caches the shapes of the directory's emergency alert areas.
type alertAreas struct {
	mu      sync.Mutex
	version int64
	shaped  []shapedArea // replaced, never changed
}

type shapedArea struct {
	*directory.Area
	shape geo.Shape
}

// around returns an emergency alert area that counts for a user and holds their position, or nil.
func (a *alertAreas) around(u *directory.User, l *events.Location, wasInside bool, dir *directory.Directory) *directory.Area {
	areas := a.in(dir)
	if len(areas) == 0 {
		return nil
	}
	p, margin := geo.PointOf(l), geo.Metres(0)
	if wasInside {
		margin = geo.Metres(min(max(l.GetAccuracy(), minExitMarginM), maxExitMarginM))
	}
	for _, area := range areas {
		if dir.Reach(area.Agency, u.Agency) == directory.Inside && area.shape.Within(p, margin) {
			return area.Area
		}
	}
	return nil
}

func (a *alertAreas) in(dir *directory.Directory) []shapedArea {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.shaped != nil && a.version == dir.Version() {
		return a.shaped
	}
	known := map[*directory.Area]geo.Shape{} // an edit to a user makes a version with the same areas
	for _, area := range a.shaped {
		known[area.Area] = area.shape
	}
	a.version, a.shaped = dir.Version(), []shapedArea{}
	for area := range dir.Areas() {
		if !area.EmergencyAlert {
			continue
		}
		if known[area] == nil {
			known[area] = geo.ShapeOf(area)
		}
		a.shaped = append(a.shaped, shapedArea{area, known[area]})
	}
	return a.shaped
}
