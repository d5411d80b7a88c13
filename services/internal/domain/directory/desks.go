package directory

import (
	"iter"
	"slices"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
)

// LastResort returns the desks that the directory names for everyone.
func (d *Directory) LastResort() []domain.UserID { return slices.Clip(d.orEmpty().lastResort) }

// Desks returns the dispatchers who answer for a user's press: the first of DeskTiers, or nobody.
func (d *Directory) Desks(u *User) []domain.UserID {
	for desks := range d.DeskTiers(u) {
		return desks
	}
	return nil
}

// DeskTiers yields, nearest first, each tier of a user's desks that has anyone in it:
//
//  1. the dispatchers of their emergency group, or else of the groups that they are in;
//  2. their agency's desks;
//  3. the directory's desks;
//  4. their agency's users who hold both admin and dispatch.
//
// Each tier is sorted. Nobody is their own desk, nor is a radio anyone's, and a test group provides none.
// A dispatcher of another agency is a desk only while that agency shares with the user's.
func (d *Directory) DeskTiers(u *User) iter.Seq[[]domain.UserID] {
	return func(yield func([]domain.UserID) bool) {
		if u == nil {
			return
		}
		own := d.eligible(u, d.dispatchersOf(d.GroupFor(u, u.EmergencyGroup)))
		if len(own) == 0 {
			own = d.eligible(u, d.dispatchersOf(d.groupsAdmitting(u)...))
		}
		for _, named := range [][]domain.UserID{own, d.agencyDesks(u.Agency), d.LastResort()} {
			if tier := d.eligible(u, named); len(tier) > 0 && !yield(tier) {
				return
			}
		}
		if tier := d.eligible(u, d.supervisorsOf(u.Agency)); len(tier) > 0 {
			yield(tier)
		}
	}
}

func (d *Directory) isDesk(u *User, id domain.UserID) bool {
	for tier := range d.DeskTiers(u) {
		if slices.Contains(tier, id) {
			return true
		}
	}
	return false
}

func (d *Directory) agencyDesks(id domain.AgencyID) []domain.UserID {
	if a := d.Agency(id); a != nil {
		return a.Desks
	}
	return nil
}

func (d *Directory) supervisorsOf(agency domain.AgencyID) []domain.UserID {
	return slices.DeleteFunc(slices.Clone(d.orEmpty().supervisors), func(id domain.UserID) bool { return d.User(id).Agency != agency })
}

// WithoutDesk yields the users who may raise an alert and have no desk, less probes, whose emergency group is a test group.
// Then it yields each LMR system whose unlisted radios have none.
func (d *Directory) WithoutDesk() iter.Seq[*User] {
	return func(yield func(*User) bool) {
		// Two desks for all of an agency cover each other too, which spares its users the search.
		covered := map[domain.AgencyID]bool{}
		for u := range d.Users() {
			if _, known := covered[u.Agency]; !known {
				desks := slices.Concat(d.agencyDesks(u.Agency), d.LastResort(), d.supervisorsOf(u.Agency))
				covered[u.Agency] = len(d.eligible(&User{Agency: u.Agency}, desks)) > 1
			}
			if covered[u.Agency] {
				continue
			}
			g := d.Group(u.EmergencyGroup)
			if (u.May(Alert) || u.May(AdhocAlert)) && (g == nil || !g.Test) && len(d.Desks(u)) == 0 && !yield(u) {
				return
			}
		}
		for s := range d.Systems() {
			if u := d.Lookup(domain.UserID(events.SystemID(s.ID))); len(d.Desks(u)) == 0 && !yield(u) {
				return
			}
		}
	}
}

// groupsAdmitting is GroupsOf for anyone: an unlisted radio is in every group that its system is.
func (d *Directory) groupsAdmitting(u *User) []*Group {
	if !u.Unlisted && !u.IsSystem() {
		return d.Memberships(u)
	}
	return slices.DeleteFunc(slices.Collect(d.Groups()), func(g *Group) bool { return !d.Admits(g, u) })
}

func (d *Directory) dispatchersOf(groups ...*Group) (dispatchers []domain.UserID) {
	for _, g := range groups {
		if g != nil && !g.Test {
			dispatchers = append(dispatchers, d.Listable(g.Agency, g.Dispatchers)...)
		}
	}
	return dispatchers
}

// eligible returns those of some dispatchers who can be u's desk, sorted and each once. A radio cannot be sent an alert by name.
func (d *Directory) eligible(u *User, ids []domain.UserID) []domain.UserID {
	sorted := slices.Compact(slices.Sorted(slices.Values(ids)))
	return slices.DeleteFunc(sorted, func(id domain.UserID) bool {
		desk := d.User(id)
		return id == u.ID || !d.MayList(u.Agency, desk) || desk.Home != ""
	})
}
