// Package alert decides group, individual and unrouted emergency alerts (TS 23.280 10.10.1),
// who has taken them, and when they go on to further dispatchers.
package alert

import (
	"maps"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/alerting"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
)

// Snapshot is the service's state. Active and Ended are by slot.
type Snapshot struct {
	Active   map[string]Active    `json:"active"`
	Ended    map[string]time.Time `json:"ended"`
	Refusals Refusals             `json:"refusals"`
}

// Active is an alert that has not been cancelled.
type Active struct {
	Alert *events.Alert `json:"alert"`
	// Trace is that of the first press, which the alert's timers continue.
	Trace string `json:"trace"`
}

// Rules is the service's state machine. It reads the emergency topic.
type Rules struct {
	active   map[string]Active
	ended    alerting.Endings
	refusals Refusals
	timers   alerting.Timers
}

// NewRules returns the state of an empty log.
func NewRules() *Rules { return &Rules{active: map[string]Active{}, refusals: Refusals{}.clone()} }

// slot names a place for one alert at a time: a user's in a group. With no group, it is their
// individual one: a cancel names no recipient (10.10.1.2.2.3), so they have only one.
func slot(group domain.GroupID, user domain.UserID) string { return string(group) + " " + string(user) }

// unroutedSlot is the place of a user's unrouted alert. No group has this id, which is not a URI.
func unroutedSlot(user domain.UserID) string { return slot(events.KindUnrouted, user) }

func slotOf(a *events.Alert) string {
	if a.GetKind() == events.KindUnrouted {
		return unroutedSlot(domain.UserOf(a))
	}
	return slot(domain.GroupOf(a), domain.UserOf(a))
}

// aboutAlert is a request that names an existing alert.
type aboutAlert interface {
	GetGroup() string
	GetAlertUser() string
	GetAlertId() string
}

// Subject is the slot that a request names. A user's unrouted alert shares the subject
// of their individual one, since a request without a group may be about either.
func (m *Rules) Subject(e *events.Event) string {
	switch r := e.Data.(type) {
	case *events.AlertRequested:
		return slot(domain.GroupOf(r), domain.UserOf(r.GetActor()))
	case *events.UnroutedAlertDue:
		return slot("", domain.UserOf(r.GetPress().GetActor()))
	case aboutAlert:
		return slot(domain.GroupOf(r), domain.UserID(r.GetAlertUser()))
	}
	return ""
}

// find returns the active alert that a request is about, or nil. With neither a group
// nor an id, that is the user's individual alert, or else their unrouted one.
func (m *Rules) find(r aboutAlert) *events.Alert {
	user := domain.UserID(r.GetAlertUser())
	a := m.active[slot(domain.GroupOf(r), user)].Alert
	if r.GetGroup() == "" && (a == nil || r.GetAlertId() != "" && r.GetAlertId() != a.GetId()) {
		return m.active[unroutedSlot(user)].Alert
	}
	return a
}

// Decide implements machine.Machine.
func (m *Rules) Decide(r machine.Request) proto.Message {
	switch body := r.Data.(type) {
	case *events.AlertRequested:
		s := m.Subject(r.Event)
		a := m.active[s].Alert
		if a == nil && m.ended.Revives(s, r) {
			return machine.Deny(events.Stale)
		}
		return raise(a, r, body)
	case *events.UnroutedAlertDue:
		return m.raiseUnrouted(m.active[unroutedSlot(domain.UserOf(body.GetPress().GetActor()))].Alert, r, body)
	case *events.CancelRequested:
		if body.GetUnrouted() {
			return cancel(m.active[unroutedSlot(domain.UserID(body.GetAlertUser()))].Alert, r, body)
		}
		return cancel(m.find(body), r, body)
	case *events.TakeRequested:
		return alerting.Take(m.find(body), r, body, false)
	case *events.TakeReleaseRequested:
		return alerting.Release(m.find(body), r, body)
	case *events.TakeLapseDue:
		return alerting.Lapse(m.find(body), r, body, false)
	case *events.UnheardDue:
		return alerting.Unheard(m.find(body), r, body)
	case *events.EscalationDue:
		return alerting.Escalate(m.find(body), r, body)
	}
	return nil
}

// Due returns the reactions to refused presses, and the timers of the active alerts.
func (m *Rules) Due(now time.Time, dir *directory.Directory) []*events.Event {
	var due []*events.Event
	if dir.Has(directory.LevelDesks) { // the replica that refused may have learnt of the level before this one
		due = m.refusals.due()
	}
	for _, active := range m.active {
		due = append(due, m.timers.Due(active.Alert, active.Trace, now, dir, false)...)
	}
	return due
}

// Apply implements machine.View.
func (m *Rules) Apply(e *events.Event) {
	m.refusals.apply(e)
	decision, ok := e.Data.(interface{ GetAlert() *events.Alert })
	if !ok || e.Source != events.AlertService {
		return
	}
	a := decision.GetAlert()
	s := slotOf(a)
	switch e.Data.(type) {
	case *events.AlertRaised:
		m.active[s] = Active{a, e.TraceParent}
	case *events.AlertCancelled:
		delete(m.active, s)
		m.ended.Note(s, alerting.EndedAt(e, a))
	default:
		m.active[s] = Active{a, m.active[s].Trace}
	}
}

// Snapshot implements machine.View.
func (m *Rules) Snapshot() Snapshot {
	return Snapshot{Active: maps.Clone(m.active), Ended: m.ended.Snapshot(), Refusals: m.refusals.clone()}
}

// Restore implements machine.View.
func (m *Rules) Restore(s Snapshot) {
	maps.Copy(m.active, s.Active)
	m.ended.Restore(s.Ended)
	m.refusals = s.Refusals.clone()
}
