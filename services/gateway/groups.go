package gateway

import (
	"cmp"
	"context"
	"slices"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/alerting"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
)

// Group is a group as one user may see it.
type Group struct {
	ID         domain.GroupID
	Name, Home string
	Agency     domain.AgencyID
	// Test marks a group that is kept for probes.
	Test bool
	// Emergency is nil unless the group is in the in-progress emergency state.
	Emergency *events.GroupEmergency
	// Peril is the same for the imminent peril state. A group is never in both.
	Peril *events.GroupEmergency
	// Adhoc is the alert of an ad hoc group.
	Adhoc *events.Alert
	// Affiliated and Systems, which affiliated as a whole, are sorted. A list of groups has neither.
	Affiliated []domain.UserID
	Systems    []string
	// Degraded says that Redis is away, and that those are all who are configured.
	Degraded bool
}

// Profile is what a user may know of themselves.
type Profile struct {
	*directory.User
	// Groups are those they are a member of, and Affiliated and ActiveAliases what is in force.
	Groups, Affiliated []domain.GroupID
	ActiveAliases      []string
	// LeftOut are the groups of their profile that their limit of affiliations keeps them out of.
	LeftOut  []domain.GroupID
	Location *events.Location
	// AlertArea is the emergency alert area that their last position was in, if any.
	AlertArea string
	// Alerts are the ones that keep them in an emergency state.
	Alerts []delivery.Status
	// Degraded says that Redis is away, and that what is in force is not known.
	Degraded bool
}

// System is the state of an LMR system's link.
type System struct {
	ID   string `json:"id"`
	Link string `json:"link"`
	Up   bool   `json:"up"`
}

func maySeeGroup(u *directory.User, g *directory.Group, dir *directory.Directory) bool {
	return alerting.Belongs(u, g, dir) || dir.MayOver(u, directory.CallServer, g.Agency)
}

func (g *Gateway) emergency(group domain.GroupID) *events.GroupEmergency {
	if n := g.Edge.Hub.Current(group, ""); n != nil && !n.Ended() {
		return n.Emergency
	}
	return nil
}

func (g *Gateway) peril(group domain.GroupID) *events.GroupEmergency {
	if n := g.Edge.Hub.Peril(group); n != nil {
		return n.Emergency
	}
	return nil
}

func (g *Gateway) describe(group *directory.Group) Group {
	return Group{ID: group.ID, Name: group.Name, Home: group.Home, Agency: group.Agency, Test: group.Test, Emergency: g.emergency(group.ID), Peril: g.peril(group.ID)}
}

func (g *Gateway) group(ctx context.Context, c edge.Caller, id domain.GroupID) (Group, error) {
	g.Edge.Sync(ctx)
	u, id := g.Edge.User(c), domain.GroupID(events.NormalizeID(string(id)))
	dir := g.Edge.Directory.Current()
	configured := dir.GroupFor(u, id)
	switch {
	case configured == nil:
		return g.unconfiguredGroup(u, id, dir)
	case !maySeeGroup(u, configured, dir):
		return Group{}, edge.Deny(events.NotAuthorized)
	}
	group, roster := g.describe(configured), g.Edge.Hub.Roster(ctx, configured)
	group.Degraded = roster.Degraded
	for _, member := range slices.Sorted(slices.Values(roster.Users)) {
		if system, ok := events.SystemOf(string(member)); ok {
			group.Systems = append(group.Systems, system)
		} else {
			group.Affiliated = append(group.Affiliated, member)
		}
	}
	return group, nil
}

// unconfiguredGroup returns an ad hoc group, or one that has left the directory and is still in emergency or in peril.
func (g *Gateway) unconfiguredGroup(u *directory.User, id domain.GroupID, dir *directory.Directory) (Group, error) {
	a, members := g.Edge.Hub.AdhocGroup(id)
	group := Group{ID: id, Agency: alerting.AgencyOf(a, dir), Emergency: g.emergency(id), Peril: g.peril(id), Adhoc: a}
	state := cmp.Or(group.Emergency, group.Peril)
	member, covers := dir.MayList(group.Agency, u) && slices.Contains(members, u.ID), dir.Covers(u, group.Agency)
	switch {
	case a == nil && state != nil && dir.Group(id) == nil && g.Edge.Hub.Sees(domain.IDOf(state), u):
		group.Agency = alerting.EmergencyAgency(state, dir)
	case a == nil, !member && !covers && !alerting.IsDesk(u, a, dir):
		return Group{}, edge.Deny(events.UnknownGroup)
	case covers && (u.May(directory.Admin) || u.May(directory.CallServer) || member && u.May(directory.AdhocParticipants)):
		group.Affiliated = slices.Sorted(slices.Values(members))
	case member:
		group.Affiliated = []domain.UserID{u.ID}
	case !alerting.IsDesk(u, a, dir): // a desk sees the group's state, and not who is in it
		return Group{}, edge.Deny(events.NotAuthorized)
	}
	return group, nil
}

// groups lists the caller's own groups, and any other that they may see and that is in emergency or in peril.
func (g *Gateway) groups(ctx context.Context, c edge.Caller, _ edge.None) ([]Group, error) {
	g.Edge.Sync(ctx)
	u, dir := g.Edge.User(c), g.Edge.Directory.Current()
	var groups []Group
	for _, own := range dir.Memberships(u) {
		groups = append(groups, g.describe(own))
	}
	for _, n := range g.Edge.Hub.Active(func(n *delivery.Notice) bool { return n.Emergency != nil }) {
		if other := dir.Group(n.Group); other != nil {
			if !dir.Admits(other, u) && maySeeGroup(u, other, dir) {
				groups = append(groups, g.describe(other))
			}
		} else if group, err := g.unconfiguredGroup(u, n.Group, dir); err == nil {
			group.Affiliated = nil
			groups = append(groups, group)
		}
	}
	slices.SortFunc(groups, func(a, b Group) int { return cmp.Compare(a.ID, b.ID) })
	return groups, nil
}

func (g *Gateway) me(ctx context.Context, c edge.Caller, _ edge.None) (Profile, error) {
	g.Edge.Sync(ctx)
	p := Profile{User: g.Edge.User(c)}
	if p.User == nil {
		return p, edge.ErrUnlisted
	}
	for _, group := range g.Edge.Directory.Current().Memberships(p.User) {
		p.Groups = append(p.Groups, group.ID)
	}
	affiliated, groupsErr := g.Edge.Projection.Groups(ctx, p.ID)
	aliases, aliasesErr := g.Edge.Projection.Aliases(ctx, p.ID)
	notMember := func(id domain.GroupID) bool { return !slices.Contains(p.Groups, id) }
	p.Affiliated = slices.DeleteFunc(domain.Groups(affiliated), notMember)
	p.ActiveAliases = slices.DeleteFunc(aliases, func(id string) bool { return !slices.Contains(p.Aliases, id) })
	if groupsErr == nil {
		p.LeftOut = slices.DeleteFunc(p.OverLimit(p.Affiliated), notMember)
	}
	p.Location, _ = g.Edge.Projection.Location(ctx, p.ID)
	if last := g.Edge.Crossing(p.ID); last.Inside {
		p.AlertArea = last.Area
	}
	p.Degraded = groupsErr != nil || aliasesErr != nil
	p.Alerts = g.Edge.Hub.Alerts(p.User, 100, func(a *events.Alert) bool {
		return domain.UserOf(a) == p.ID && (a.GetState() == events.Active || a.GetInitiatorEmergency())
	})
	return p, nil
}

// systems lists the agency's LMR systems, and any other that carries one of the caller's groups in their own agency.
func (g *Gateway) systems(_ context.Context, c edge.Caller, _ edge.None) ([]System, error) {
	u, dir := g.Edge.User(c), g.Edge.Directory.Current()
	if !u.May(directory.Dispatch) && !u.May(directory.Admin) {
		return nil, edge.Deny(events.NotAuthorized)
	}
	systems, groups := []System{}, dir.Memberships(u)
	for s := range dir.Systems() {
		whole := dir.Lookup(domain.UserID(events.SystemID(s.ID)))
		carries := func(group *directory.Group) bool { return dir.Covers(u, group.Agency) && dir.Admits(group, whole) }
		if dir.Covers(u, s.Agency) || slices.ContainsFunc(groups, carries) {
			systems = append(systems, System{ID: s.ID, Link: s.Link, Up: g.Edge.LinkUp(s.ID)})
		}
	}
	return systems, nil
}
