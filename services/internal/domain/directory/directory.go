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
// Those arrays are the base, which every version between two uploads shares.
// Edits lie over it: see overlay.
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

	mentions mentionIndex
	// hosts has, for the host part of each id, the one agency that uses it, or "".
	hosts map[string]domain.AgencyID

	edits overlay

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
	u := d.orEmpty().exactUser(id)
	if u == nil {
		// Most ids are normalised already, so that is tried first.
		u = d.orEmpty().exactUser(normalized(id))
	}
	return u
}

// Group returns a group, or nil.
func (d *Directory) Group(id domain.GroupID) *Group {
	g := d.orEmpty().exactGroup(id)
	if g == nil {
		g = d.orEmpty().exactGroup(normalized(id))
	}
	return g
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
	groups := d.orEmpty().exactGroupsOf(user)
	if len(groups) == 0 {
		groups = d.orEmpty().exactGroupsOf(normalized(user))
	}
	return groups
}

// Users yields the listed users in the order of the file, and then those that edits added, by id.
func (d *Directory) Users() iter.Seq[*User] {
	return d.orEmpty().usersWhere(func(uint32) bool { return true }, func(*User) bool { return true })
}

// Groups yields the groups in the order of the file, and then those that edits added, by id.
func (d *Directory) Groups() iter.Seq[*Group] {
	d = d.orEmpty()
	return func(yield func(*Group) bool) {
		for _, g := range d.groups {
			if g = d.latest(g); g != nil && !yield(g) {
				return
			}
		}
		for id, g := range d.edits.groups.from("") {
			if _, inBase := d.groupIDs.find(string(id)); !inBase && g != nil && !yield(g) {
				return
			}
		}
	}
}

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
	return Size{len(d.users) + d.edits.moreUsers, len(d.groups) + d.edits.moreGroups, len(d.systems), len(d.areas)}
}

func normalized[ID ~string](id ID) ID { return ID(events.NormalizeID(string(id))) }
