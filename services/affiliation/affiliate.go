package affiliation

import (
	"slices"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
)

// affiliate decides a user's own request to join and leave groups (TS 23.280 10.8).
// A group that cannot be joined is left out, with its reason, and the rest goes through.
func affiliate(u User, by *directory.User, r machine.Request, request *events.AffiliationRequested) proto.Message {
	d := newDraft(string(by.ID), u)
	d.drop(func(a *events.Affiliation) bool {
		return slices.Contains(request.GetLeave(), a.GetGroup()) || !r.Dir.Group(domain.GroupOf(a)).Admits(by)
	})

	client := ""
	if request.GetReplace() {
		client = request.GetActor().GetClient()
		d.drop(func(a *events.Affiliation) bool {
			// Another client's list still counts while that client is bound. So does an alert.
			a.Clients = slices.DeleteFunc(a.Clients, func(c string) bool { return c == client || !u.bound(c, r.Made) })
			return len(a.GetClients()) == 0 && a.GetKind() != events.Implicit && !slices.Contains(request.GetJoin(), a.GetGroup())
		})
	}
	if request.GetSignOn() {
		for _, group := range by.Affiliations {
			d.join(by, r.Dir.Group(group), string(group), events.Configured)
		}
	}
	for _, group := range request.GetJoin() {
		if a := d.join(by, r.Dir.Group(domain.GroupID(group)), group, events.Explicit); a != nil && client != "" && !slices.Contains(a.GetClients(), client) {
			a.Clients = append(a.Clients, client)
		}
	}
	return d.decision()
}

// draft is a copy of a user's affiliations, on its way to becoming a decision.
type draft struct {
	before []string
	*events.AffiliationsChanged
}

func newDraft(id string, u User) draft {
	return draft{groupsOf(u.Affiliations), proto.CloneOf(&events.AffiliationsChanged{User: id, Affiliations: u.Affiliations})}
}

func (d draft) find(group string) *events.Affiliation {
	if i := slices.IndexFunc(d.Affiliations, func(a *events.Affiliation) bool { return a.GetGroup() == group }); i >= 0 {
		return d.Affiliations[i]
	}
	return nil
}

func (d draft) drop(which func(*events.Affiliation) bool) {
	d.Affiliations = slices.DeleteFunc(d.Affiliations, which)
}

// join returns the affiliation, or nil if it was refused.
func (d draft) join(by *directory.User, g *directory.Group, id, kind string) *events.Affiliation {
	var reason string
	switch a := d.find(id); {
	case a != nil:
		// From now on the user wants it for its own sake, and no cancel undoes it.
		if a.GetKind() != events.Explicit {
			a.Kind, a.AlertId = kind, ""
		}
		return a
	case g == nil:
		reason = events.UnknownGroup
	case !g.Admits(by):
		reason = events.NotMember
	case by.MaxAffiliations > 0 && len(d.Affiliations) >= by.MaxAffiliations: // N2
		reason = events.LimitReached
	default:
		a = &events.Affiliation{Group: id, Kind: kind}
		d.Affiliations = append(d.Affiliations, a)
		return a
	}
	d.Omitted = append(d.Omitted, &events.Omission{Id: id, Reason: reason})
	return nil
}

func (d draft) decision() *events.AffiliationsChanged {
	after := groupsOf(d.Affiliations)
	d.Joined, d.Left = without(after, d.before), without(d.before, after)
	return d.AffiliationsChanged
}

func groupsOf(affiliations []*events.Affiliation) []string {
	var groups []string
	for _, a := range affiliations {
		groups = append(groups, a.GetGroup())
	}
	return groups
}

func without(ids, others []string) []string {
	return slices.DeleteFunc(slices.Clone(ids), func(id string) bool { return slices.Contains(others, id) })
}
