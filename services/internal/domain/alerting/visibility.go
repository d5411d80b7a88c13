package alerting

import (
	"cmp"
	"slices"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// Oversees reports whether a user sees all that happens in a group, affiliated or not:
// a dispatcher who is its member or its escalation target, or an administrator of its agency.
func Oversees(u *directory.User, g *directory.Group, dir *directory.Directory) bool {
	if g == nil {
		return false
	}
	listed := u.May(directory.Dispatch) && (g.Admits(u) || slices.Contains(g.EscalateTo, u.ID))
	return listed && dir.MayList(g.Agency, u) || dir.MayOver(u, directory.Admin, g.Agency)
}

// Belongs reports whether a user is a member of a group, or oversees it.
func Belongs(u *directory.User, g *directory.Group, dir *directory.Directory) bool {
	return dir.Admits(g, u) || Oversees(u, g, dir)
}

// MaySee reports whether a user may see an alert. addressed says that it is meant for them:
// by their affiliation, or as an ad hoc participant. An ended alert is open to its group's members.
func MaySee(u *directory.User, a *events.Alert, dir *directory.Directory, addressed bool) bool {
	switch {
	case u == nil:
		return false
	case u.ID == domain.UserOf(a):
		return true
	case !MayReceive(u, a, dir):
		return false
	}
	agency, g := AgencyOf(a, dir), dir.Group(domain.GroupOf(a))
	if g != nil && dir.Reach(g.Agency, cmp.Or(agency, g.Agency)) != directory.Inside {
		g = nil // the id has since been given to another agency's group
	}
	return addressed || dir.MayOver(u, directory.Admin, agency) || g.Admits(u) && a.GetState() == events.Cancelled ||
		u.May(directory.Dispatch) && g != nil && (g.Admits(u) || slices.Contains(g.EscalateTo, u.ID)) ||
		IsDesk(u, a, dir) || names(a.GetTo(), u.ID) || names(a.GetEscalatedTo(), u.ID) ||
		// While the group exists, the directory says who dispatches it. Once it is renamed or removed, the alert does.
		g == nil && u.May(directory.Dispatch) && names(a.GetDispatchers(), u.ID)
}

// IsDesk reports whether a user is a dispatcher to whom the alert was sent as a desk, or escalated.
func IsDesk(u *directory.User, a *events.Alert, dir *directory.Directory) bool {
	return u.May(directory.Dispatch) && (names(a.GetDesks(), u.ID) || names(a.GetEscalatedTo(), u.ID)) && MayReceive(u, a, dir)
}

// OverseesEmergency is Oversees for a group's emergency state, which can outlive its group.
func OverseesEmergency(u *directory.User, e *events.GroupEmergency, dir *directory.Directory) bool {
	if g := dir.Group(domain.GroupOf(e)); g != nil {
		return Oversees(u, g, dir)
	}
	agency := EmergencyAgency(e, dir)
	return dir.MayOver(u, directory.Admin, agency) || u.May(directory.Dispatch) && names(e.GetDispatchers(), u.ID) && dir.MayList(agency, u)
}

// names reports whether a list from an event has a user.
func names(list []string, user domain.UserID) bool { return slices.Contains(list, string(user)) }
