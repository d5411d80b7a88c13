package ledger

import (
	"slices"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// Roster is who is affiliated to a group of the directory (TS 23.280 10.10.1.2.1 step 4).
type Roster struct {
	// Users holds users, and LMR systems that affiliated as a whole.
	Users []domain.UserID
	// Degraded says that affiliations are unknown, and Users is everyone whom the group admits.
	Degraded bool

	group *directory.Group
	// recipients is Users, with each radio's system in its place.
	recipients []domain.UserID
}

// NewRoster returns the roster of a group to which some users are affiliated.
// An affiliation counts only while the group admits its user.
func NewRoster(g *directory.Group, affiliated []domain.UserID, dir *directory.Directory) *Roster {
	r := &Roster{group: g}
	for _, id := range affiliated {
		if u := dir.Lookup(id); dir.Admits(g, u) {
			r.Users = append(r.Users, id)
			r.recipients = append(r.recipients, reachedAs(u))
		}
	}
	return r
}

// DegradedRoster returns the roster to use while the projection is unavailable. When in doubt, alert: it has
// every member and LMR system that the group admits, so nobody has to be added when the projection returns.
func DegradedRoster(g *directory.Group, dir *directory.Directory) *Roster {
	candidates := slices.Clone(g.Members)
	for system := range dir.Systems() {
		candidates = append(candidates, systemID(system.ID))
	}
	r := NewRoster(g, candidates, dir)
	r.Degraded = true
	return r
}

// reachedAs returns the recipient through which a user hears: a radio's is its system.
// So a system is told because it has affiliated members (TS 23.283 10.6.4.2).
func reachedAs(u *directory.User) domain.UserID {
	if u.Home != "" {
		return systemID(u.Home)
	}
	return u.ID
}

// RosterGroup returns the group whose roster a step needs, or nil if it needs none.
// It reads nothing that changes, so it may be called at any time.
func (l *Ledger) RosterGroup(s Step, dir *directory.Directory) *directory.Group {
	g := dir.Group(s.Notice.Group)
	if g == nil || s.Notice.Forward != nil {
		return nil
	}
	if !l.cfg.SystemsOnly || len(g.Talkgroups) > 0 {
		return g
	}
	for system := range dir.Systems() {
		if system.Link == directory.LinkSIP {
			return g // an outside IWF knows groups by their ids, and needs no talkgroup
		}
	}
	return nil
}
