package directory

import (
	"iter"
	"slices"
	"strings"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"
)

// InOrganization returns the ids of the listed users of an organisation, whose
// name compares without case. It assembles no User, and so is far quicker than Users.
func (d *Directory) InOrganization(name string) []domain.UserID {
	d = d.orEmpty()
	var (
		ids     []domain.UserID
		matches = map[uint32]bool{} // by the name's number
	)
	for n := range d.users {
		text := d.users[n].organization
		match, known := matches[text]
		if !known {
			match = strings.EqualFold(d.texts.at(text), name)
			matches[text] = match
		}
		if !match {
			continue
		}
		if id := domain.UserID(d.userIDs.at(uint32(n))); !d.edits.users.has(id) {
			ids = append(ids, id)
		}
	}
	for id, u := range d.edits.users.from("") {
		if u != nil && strings.EqualFold(u.Organization, name) {
			ids = append(ids, id)
		}
	}
	return ids
}

// WithAlias yields the users whose profile lists an alias that fits. It asks about each alias once, and assembles no other user.
func (d *Directory) WithAlias(fits func(alias string) bool) iter.Seq[*User] {
	d = d.orEmpty()
	matches := map[uint32]bool{} // by the alias's number
	packedFits := func(text uint32) bool {
		match, known := matches[text]
		if !known {
			match = fits(d.texts.at(text))
			matches[text] = match
		}
		return match
	}
	return d.usersWhere(
		func(n uint32) bool {
			return slices.ContainsFunc(d.lists[d.users[n].lists:][:d.users[n].aliases], packedFits)
		},
		func(u *User) bool { return slices.ContainsFunc(u.Aliases, fits) },
	)
}
