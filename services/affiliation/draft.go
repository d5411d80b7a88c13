package affiliation

import (
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
)

// draft is a copy of a user's affiliations, which a rule edits into its decision.
type draft struct {
	*events.AffiliationsChanged
	before []domain.GroupID
}

func newDraft(id domain.UserID, u User) draft {
	return draft{proto.CloneOf(&events.AffiliationsChanged{User: string(id), Affiliations: u.Affiliations}), u.Groups()}
}

func (d draft) find(group domain.GroupID) *events.Affiliation {
	if i := slices.IndexFunc(d.Affiliations, func(a *events.Affiliation) bool { return domain.GroupOf(a) == group }); i >= 0 {
		return d.Affiliations[i]
	}
	return nil
}

func (d draft) drop(which func(*events.Affiliation) bool) {
	d.Affiliations = slices.DeleteFunc(d.Affiliations, which)
}

func (d draft) decision() *events.AffiliationsChanged {
	after := User{Affiliations: d.Affiliations}.Groups()
	d.Joined, d.Left = difference(after, d.before), difference(d.before, after)
	return d.AffiliationsChanged
}

func difference(groups, others []domain.GroupID) []string {
	return domain.Strings(slices.DeleteFunc(slices.Clone(groups), func(g domain.GroupID) bool { return slices.Contains(others, g) }))
}
