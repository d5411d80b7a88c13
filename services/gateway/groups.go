package gateway

import (
	"context"
	"slices"
	"strings"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/alerting"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
)

// Group is a group as one user may see it.
type Group struct {
	ID, Name, Home string
	// Test marks a group that is kept for probes.
	Test bool
	// Emergency is nil unless the group is in the in-progress emergency state.
	Emergency *events.GroupEmergency
	// Adhoc is the alert of an ad hoc group.
	Adhoc *events.Alert
	// Affiliated and Systems, which affiliated as a whole, are sorted. A list of groups has neither.
	Affiliated, Systems []string
	// Degraded says that Redis is away, and that those are all who are configured.
	Degraded bool
}

// Profile is what a user may know of themselves.
type Profile struct {
	*directory.User
	// Groups are those they are a member of, and Affiliated and ActiveAliases what is in force.
	Groups, Affiliated, ActiveAliases []string
	Location                          *events.Location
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

func maySeeGroup(u *directory.User, g *directory.Group) bool {
	return g.Admits(u) || alerting.Oversees(u, g) || u.May(directory.CallServer)
}

func (g *Gateway) emergency(group string) *events.GroupEmergency {
	if n := g.Edge.Hub.Current(domain.GroupID(group), ""); n != nil && !n.Ended() {
		return n.Emergency
	}
	return nil
}

func (g *Gateway) describe(group *directory.Group) Group {
	return Group{ID: string(group.ID), Name: group.Name, Home: group.Home, Test: group.Test, Emergency: g.emergency(string(group.ID))}
}

func (g *Gateway) group(ctx context.Context, c edge.Caller, id string) (Group, error) {
	g.Edge.Sync(ctx)
	u, id := g.user(c), events.NormalizeID(id)
	configured := g.Edge.Directory.Current().Group(domain.GroupID(id))
	switch {
	case configured == nil:
		return g.adhocGroup(u, id)
	case !maySeeGroup(u, configured):
		return Group{}, edge.Deny(events.NotAuthorized)
	}
	group, roster := g.describe(configured), g.Edge.Hub.Roster(ctx, configured)
	group.Degraded = roster.Degraded
	for _, member := range slices.Sorted(slices.Values(roster.Users)) {
		if system, ok := events.SystemOf(string(member)); ok {
			group.Systems = append(group.Systems, system)
		} else {
			group.Affiliated = append(group.Affiliated, string(member))
		}
	}
	return group, nil
}

func (g *Gateway) adhocGroup(u *directory.User, id string) (Group, error) {
	a, members := g.Edge.Hub.AdhocGroup(domain.GroupID(id))
	group := Group{ID: id, Emergency: g.emergency(id), Adhoc: a}
	switch member := u != nil && slices.Contains(members, domain.UserID(string(u.ID))); {
	case a == nil:
		return Group{}, edge.Deny(events.UnknownGroup)
	case u.May(directory.Admin), u.May(directory.CallServer), member && u.May(directory.AdhocParticipants):
		group.Affiliated = domain.Strings(slices.Sorted(slices.Values(members)))
	case member:
		group.Affiliated = []string{string(u.ID)}
	default:
		return Group{}, edge.Deny(events.NotAuthorized)
	}
	return group, nil
}

// groups lists the caller's own groups, and any other that they may see and that is in emergency.
func (g *Gateway) groups(ctx context.Context, c edge.Caller, _ None) ([]Group, error) {
	g.Edge.Sync(ctx)
	u, dir := g.user(c), g.Edge.Directory.Current()
	var groups []Group
	for _, own := range dir.GroupsOf(domain.UserOf(c.Actor)) {
		groups = append(groups, g.describe(own))
	}
	for _, n := range g.Edge.Hub.Active(func(n *delivery.Notice) bool { return n.Emergency != nil }) {
		if other := dir.Group(domain.GroupID(n.Group)); other != nil {
			if !other.Admits(u) && maySeeGroup(u, other) {
				groups = append(groups, g.describe(other))
			}
		} else if adhoc, err := g.adhocGroup(u, string(n.Group)); err == nil {
			adhoc.Affiliated = nil
			groups = append(groups, adhoc)
		}
	}
	slices.SortFunc(groups, func(a, b Group) int { return strings.Compare(a.ID, b.ID) })
	return groups, nil
}

func (g *Gateway) me(ctx context.Context, c edge.Caller, _ None) (Profile, error) {
	g.Edge.Sync(ctx)
	p := Profile{User: g.user(c)}
	if p.User == nil {
		return p, ErrUnlisted
	}
	for _, group := range g.Edge.Directory.Current().GroupsOf(p.ID) {
		p.Groups = append(p.Groups, string(group.ID))
	}
	affiliated, groupsErr := g.Edge.Projection.Groups(ctx, string(p.ID))
	aliases, aliasesErr := g.Edge.Projection.Aliases(ctx, string(p.ID))
	p.Affiliated = slices.DeleteFunc(affiliated, func(id string) bool { return !slices.Contains(p.Groups, id) })
	p.ActiveAliases = slices.DeleteFunc(aliases, func(id string) bool { return !slices.Contains(p.Aliases, id) })
	p.Location, _ = g.Edge.Projection.Location(ctx, string(p.ID))
	p.Degraded = groupsErr != nil || aliasesErr != nil
	p.Alerts = g.Edge.Hub.Alerts(p.User, 100, func(a *events.Alert) bool {
		return domain.UserOf(a) == p.ID && (a.GetState() == events.Active || a.GetInitiatorEmergency())
	})
	return p, nil
}

func (g *Gateway) systems(_ context.Context, c edge.Caller, _ None) ([]System, error) {
	if u := g.user(c); !u.May(directory.Dispatch) && !u.May(directory.Admin) {
		return nil, edge.Deny(events.NotAuthorized)
	}
	systems := []System{}
	for s := range g.Edge.Directory.Current().Systems() {
		systems = append(systems, System{ID: s.ID, Link: s.Link, Up: g.Edge.LinkUp(s.ID)})
	}
	return systems, nil
}
