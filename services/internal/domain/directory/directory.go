// Package directory says who exists and what they may do: users, groups, LMR
// systems and named areas.
//
// An operator writes a file, package dirfile reads it, and package feed
// carries it through the log to every service. A [Directory] is one version.
// It never changes, so any goroutine may read it, and a decision that holds
// one sees a consistent whole.
package directory

import (
	"iter"
	"slices"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
)

// A Directory is one version of the directory. A nil or zero Directory is
// empty. Callers must not change what its methods return.
//
// Users far outnumber everything else, so they are kept in a few large arrays
// without pointers, which the garbage collector does not scan, and a [User] is
// assembled on request. Compare users by ID, never by address.
type Directory struct {
	version int64
	level   Level // 0 stands for TopLevel

	userIDs stringTable // numbers the users
	users   []userRecord
	texts   stringTable // every other string of a user, once
	lists   []uint32    // users' aliases, affiliations and radio ids
	radios  map[radioKey]uint32

	groupIDs   stringTable // numbers the groups
	groups     []*Group
	talkgroups map[talkgroupKey]*Group

	// The groups of user n are memberOf[memberOfStart[n]:memberOfStart[n+1]].
	memberOf      []*Group
	memberOfStart []uint32

	// lastResort is the file's desks; supervisors, the users who hold both admin and dispatch.
	lastResort, supervisors []domain.UserID

	agencies     []*Agency
	agenciesByID map[domain.AgencyID]*Agency

	systems     []*System
	areas       []*Area
	areasByName map[string]*Area
}

type talkgroupKey struct {
	system string
	number uint32
}

var empty Directory

func (d *Directory) orEmpty() *Directory {
	if d == nil {
		return &empty
	}
	return d
}

// Version orders the directories that came through the log. It is 0 for one
// that did not.
func (d *Directory) Version() int64 { return d.orEmpty().version }

// User returns a listed user, or nil.
func (d *Directory) User(id domain.UserID) *User {
	if n, ok := d.orEmpty().userIDs.findID(string(id)); ok {
		return d.user(n)
	}
	return nil
}

// Group returns a group, or nil.
func (d *Directory) Group(id domain.GroupID) *Group {
	if n, ok := d.orEmpty().groupIDs.findID(string(id)); ok {
		return d.groups[n]
	}
	return nil
}

// System returns an LMR system by its bare id ("county"), or nil.
func (d *Directory) System(id string) *System {
	for _, s := range d.orEmpty().systems {
		if s.ID == id {
			return s
		}
	}
	return nil
}

// Area returns a named area, or nil.
func (d *Directory) Area(name string) *Area { return d.orEmpty().areasByName[name] }

// GroupsOf returns the groups that list the user as a member.
func (d *Directory) GroupsOf(user domain.UserID) []*Group {
	n, ok := d.orEmpty().userIDs.findID(string(user))
	if !ok {
		return nil
	}
	return slices.Clip(d.memberOf[d.memberOfStart[n]:d.memberOfStart[n+1]])
}

// Users yields the listed users in the order of the file.
func (d *Directory) Users() iter.Seq[*User] {
	return func(yield func(*User) bool) {
		for n := range d.orEmpty().users {
			if !yield(d.user(uint32(n))) {
				return
			}
		}
	}
}

// Groups yields the groups in the order of the file.
func (d *Directory) Groups() iter.Seq[*Group] { return slices.Values(d.orEmpty().groups) }

// Systems yields the LMR systems in the order of the file.
func (d *Directory) Systems() iter.Seq[*System] { return slices.Values(d.orEmpty().systems) }

// Areas yields the named areas in the order of the file.
func (d *Directory) Areas() iter.Seq[*Area] { return slices.Values(d.orEmpty().areas) }

// Size counts the entries of a directory.
type Size struct {
	Users   int `json:"users"`
	Groups  int `json:"groups"`
	Systems int `json:"lmr_systems"`
	Areas   int `json:"areas"`
}

// Size counts the directory's entries.
func (d *Directory) Size() Size {
	d = d.orEmpty()
	return Size{len(d.users), len(d.groups), len(d.systems), len(d.areas)}
}

// findID is find for an id that may not be normalised. Most are, so that is
// tried first.
func (t *stringTable) findID(id string) (uint32, bool) {
	if n, ok := t.find(id); ok {
		return n, true
	}
	return t.find(events.NormalizeID(id))
}
