package directory

import (
	"slices"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"
)

// A Group is a configured MC service group.
type Group struct {
	ID     domain.GroupID
	Name   string
	Agency domain.AgencyID
	// Home is the LMR system in which the group is defined, or "".
	Home string
	// Members is sorted.
	Members []domain.UserID
	// Dispatchers are the members who hold [Dispatch], sorted.
	Dispatchers []domain.UserID
	// Talkgroups is the group's number on each LMR system that it is mapped to.
	Talkgroups map[string]uint32
	// An alert that nobody has taken after EscalateAfter also goes to
	// EscalateTo. Zero means never.
	EscalateAfter time.Duration
	EscalateTo    []domain.UserID
	// EmergencyTimeLimit ends the in-progress emergency state. Zero means never.
	EmergencyTimeLimit time.Duration
	// Alerts is false where the group allows no emergency alerts.
	Alerts bool
	// Acknowledgements is false where none are awaited, and nothing is retried.
	Acknowledgements bool
	// Preconfigured marks a group that is only a template for ad hoc groups.
	Preconfigured bool
	// Test marks a probe's group, whose alerts are marked as tests.
	Test bool
}

// HasMember reports whether the group lists the user with this normalised id.
func (g *Group) HasMember(id domain.UserID) bool {
	if g == nil {
		return false
	}
	_, found := slices.BinarySearch(g.Members, id)
	return found
}

// Admits reports whether u belongs in the group: as a member, or as an
// unlisted radio or the whole of an LMR system that the group is mapped to or
// defined in.
func (g *Group) Admits(u *User) bool {
	switch {
	case g == nil || u == nil:
		return false
	case u.Unlisted || u.IsSystem():
		_, mapped := g.Talkgroups[u.Home]
		return mapped || g.Home == u.Home
	}
	return g.HasMember(u.ID)
}
