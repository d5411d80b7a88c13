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
//
// The right to another's alert is checked first, so that its refusal does not tell whether there is one.
func cancel(a *events.Alert, r machine.Request, request *events.CancelRequested) proto.Message {
	by := r.Actor()
	own := by != nil && by.ID == domain.UserID(request.GetAlertUser())
	switch {
	case !own && !mayCancelAnother(by, a, request, r.Dir):
		return refuseAnother(by, a, request)
	case !alerting.Meant(a, r, request):
		return machine.NotActive()
	case own && !mayCancelOwn(by, a):
		return machine.Deny(events.NotAuthorized)
	}
	return alerting.Cancelled(a, r, request)
}

// refuseAnother answers a user who may not end whatever is at the request's target.
func refuseAnother(by *directory.User, a *events.Alert, request *events.CancelRequested) *events.Refused {
	// A desk or a recipient had their place in an alert only while it was active.
	cameSecond := request.GetKnownAlertId() != "" && request.GetKnownAlertId() != a.GetId() && (by.May(directory.CancelAnyAlert) || by.IsSystem())
	if cameSecond || request.GetUnrouted() { // an unreadable target keeps its own refusal
		return machine.NotActive()
	}
	return machine.Deny(events.NotAuthorized)
}

func mayCancelOwn(by *directory.User, a *events.Alert) bool {
	// An unrouted alert may have begun as an ad hoc press.
	return by.May(directory.CancelOwnAlert) || by.May(directory.CancelAnyAlert) ||
		a.GetKind() == events.KindUnrouted && by.May(directory.CancelAdhocAlert)
}

// mayCancelAnother takes a to be the alert at the request's target, or nil. Where there is
// none, it is true only for a user who could have cancelled whatever alert might be there.
func mayCancelAnother(by *directory.User, a *events.Alert, request *events.CancelRequested, dir *directory.Directory) bool {
	sender := dir.Lookup(domain.UserID(request.GetAlertUser()))
	switch {
	case by.IsSystem():
		// An LMR system's console clears the alarms of its own radios, and no others.
		return a.GetLmrSystem() == by.Home || sender != nil && sender.Home == by.Home
	case !by.May(directory.CancelAnyAlert):
		return false
	case alerting.Belongs(by, dir.Group(domain.GroupOf(request)), dir):
		return true
	case a != nil:
		return alerting.MaySee(by, a, dir, false)
	case request.GetGroup() == "" && sender != nil:
		return dir.MayOver(by, directory.Admin, sender.Agency)
	}
	return dir.MayOver(by, directory.Admin, "") // what is unknown could have been any agency's
}
