package alert

import (
	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/alerting"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
)

// cancel decides the alert half of a cancel request (TS 23.280 10.10.1.2.2).
// The group half is groupstate's, and is granted or denied on its own (note 2).
func cancel(a *events.Alert, r machine.Request, request *events.CancelRequested) proto.Message {
	switch {
	case !alerting.Meant(a, r, request):
		return machine.NotActive()
	case !mayCancel(r.Actor(), a, r.Dir):
		return machine.Deny(events.NotAuthorized)
	}
	return alerting.Cancelled(a, r, request)
}

func mayCancel(by *directory.User, a *events.Alert, dir *directory.Directory) bool {
	if by.IsSystem() {
		// An LMR system's console clears the alarms of its own radios, and no others.
		sender := dir.Lookup(domain.UserOf(a))
		return a.GetLmrSystem() == by.Home || sender != nil && sender.Home == by.Home
	}
	// An unrouted alert may have begun as an ad hoc press.
	mayOwn := by.May(directory.CancelOwnAlert) || a.GetKind() == events.KindUnrouted && by.May(directory.CancelAdhocAlert)
	return by.May(directory.CancelAnyAlert) || mayOwn && by.ID == domain.UserOf(a)
}
