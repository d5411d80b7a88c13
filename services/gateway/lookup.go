package gateway

import (
	"context"
	"slices"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
)

// areas lists the agency's named areas, for those who raise alerts in them or watch them.
func (g *Gateway) areas(_ context.Context, c edge.Caller, _ edge.None) ([]*directory.Area, error) {
	u, dir := g.Edge.User(c), g.Edge.Directory.Current()
	if !slices.ContainsFunc([]directory.Right{directory.Dispatch, directory.Admin, directory.AdhocAlert}, u.May) {
		return nil, edge.Deny(events.NotAuthorized)
	}
	return slices.DeleteFunc(slices.Collect(dir.Areas()), func(a *directory.Area) bool { return !dir.Covers(u, a.Agency) }), nil
}

// names gives a dispatcher the names of users and groups, under the ids as they were asked.
// An id that is unknown, or another agency's, looks like one that has no name.
func (g *Gateway) names(_ context.Context, c edge.Caller, ids []string) (map[string]string, error) {
	by := g.Edge.User(c)
	if !by.May(directory.Dispatch) && !by.May(directory.Admin) {
		return nil, edge.Deny(events.NotAuthorized)
	}
	dir, names := g.Edge.Directory.Current(), map[string]string{}
	for _, id := range ids {
		if u := dir.UserFor(by, domain.UserID(id)); u != nil && u.Name != "" {
			names[id] = u.Name
		} else if group := dir.GroupFor(by, domain.GroupID(id)); group != nil && group.Name != "" {
			names[id] = group.Name
		}
	}
	return names, nil
}
