package alert

import (
	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/alerting"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
)

// raiseUnrouted decides the reaction to a press that was refused for its target: the press goes to its
// sender's desks. old is the sender's unrouted alert, if any. The right was checked at the refusal.
func (m *Rules) raiseUnrouted(old *events.Alert, r machine.Request, due *events.UnroutedAlertDue) proto.Message {
	press := due.GetPress()
	user := domain.UserOf(press.GetActor())
	r.Made = due.GetPressedAt().AsTime()
	if !m.refusals.awaits(r.ID) || old == nil && m.ended.EndedAfter(unroutedSlot(user), r.Made) {
		return machine.NotActive()
	}
	if old == nil {
		return accept(nil, alerting.NewUnrouted(r, press, due.GetReason()), r)
	}
	a := alerting.Again(old, alerting.Presser(press, r.Dir), r, press)
	if due.GetReason() != old.GetReason() && !alerting.Overtaken(old, r) {
		a.Reason, a.Revision = due.GetReason(), old.GetRevision()+1
	}
	alerting.AddDesks(a, alerting.SenderDesks(a, r.Dir))
	return accept(old, a, r)
}
