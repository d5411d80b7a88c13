package alerting

import (
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// maxStopped bounds what Timers remembers under one directory.
const maxStopped = 1 << 17

// Timers finds the timers and reactions that active alerts call for. The zero value is ready.
// It holds only a cache, on which no decision depends.
type Timers struct {
	dir *directory.Directory
	// stopped holds the alerts that have nobody left to go to. Only another directory can change that.
	stopped map[domain.AlertID]bool
}

// Due returns those of one alert. They continue the given trace.
// addressed says that the alert's holder is a participant of an ad hoc alert.
func (t *Timers) Due(a *events.Alert, trace string, now time.Time, dir *directory.Directory, addressed bool) (due []*events.Event) {
	for _, e := range [...]*events.Event{t.escalationDue(a, now, dir), lapseDue(a, dir, addressed)} {
		if e != nil {
			e.TraceParent = trace
			due = append(due, e)
		}
	}
	return due
}

// escalationDue returns the timer of an alert that nobody has taken in time, or nil.
func (t *Timers) escalationDue(a *events.Alert, now time.Time, dir *directory.Directory) *events.Event {
	if at, running := t.escalatesAt(a, dir); !running || now.Before(at) {
		return nil
	}
	return &events.Event{
		ID: escalationID(a, dir), Key: keyOf(a),
		Data: &events.EscalationDue{Group: a.GetGroup(), AlertUser: a.GetUser(), AlertId: a.GetId()},
	}
}

func (t *Timers) escalatesAt(a *events.Alert, dir *directory.Directory) (at time.Time, running bool) {
	if a.GetEscalateAt() != nil {
		return a.GetEscalateAt().AsTime(), true
	}
	if t.stopped == nil || t.dir != dir || len(t.stopped) > maxStopped {
		t.dir, t.stopped = dir, map[domain.AlertID]bool{}
	}
	if Holder(a) != "" || t.stopped[domain.IDOf(a)] {
		return at, false
	}
	at, running = resumesAt(a, dir)
	t.stopped[domain.IDOf(a)] = !running
	return at, running
}
