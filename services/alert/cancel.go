package alert

import (
	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/alerting"
	"github.com/tocsin-mcx/tocsin/services/internal/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/eventlog"
)

// cancel decides the alert half of a cancel request (TS 23.280 10.10.1.2.2).
// The group half is groupstate's, and is granted or denied on its own (note 2).
func cancel(a *events.Alert, r eventlog.Request, request *events.CancelRequested) proto.Message {
	switch {
	case !alerting.Meant(a, r, request):
		return eventlog.NotActive()
	case !mayCancel(r.Actor(), a):
		return eventlog.Deny(events.NotAuthorized)
	}
	return alerting.Cancelled(a, r, request)
}

func mayCancel(by *directory.User, a *events.Alert) bool {
	return by.May(directory.CancelAnyAlert) || by.May(directory.CancelOwnAlert) && by.ID == a.GetUser()
}
