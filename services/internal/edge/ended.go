package edge

import (
	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// A desk, a recipient or a participant may cancel an alert only because it went to them. The deciders forget that
// when it ends, and then deny them as they would a stranger. The hub remembers, so the edge corrects the answer:
// a cancel that comes second must not be told that the emergency goes on.

// lastAt returns the latest alert at a cancel's target, if the caller may see it, or nil.
func (e *Edge) lastAt(c Caller, x Cancel) *events.Alert {
	user := x.AlertUser
	if initiator, adhoc := events.AdhocInitiator(string(x.Group)); adhoc {
		user = domain.UserID(initiator)
	}
	for _, a := range e.recentAlerts(user) {
		if domain.GroupOf(a) == x.Group && (x.AlertID == "" || x.AlertID == domain.IDOf(a)) && e.sees(c, a) {
			return a
		}
	}
	return nil
}

// admitEnded turns a denial into not_active, if the caller holds the right and a, which they may see, has ended.
func (e *Edge) admitEnded(c Caller, a *events.Alert, answer *Cancelled) {
	if a.GetState() != events.Cancelled {
		return
	}
	by, right := e.User(c), directory.CancelAnyAlert
	if a.GetKind() == events.KindAdhoc {
		right = directory.CancelAdhocAlert
		if n := e.Hub.Current(domain.GroupOf(a), ""); answer.GroupEmergency.Is(events.Denied) && (n == nil || n.Ended()) {
			answer.GroupEmergency = &Result{Result: events.NotActive}
		}
	}
	if answer.Alert.Is(events.Denied) && (by.May(right) || by.IsSystem() && a.GetLmrSystem() == by.Home) {
		answer.Alert = &Result{Result: events.NotActive}
	}
}
