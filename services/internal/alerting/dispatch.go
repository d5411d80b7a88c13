package alerting

import (
	"slices"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/eventlog"
)

// Oversees reports whether a user sees all that happens in a group, affiliated or not:
// a dispatcher who is its member or its escalation target, or an administrator.
func Oversees(u *directory.User, g *directory.Group) bool {
	if u.May(directory.Admin) {
		return true
	}
	return u.May(directory.Dispatch) && g != nil && (g.Admits(u) || slices.Contains(g.EscalateTo, u.ID))
}

// MaySee reports whether a user may see an alert. addressed says that it is meant for them:
// by their affiliation, or as an ad hoc participant. An ended alert is open to its group's members.
func MaySee(u *directory.User, a *events.Alert, dir *directory.Directory, addressed bool) bool {
	if u == nil {
		return false
	}
	g := dir.Group(a.GetGroup())
	return addressed || u.ID == a.GetUser() || Oversees(u, g) ||
		slices.Contains(a.GetTo(), u.ID) || slices.Contains(a.GetEscalatedTo(), u.ID) ||
		a.GetState() == events.Cancelled && g.Admits(u)
}

// Take decides a dispatcher's offer to handle an alert, which is nil if it is not active.
// A dispatcher may take over from another: the first may have gone off shift.
func Take(old *events.Alert, r eventlog.Request, take *events.TakeRequested, addressed bool) proto.Message {
	by := r.Actor()
	switch {
	case !by.May(directory.Dispatch):
		return eventlog.Deny(events.NotAuthorized)
	case old == nil || old.GetId() != take.GetAlertId():
		return eventlog.NotActive()
	case !MaySee(by, old, r.Dir, addressed):
		return eventlog.Deny(events.NotAuthorized)
	}
	a := proto.CloneOf(old)
	if a.GetTakenBy() != by.ID {
		a.TakenBy, a.TakenAt, a.EscalateAt = by.ID, timestamppb.New(r.Made), nil
	}
	return &events.AlertTaken{Alert: a}
}
