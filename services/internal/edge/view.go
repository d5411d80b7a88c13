package edge

import (
	"maps"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery/dispatch"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
)

// LinkLease is how long an LMR link counts as up after its holder last said so.
const LinkLease = 12 * time.Second

// Snapshot is an edge's state.
type Snapshot struct {
	Delivery dispatch.Snapshot            `json:"delivery"`
	Bindings map[string][]*events.Binding `json:"bindings,omitempty"`
	// Links is when each connection of each LMR system was last reported up.
	Links map[string]map[string]time.Time `json:"links,omitempty"`
	// Crossings says who is in an emergency alert area.
	Crossings map[domain.UserID]Crossing `json:"crossings,omitempty"`
}

// view folds the log into the hub, the SIP bindings and the links, and hands decisions to those who wait for them.
type view struct {
	edge      *Edge
	bindings  map[string][]*events.Binding // nil in the iwf, which has no use for them
	links     map[string]map[string]time.Time
	observers []func(*events.Event)
}

func (v *view) Apply(e *events.Event) {
	v.edge.shares.observe(e)
	v.edge.Hub.Apply(e)
	switch d := e.Data.(type) {
	case *events.BindingsChanged:
		delete(v.bindings, d.GetUser())
		if v.bindings != nil && len(d.GetBindings()) > 0 {
			v.bindings[d.GetUser()] = d.GetBindings()
		}
	case *events.LocationRequested:
		if v.edge.StillAsked(d) {
			v.edge.prompts.send(domain.UserID(d.GetAlertUser()), e)
		}
	case *events.AlertAreaCrossed:
		if v.edge.crossings.apply(d, e.Appended) {
			v.edge.prompts.send(domain.UserOf(d), e)
		}
	case *events.LinkReported:
		// The map is replaced and never changed, since a snapshot may share it.
		connections := map[string]time.Time{}
		for id, at := range v.links[d.GetLmrSystem()] {
			if id != d.GetConnection() && e.Appended.Sub(at) < LinkLease {
				connections[id] = at
			}
		}
		if d.GetUp() {
			connections[d.GetConnection()] = e.Appended
		}
		v.links[d.GetLmrSystem()] = connections
	}
	for _, observe := range v.observers {
		observe(e)
	}
	if e.RequestID != "" {
		v.edge.answer(e)
	}
}

func (v *view) Snapshot() Snapshot {
	return Snapshot{Delivery: v.edge.Hub.Snapshot(), Bindings: maps.Clone(v.bindings), Links: maps.Clone(v.links), Crossings: v.edge.crossings.snapshot()}
}

func (v *view) Restore(s Snapshot) {
	v.edge.Hub.Restore(s.Delivery)
	maps.Copy(v.links, s.Links)
	v.edge.crossings.restore(s.Crossings)
	if v.bindings != nil {
		maps.Copy(v.bindings, s.Bindings)
	}
}

// Observe has f called with each event from now on, before any caller that waits for it
// is answered. It returns every user's SIP bindings as of that moment, expired ones too.
// f runs inside the fold: it may call the hub, but must not block, nor call the edge.
func (e *Edge) Observe(f func(*events.Event)) (bindings map[string][]*events.Binding) {
	e.replica.Read(func() {
		e.view.observers, bindings = append(e.view.observers, f), maps.Clone(e.view.bindings)
	})
	return bindings
}

// LinkUp reports whether any iwf holds a link to an LMR system.
func (e *Edge) LinkUp(system string) (up bool) {
	e.replica.Read(func() {
		for _, at := range e.view.links[system] {
			up = up || e.Conn.Now().Sub(at) < LinkLease
		}
	})
	return up
}
