package adhoc

import (
	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/alerting"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
)

// cancel decides the alert half of a cancel request (TS 23.280 10.10.3.3.2).
// The group half is groupstate's, and is granted or denied on its own (note 1).
func (m *Rules) cancel(g Group, r machine.Request, request *events.CancelRequested) proto.Message {
	a, by := g.Alert, r.Actor()
	own := by != nil && by.ID == domain.UserOf(a)
	switch {
	case m.Disabled: // step 3
		return machine.NotSupported()
	case !alerting.Meant(a, r, request) || request.GetAlertUser() != a.GetUser(): // step 2
		return machine.NotActive()
	case !g.active() && own && a.GetInitiatorEmergency():
		// Note 2: that state is the client's own, so clearing it takes no right.
		cleared := proto.CloneOf(a)
		cleared.InitiatorEmergency = false
		return &events.InitiatorCleared{Alert: cleared}
	case !g.active():
		return machine.NotActive()
	case !by.May(directory.CancelAdhocAlert): // precondition 1
		return machine.Deny(events.NotAuthorized)
	case !g.includes(string(by.ID)) && !by.May(directory.Admin):
		// Precondition 2. An administrator is let in, or an alert could be left with nobody to end it.
		return machine.Deny(events.NotParticipant)
	}
	d := alerting.Cancelled(a, r, request)
	d.Alert.InitiatorEmergency = !own // step 4 and note 2
	return d
}
