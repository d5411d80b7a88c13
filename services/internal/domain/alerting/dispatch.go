package alerting

import (
	"slices"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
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
	g := dir.Group(domain.GroupOf(a))
	return addressed || u.ID == domain.UserOf(a) || Oversees(u, g) ||
		slices.Contains(a.GetTo(), string(u.ID)) || slices.Contains(a.GetEscalatedTo(), string(u.ID)) ||
		a.GetState() == events.Cancelled && g.Admits(u)
}

// Take decides a dispatcher's offer to handle an alert, which is nil if it is not active.
// A dispatcher may take over from another: the first may have gone off shift.
func Take(old *events.Alert, r machine.Request, take *events.TakeRequested, addressed bool) proto.Message {
	by := r.Actor()
	switch {
	case !by.May(directory.Dispatch):
		return machine.Deny(events.NotAuthorized)
	case old == nil || old.GetId() != take.GetAlertId():
		return machine.NotActive()
	case !MaySee(by, old, r.Dir, addressed):
		return machine.Deny(events.NotAuthorized)
	}
	a := proto.CloneOf(old)
	if domain.UserID(a.GetTakenBy()) != by.ID {
		a.TakenBy, a.TakenAt, a.EscalateAt = string(by.ID), timestamppb.New(r.Made), nil
	}
	return &events.AlertTaken{Alert: a}
}
