// Package alert decides group and individual emergency alerts (TS 23.280 10.10.1),
// who has taken them, and when they are escalated.
package alert

import (
	"maps"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/alerting"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
	"github.com/tocsin-mcx/tocsin/services/internal/replica"
)

// New returns a replica of the service.
func New(cfg replica.Config) *replica.Replica[Snapshot] {
	return replica.Decide(cfg, NewRules(), events.Emergency)
}

// Snapshot is the service's state, by subject.
type Snapshot struct {
	Active map[string]Active    `json:"active"`
	Ended  map[string]time.Time `json:"ended"`
}

// Active is an alert that has not been cancelled.
type Active struct {
	Alert *events.Alert `json:"alert"`
	// Trace is the raise's, which an escalation continues.
	Trace string `json:"trace"`
}

type Rules struct {
	active map[string]Active
	ended  alerting.Endings
}

func NewRules() *Rules { return &Rules{active: map[string]Active{}} }

// subject names a user's emergency state in a group. With no group, it is their
// individual one: a cancel names no recipient (10.10.1.2.2.3), so they have only one.
func subject(group, user string) string { return group + " " + user }

func (m *Rules) Subject(e *events.Event) string {
	switch r := e.Data.(type) {
	case *events.AlertRequested:
		return subject(r.GetGroup(), r.GetActor().GetUser())
	case interface {
		GetGroup() string
		GetAlertUser() string
	}:
		return subject(r.GetGroup(), r.GetAlertUser())
	}
	return ""
}

func (m *Rules) Decide(r machine.Request) proto.Message {
	s := m.Subject(r.Event)
	a := m.active[s].Alert
	switch body := r.Data.(type) {
	case *events.AlertRequested:
		if a == nil && m.ended.Revives(s, r) {
			return machine.Deny(events.Stale)
		}
		return raise(a, r, body)
	case *events.CancelRequested:
		return cancel(a, r, body)
	case *events.TakeRequested:
		return alerting.Take(a, r, body, false)
	case *events.EscalationDue:
		return escalate(a, r, body)
	}
	return nil
}

func (m *Rules) Apply(e *events.Event) {
	decision, ok := e.Data.(interface{ GetAlert() *events.Alert })
	if !ok || e.Source != events.AlertService {
		return
	}
	a := decision.GetAlert()
	s := subject(a.GetGroup(), a.GetUser())
	switch e.Data.(type) {
	case *events.AlertRaised:
		m.active[s] = Active{a, e.TraceParent}
	case *events.AlertCancelled:
		delete(m.active, s)
		m.ended.Note(s, a.GetCancelledAt().AsTime())
	default:
		m.active[s] = Active{a, m.active[s].Trace}
	}
}

func (m *Rules) Snapshot() Snapshot {
	return Snapshot{Active: maps.Clone(m.active), Ended: m.ended.Snapshot()}
}

func (m *Rules) Restore(s Snapshot) {
	maps.Copy(m.active, s.Active)
	m.ended.Restore(s.Ended)
}
