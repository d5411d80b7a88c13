package adhoc

import (
	"cmp"
	"slices"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/alerting"
)

// maxLeftOut bounds an alert's list of who may be inside its area and is not reached. The list is sorted by user.
const maxLeftOut = 100

func findLeftOut(a *events.Alert, user domain.UserID) (i int, listed bool) {
	return slices.BinarySearchFunc(a.GetLeftOut(), user, func(l *events.LeftOut, user domain.UserID) int {
		return cmp.Compare(domain.UserOf(l), user)
	})
}

func leftOutFull(a *events.Alert) bool { return len(a.GetLeftOut()) >= maxLeftOut }

// changesLeftOut reports whether a verdict on a user calls for a change to the list.
func changesLeftOut(a *events.Alert, user domain.UserID, v verdict) bool {
	if i, listed := findLeftOut(a, user); listed {
		return verdict(a.GetLeftOut()[i].GetReason()) != v
	}
	return v.leftOut() && !leftOutFull(a)
}

// recordLeftOut makes that change, and reports whether there was one.
func recordLeftOut(a *events.Alert, user domain.UserID, v verdict) bool {
	if !changesLeftOut(a, user, v) {
		return false
	}
	i, listed := findLeftOut(a, user)
	if listed {
		a.LeftOut = slices.Delete(a.LeftOut, i, i+1)
	}
	if v.leftOut() {
		a.LeftOut = slices.Insert(a.LeftOut, i, &events.LeftOut{User: string(user), Reason: string(v)})
	}
	return true
}

func warnOfLeftOut(a *events.Alert) { alerting.Warn(a, events.UsersLeftOut, len(a.GetLeftOut()) > 0) }
