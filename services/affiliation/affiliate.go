package affiliation

import (
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
)

// affiliate decides a user's own request to join and leave groups (TS 23.280 10.8).
// A group that cannot be joined is listed as omitted, with its reason, and the rest goes through.
func affiliate(u User, by *directory.User, r machine.Request, request *events.AffiliationRequested) proto.Message {
	c := &change{draft: newDraft(by.ID, u), by: by, dir: r.Dir, list: listOf(u, r, request.GetReplace())}
	c.drop(func(a *events.Affiliation) bool {
		return slices.Contains(request.GetLeave(), a.GetGroup())
	})
	c.trimDormant()
	c.wanted = domain.Groups(request.GetJoin())
	if request.GetSignOn() {
		c.wanted = slices.Concat(by.Affiliations, c.wanted)
	}
	if request.GetReplace() {
		c.drop(c.withdraw)
	}
	if request.GetSignOn() {
		for _, group := range by.Affiliations {
			c.join(group, events.Configured)
		}
	}
	for _, group := range domain.Groups(request.GetJoin()) {
		c.join(group, events.Explicit)
	}
	return c.decision()
}

// change is a user's request, applied to a draft step by step.
type change struct {
	draft
	by   *directory.User
	dir  *directory.Directory
	list clientList
	// wanted holds the groups that the request would join.
	wanted []domain.GroupID
}

// maxDormant bounds the affiliations that a user keeps to groups that do not admit them.
const maxDormant = 64

// dormant reports whether an affiliation's group is gone, or does not admit the user. It has no effect
// and takes no room, but is kept: the directory may be wrong, and a handset does not ask again when it is put right.
func (c *change) dormant(a *events.Affiliation) bool {
	return !c.dir.Admits(c.dir.Group(domain.GroupOf(a)), c.by)
}

func (c *change) countDormant() (n int) {
	for _, a := range c.Affiliations {
		if c.dormant(a) {
			n++
		}
	}
	return n
}

// trimDormant drops the oldest beyond maxDormant. The first release keeps none.
func (c *change) trimDormant() {
	excess := c.countDormant()
	if c.dir.Has(directory.LevelDesks) {
		excess -= maxDormant
	}
	c.drop(func(a *events.Affiliation) bool {
		if excess <= 0 || !c.dormant(a) {
			return false
		}
		excess--
		return true
	})
}

// standing reports whether an affiliation was made apart from the clients' lists, by an app or by the profile.
func standing(a *events.Affiliation) bool {
	return a.GetStanding() || len(a.GetClients()) == 0 && a.GetKind() != events.Implicit
}

// hold records who keeps an affiliation.
func (c *change) hold(a *events.Affiliation, clients []string, standing bool) {
	a.Clients = clients
	a.Standing = standing && len(clients) > 0 && c.dir.Has(directory.LevelDesks)
}

// withdraw takes the client off an affiliation that its new list lacks (TS 24.379 9.2.2.2.3), and reports
// whether that ends it. An alert, another client, an app and the profile each keep it.
func (c *change) withdraw(a *events.Affiliation) (ends bool) {
	switch {
	case a.GetKind() == events.Implicit, slices.Contains(c.wanted, domain.GroupOf(a)):
		return false
	case c.list.client == "":
		// An LMR system's list has no client id. It is all that the system says of this user.
		return len(a.GetClients()) == 0
	}
	kept := standing(a) || slices.Contains(c.by.Affiliations, domain.GroupOf(a))
	c.hold(a, c.list.without(a.GetClients()), kept)
	return !kept && len(a.GetClients()) == 0
}

func (c *change) join(group domain.GroupID, kind string) {
	a := c.find(group)
	wasStanding := a != nil && standing(a)
	if a == nil || c.dormant(a) {
		if reason := c.admit(group); reason != "" {
			c.omit(group, reason)
			return
		}
		a = &events.Affiliation{Group: string(group)}
		c.Affiliations = append(c.Affiliations, a)
	}
	if a.GetKind() != events.Explicit {
		// If an alert made it, the user now wants it for its own sake, and the cancel leaves it.
		a.Kind, a.AlertId = kind, ""
	}
	if c.list.client != "" && kind == events.Explicit {
		c.hold(a, c.list.with(a.GetClients()), wasStanding)
	} else {
		c.hold(a, a.GetClients(), true)
	}
}

// admit makes room for one more group, or returns why the user cannot join it.
func (c *change) admit(group domain.GroupID) (refusal string) {
	switch g := c.dir.GroupFor(c.by, group); {
	case g == nil:
		return events.UnknownGroup
	case !c.dir.Admits(g, c.by):
		return events.NotMember
	}
	for c.by.MaxAffiliations > 0 && len(c.Affiliations)-c.countDormant() >= c.by.MaxAffiliations { // N2
		i := slices.IndexFunc(c.Affiliations, c.abandoned)
		if i < 0 {
			return events.LimitReached
		}
		c.omit(domain.GroupOf(c.Affiliations[i]), events.LimitReached)
		c.Affiliations = slices.Delete(c.Affiliations, i, i+1)
	}
	return ""
}

// abandoned reports whether only clients that are no longer bound keep an affiliation. It gives way
// to a bound client's list, or a handset that has been replaced would use up the limit for ever.
func (c *change) abandoned(a *events.Affiliation) bool {
	group := domain.GroupOf(a)
	return c.list.client != "" && !c.dormant(a) && len(a.GetClients()) > 0 && !a.GetStanding() && !slices.ContainsFunc(a.GetClients(), c.list.bound) &&
		!slices.Contains(c.wanted, group) && !slices.Contains(c.by.Affiliations, group)
}

func (c *change) omit(group domain.GroupID, reason string) {
	c.Omitted = append(c.Omitted, &events.Omission{Id: string(group), Reason: reason})
}
