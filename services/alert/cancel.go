package alert

import (
	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"

	"github.com/tocsin-mcx/tocsin/events"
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
	case !mayCancel(r.Actor(), a):
		return machine.Deny(events.NotAuthorized)
	}
	return alerting.Cancelled(a, r, request)
}

func mayCancel(by *directory.User, a *events.Alert) bool {
	return by.May(directory.CancelAnyAlert) || by.May(directory.CancelOwnAlert) && by.ID == domain.UserOf(a)
}
