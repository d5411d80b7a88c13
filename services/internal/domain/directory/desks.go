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
//  2. the directory's desks;
//  3. the users who hold both admin and dispatch.
//
// Each tier is sorted. Nobody is their own desk, nor is a radio anyone's, and a test group provides none.
func (d *Directory) DeskTiers(u *User) iter.Seq[[]domain.UserID] {
	return func(yield func([]domain.UserID) bool) {
		if u == nil {
			return
		}
		own := d.eligible(u, dispatchersOf(d.Group(u.EmergencyGroup)))
		if len(own) == 0 {
			own = d.eligible(u, dispatchersOf(d.groupsAdmitting(u)...))
		}
		for _, tier := range [][]domain.UserID{own, d.eligible(u, d.LastResort()), d.eligible(u, d.orEmpty().supervisors)} {
			if len(tier) > 0 && !yield(tier) {
				return
			}
		}
	}
}

// WithoutDesk yields the users who may raise an alert and have no desk, less probes, whose emergency group is a test group.
// Then it yields each LMR system whose unlisted radios have none.
func (d *Directory) WithoutDesk() iter.Seq[*User] {
	return func(yield func(*User) bool) {
		// Two desks for everyone cover each other too, which spares a large directory the scan.
		if len(d.eligible(&User{}, slices.Concat(d.LastResort(), d.orEmpty().supervisors))) > 1 {
			return
		}
		for u := range d.Users() {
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
		return d.GroupsOf(u.ID)
	}
	return slices.DeleteFunc(slices.Collect(d.Groups()), func(g *Group) bool { return !g.Admits(u) })
}

func dispatchersOf(groups ...*Group) (dispatchers []domain.UserID) {
	for _, g := range groups {
		if g != nil && !g.Test {
			dispatchers = append(dispatchers, g.Dispatchers...)
		}
	}
	return dispatchers
}

// eligible returns those of some dispatchers who can be u's desk, sorted and each once. A radio cannot be sent an alert by name.
func (d *Directory) eligible(u *User, ids []domain.UserID) []domain.UserID {
	sorted := slices.Compact(slices.Sorted(slices.Values(ids)))
	return slices.DeleteFunc(sorted, func(id domain.UserID) bool {
		n, listed := d.userIDs.find(string(id))
		return id == u.ID || !listed || d.texts.at(d.users[n].home) != ""
	})
}
