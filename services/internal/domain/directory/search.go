package directory

import (
	"iter"
	"slices"
	"strings"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"
)

// A search is the words that an entry must all have, in lower case.
type search []string

func newSearch(text string) search { return strings.Fields(strings.ToLower(text)) }

func (s search) finds(fields ...string) bool {
	for _, word := range s {
		if !slices.ContainsFunc(fields, func(field string) bool { return strings.Contains(strings.ToLower(field), word) }) {
			return false
		}
	}
	return true
}

// FindUsers yields, in the order of Users, an agency's users who have each word of a text
// somewhere in their id, name or organisation, whatever its case. No agency stands for all.
func (d *Directory) FindUsers(agency domain.AgencyID, text string) iter.Seq[*User] {
	d, s := d.orEmpty(), newSearch(text)
	return d.usersWhere(func(n uint32) bool {
		r := &d.users[n]
		return (agency == "" || d.texts.at(r.agency) == string(agency)) && s.finds(d.userIDs.at(n), d.texts.at(r.name), d.texts.at(r.organization))
	}, func(u *User) bool {
		return (agency == "" || u.Agency == agency) && s.finds(string(u.ID), u.Name, u.Organization)
	})
}

// FindGroups is FindUsers for groups, by id and name.
func (d *Directory) FindGroups(agency domain.AgencyID, text string) iter.Seq[*Group] {
	s := newSearch(text)
	return func(yield func(*Group) bool) {
		for g := range d.Groups() {
			if (agency == "" || g.Agency == agency) && s.finds(string(g.ID), g.Name) && !yield(g) {
				return
			}
		}
	}
}
