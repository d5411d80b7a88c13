package adhoc

import (
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/alerting"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
)

// cancel decides the alert half of a cancel request (TS 23.280 10.10.3.3.2).
// The group half is groupstate's, and is granted or denied on its own (note 1).
func (m *Rules) cancel(g Group, r machine.Request, request *events.CancelRequested) proto.Message {
	a, by := g.Alert, r.Actor()
	initiator, _ := events.AdhocInitiator(request.GetGroup())
	own := by != nil && by.ID == domain.UserID(initiator)
	switch refusal := refuseToEnd(g, by, r.Dir); {
	case m.Disabled: // step 3
		return machine.NotSupported()
	case !own && !g.active() && request.GetKnownAlertId() != "" && by.May(directory.CancelAdhocAlert):
		return machine.NotActive() // a participant or a desk whose cancel came second
	case refusal != nil && !own:
		return refusal // checked first, so that an outsider cannot learn whether the alert is active
	case !alerting.Meant(a, r, request) || request.GetAlertUser() != a.GetUser(): // step 2
		return machine.NotActive()
	case !g.active() && own:
		return clearInitiator(g) // note 2: that state is the client's own, so clearing it takes no right
	case !g.active():
		return machine.NotActive()
	case refusal != nil:
		return refusal
	}
	d := alerting.Cancelled(a, r, request)
	d.Alert.InitiatorEmergency = !own // step 4 and note 2
	return d
}

// refuseToEnd says why a user may not end an alert, or returns nil.
func refuseToEnd(g Group, by *directory.User, dir *directory.Directory) *events.Refused {
	switch {
	case !by.May(directory.CancelAdhocAlert): // precondition 1
		return machine.Deny(events.NotAuthorized)
	case !alerting.MaySee(by, g.Alert, dir, g.includes(by.ID)):
		// Precondition 2. Desks and administrators are let in, or a lone driver's alert would have nobody to end it.
		return machine.Deny(events.NotParticipant)
	}
	return nil
}

// clearInitiator ends the emergency state that an initiator keeps after another user's cancel (note 2).
func clearInitiator(g Group) proto.Message {
	if g.active() || !g.Alert.GetInitiatorEmergency() {
		return machine.NotActive()
	}
	cleared := proto.CloneOf(g.Alert)
	cleared.InitiatorEmergency = false
	return &events.InitiatorCleared{Alert: cleared}
}

// clearAfter is how long after the cancel that state is kept for an initiator who never clears it.
// Every replica and gateway holds the alert in memory until then.
const clearAfter = 24 * time.Hour

// clearDue returns the timer that clears it for them, or nil.
func clearDue(g Group, now time.Time, dir *directory.Directory) *events.Event {
	a := g.Alert
	if !a.GetInitiatorEmergency() || now.Sub(a.GetCancelledAt().AsTime()) < clearAfter || !dir.Has(directory.LevelDesks) {
		return nil
	}
	return &events.Event{
		ID: events.DeriveID(a.GetId(), "clear"), Key: a.GetUser(), TraceParent: g.Trace,
		Data: &events.InitiatorClearDue{Group: a.GetGroup(), AlertId: a.GetId()},
	}
}
