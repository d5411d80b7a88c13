package alerting

import (
	"slices"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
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
	return addressed || u.ID == domain.UserOf(a) || Oversees(u, g) || IsDesk(u, a) ||
		names(a.GetTo(), u.ID) || names(a.GetEscalatedTo(), u.ID) ||
		// While the group exists, the directory says who dispatches it. Once it is renamed or removed, the alert does.
		g == nil && u.May(directory.Dispatch) && names(a.GetDispatchers(), u.ID) ||
		a.GetState() == events.Cancelled && g.Admits(u)
}

// IsDesk reports whether a user is a dispatcher to whom the alert was sent as a desk, or escalated.
func IsDesk(u *directory.User, a *events.Alert) bool {
	return u.May(directory.Dispatch) && (names(a.GetDesks(), u.ID) || names(a.GetEscalatedTo(), u.ID))
}

// names reports whether a list from an event has a user.
func names(list []string, user domain.UserID) bool { return slices.Contains(list, string(user)) }
