package directory

import (
	"cmp"
	"slices"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
)

// A User is someone who can act: a listed user, an unlisted radio, or an LMR
// system as a whole.
type User struct {
	ID           domain.UserID
	Name         string
	Organization string
	// Agency is empty for the carrier's own staff, and for everyone in a directory without agencies.
	Agency domain.AgencyID
	// EmergencyGroup is dedicated: if set, the user's group alerts may name no other.
	EmergencyGroup domain.GroupID
	// EmergencyContact receives the individual alerts that name nobody.
	EmergencyContact domain.UserID
	// Home is the LMR system that speaks for the user, or "" for an MC user.
	Home string
	// Aliases are the functional aliases that the user may activate.
	Aliases []string
	// Affiliations are the groups that the user joins at sign-on. The user need not be a
	// member of each: ask [Group.Admits].
	Affiliations []domain.GroupID
	// MaxAffiliations is N2 of TS 23.280, or 0 for no limit.
	MaxAffiliations int
	// Unlisted marks a radio that is known only by its system's domain.
	Unlisted bool

	rights Right
	radios []radioID
}

type radioID struct {
	system string
	number uint32
}

// May reports whether the user holds every right in r. A nil user holds none.
func (u *User) May(r Right) bool { return u != nil && u.rights&r == r }

// Rights returns the names of the user's rights.
func (u *User) Rights() []string {
	if u == nil {
		return []string{}
	}
	return u.rights.Names()
}

// RadioID returns the user's own number on an LMR system. One who has none is
// shown there as [System.DefaultRadioID].
func (u *User) RadioID(system string) (uint32, bool) {
	if u != nil {
		for _, r := range u.radios {
			if r.system == system {
				return r.number, true
			}
		}
	}
	return 0, false
}

// RadioIDs returns the user's numbers by LMR system, or nil.
func (u *User) RadioIDs() map[string]uint32 {
	if u == nil || len(u.radios) == 0 {
		return nil
	}
	numbers := map[string]uint32{}
	for _, r := range u.radios {
		numbers[r.system] = r.number
	}
	return numbers
}

// Grant adds rights to a user who has not yet been added to a [Builder].
func (u *User) Grant(r Right) { u.rights |= r }

// AddRadioID gives such a user a number on an LMR system.
func (u *User) AddRadioID(system string, number uint32) {
	u.radios = append(u.radios, radioID{system, number})
	slices.SortFunc(u.radios, func(a, b radioID) int { return cmp.Compare(a.system, b.system) })
}

// IsSystem reports whether u is the LMR system u.Home as a whole.
func (u *User) IsSystem() bool { return u != nil && u.ID == domain.UserID(events.SystemID(u.Home)) }

// A userRecord is how a listed user is stored. Its strings are numbers in
// Directory.texts.
type userRecord struct {
	name, organization, emergencyGroup, emergencyContact, home, agency uint32

	// Directory.lists holds, from index lists: the aliases, the affiliations,
	// and a system and a number for each radio id.
	lists, aliases, affiliations, radios uint32

	maxAffiliations uint32
	rights          Right
}

// user assembles listed user n.
func (d *Directory) user(n uint32) *User {
	r := &d.users[n]
	lists := d.lists[r.lists:]
	u := &User{
		ID:               domain.UserID(d.userIDs.at(n)),
		Name:             d.texts.at(r.name),
		Organization:     d.texts.at(r.organization),
		EmergencyGroup:   domain.GroupID(d.texts.at(r.emergencyGroup)),
		EmergencyContact: domain.UserID(d.texts.at(r.emergencyContact)),
		Home:             d.texts.at(r.home),
		Agency:           domain.AgencyID(d.texts.at(r.agency)),
		Aliases:          d.texts.all(lists[:r.aliases]),
		Affiliations:     domain.Groups(d.texts.all(lists[r.aliases:][:r.affiliations])),
		MaxAffiliations:  int(r.maxAffiliations),
		rights:           r.rights,
	}
	radios := lists[r.aliases+r.affiliations:]
	for i := range r.radios {
		u.radios = append(u.radios, radioID{d.texts.at(radios[2*i]), radios[2*i+1]})
	}
	return u
}
