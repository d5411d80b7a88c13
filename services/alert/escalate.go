package alert

import (
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
)

// Due returns a timer for each alert that nobody has taken in its group's time.
func (m *Rules) Due(now time.Time, _ *directory.Directory) []*events.Event {
	var due []*events.Event
	for _, active := range m.active {
		if a := active.Alert; a.GetEscalateAt() != nil && !now.Before(a.GetEscalateAt().AsTime()) {
			due = append(due, &events.Event{
				ID: events.DeriveID(a.GetId(), "escalate"), Key: a.GetGroup(), TraceParent: active.Trace,
				Data: &events.EscalationDue{Group: a.GetGroup(), AlertUser: a.GetUser(), AlertId: a.GetId()},
			})
		}
	}
	return due
}

// escalate decides that timer. A take or a cancel may have reached the log before it.
func escalate(old *events.Alert, r machine.Request, timer *events.EscalationDue) proto.Message {
	if old.GetEscalateAt() == nil || old.GetId() != timer.GetAlertId() {
		return machine.NotActive()
	}
	a := proto.CloneOf(old)
	a.EscalateAt, a.EscalatedAt = nil, timestamppb.New(r.Made)
	if g := r.Dir.Group(domain.GroupOf(a)); g != nil {
		a.EscalatedTo = domain.Strings(g.EscalateTo)
	}
	return &events.AlertEscalated{Alert: a}
}
