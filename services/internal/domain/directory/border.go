package directory

import (
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"
)

// Reach is how far one agency's rights extend to what belongs to another.
type Reach int

// The reaches. Each includes the one before.
const (
	// Outside is beyond the border. What is there must look as if it did not exist.
	Outside Reach = iota
	// Shared is mutual aid: the owner's users may be listed, named and chosen, and no right applies to what is theirs.
	Shared
	// Inside is where rights apply.
	Inside
)

// Reach decides the border: all else in this file, and every rule about agencies, asks it.
// The empty agency is the carrier, which reaches all and shares with none. Without agencies, everyone has that one.
func (d *Directory) Reach(from, owner domain.AgencyID) Reach {
	if from == "" || from == owner {
		return Inside
	}
	if a := d.Agency(owner); a != nil && slices.Contains(a.SharesWith, from) {
		return Shared
	}
	return Outside
}

// Covers reports whether a user's rights apply to what an agency owns.
func (d *Directory) Covers(u *User, owner domain.AgencyID) bool {
	return u != nil && d.Reach(u.Agency, owner) == Inside
}

// MayOver reports whether a user holds a right, and it applies to what an agency owns.
func (d *Directory) MayOver(u *User, r Right, owner domain.AgencyID) bool {
	return u.May(r) && d.Covers(u, owner)
}

// MayChoose reports whether an agency may address a user, by name or by ad hoc criteria.
func (d *Directory) MayChoose(agency domain.AgencyID, u *User) bool {
	return u != nil && d.Reach(agency, u.Agency) >= Shared
}

// MayList reports whether a user can be one of an agency's members, desks or escalation targets.
// Beyond those whom it may choose, that is the carrier's staff.
func (d *Directory) MayList(agency domain.AgencyID, u *User) bool {
	return d.MayChoose(agency, u) || d.Covers(u, agency)
}

// Admits is [Group.Admits] within the border. A group may still list a user whose agency
// has stopped sharing with its own, since neither can edit the other's entries.
func (d *Directory) Admits(g *Group, u *User) bool { return g.Admits(u) && d.MayList(g.Agency, u) }

// Memberships returns those of [Directory.GroupsOf] that admit the user.
func (d *Directory) Memberships(u *User) (groups []*Group) {
	if u == nil {
		return nil
	}
	for _, g := range d.GroupsOf(u.ID) {
		if d.MayList(g.Agency, u) {
			groups = append(groups, g)
		}
	}
	return groups
}

// Listable returns those of some ids that an agency may list, such as a group's dispatchers.
// The result must not be changed.
func (d *Directory) Listable(agency domain.AgencyID, ids []domain.UserID) []domain.UserID {
	if agency == "" {
		return ids
	}
	return slices.DeleteFunc(slices.Clone(ids), func(id domain.UserID) bool { return !d.MayList(agency, d.User(id)) })
}

// GroupFor is Group as a user knows it: nil for another agency's, unless that has given them a place in it.
func (d *Directory) GroupFor(u *User, id domain.GroupID) *Group {
	if g := d.Group(id); d.Knows(u, g) {
		return g
	}
	return nil
}

// Knows is GroupFor for a group in hand, which may be an ad hoc one.
func (d *Directory) Knows(u *User, g *Group) bool {
	return g != nil && (d.Covers(u, g.Agency) || d.MayList(g.Agency, u) && (g.Admits(u) || slices.Contains(g.EscalateTo, u.ID)))
}

// UserFor is User as a user knows it: nil for another agency's, unless that shares with theirs.
// Of the carrier's staff they know their emergency contact and their desks.
func (d *Directory) UserFor(u *User, id domain.UserID) *User {
	switch other := d.User(id); {
	case u == nil || other == nil:
		return nil
	case d.MayChoose(u.Agency, other), d.MayList(u.Agency, other) && (other.ID == u.EmergencyContact || d.isDesk(u, other.ID)):
		return other
	}
	return nil
}

// AreaFor is FindArea among the areas that an agency's rights cover.
func (d *Directory) AreaFor(agency domain.AgencyID, name string) *Area {
	if area := d.Area(name); area != nil && d.Reach(agency, area.Agency) == Inside {
		return area
	}
	name = norm.NFC.String(name)
	for area := range d.Areas() {
		if d.Reach(agency, area.Agency) == Inside && strings.EqualFold(norm.NFC.String(area.Name), name) {
			return area
		}
	}
	return nil
}
