package dirapply

import (
	"fmt"
	"iter"
	"reflect"
	"slices"
	"strings"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/dirfile"
)

// A Verb is what happens to an entry.
type Verb int

// The verbs, the gravest first.
const (
	Removed Verb = iota
	Changed
	Added
)

// A Change is one entry that differs between two directories.
type Change struct {
	Verb Verb
	// Noun is the kind of entry, as a person reads it.
	Noun, ID string
	// Fields names what differs in a changed entry.
	Fields string
	// Provisioned says that this undoes a change made over HTTP.
	Provisioned bool
}

const (
	userNoun   = "user"
	groupNoun  = "group"
	systemNoun = "LMR system"
	areaNoun   = "area"
	agencyNoun = "agency"
	desksNoun  = "last-resort desk"
)

// An entry is a user, a group, an LMR system, an area, an agency or a desk of last resort.
type entry struct {
	id     string
	agency domain.AgencyID
	value  any
}

// A kind is one section of a directory.
type kind struct {
	noun    string
	entries func(*directory.Directory) iter.Seq[entry]
	// find returns an entry's value, or nil.
	find func(d *directory.Directory, id string) any
}

func kindOf[T any, ID ~string](noun string, all func(*directory.Directory) iter.Seq[*T], find func(*directory.Directory, ID) *T, key func(*T) (ID, domain.AgencyID)) kind {
	entries := func(d *directory.Directory) iter.Seq[entry] {
		return func(yield func(entry) bool) {
			for v := range all(d) {
				if id, agency := key(v); !yield(entry{string(id), agency, v}) {
					return
				}
			}
		}
	}
	return kind{noun, entries, func(d *directory.Directory, id string) any {
		if v := find(d, ID(id)); v != nil {
			return v
		}
		return nil
	}}
}

var kinds = []kind{
	kindOf(agencyNoun, (*directory.Directory).Agencies, (*directory.Directory).Agency,
		func(a *directory.Agency) (domain.AgencyID, domain.AgencyID) { return a.ID, a.ID }),
	kindOf(systemNoun, (*directory.Directory).Systems, (*directory.Directory).System,
		func(s *directory.System) (string, domain.AgencyID) { return s.ID, s.Agency }),
	kindOf(areaNoun, (*directory.Directory).Areas, (*directory.Directory).Area,
		func(a *directory.Area) (string, domain.AgencyID) { return a.Name, a.Agency }),
	kindOf(groupNoun, (*directory.Directory).Groups, (*directory.Directory).Group,
		func(g *directory.Group) (domain.GroupID, domain.AgencyID) { return g.ID, g.Agency }),
	kindOf(userNoun, (*directory.Directory).Users, (*directory.Directory).User,
		func(u *directory.User) (domain.UserID, domain.AgencyID) { return u.ID, u.Agency }),
}

// diff lists the changes by kind. The order of a section's entries is no change.
func diff(before, after *directory.Directory) (changes []Change) {
	for _, k := range kinds {
		note := func(verb Verb, id, fields string) {
			provisioned := (k.noun == userNoun || k.noun == groupNoun) && before.Provisioned(id)
			changes = append(changes, Change{verb, k.noun, id, fields, provisioned})
		}
		for old := range k.entries(before) {
			if next := k.find(after, old.id); next == nil {
				note(Removed, old.id, "")
			} else if fields := changedFields(old.value, next); fields != "" {
				note(Changed, old.id, fields)
			}
		}
		for next := range k.entries(after) {
			if k.find(before, next.id) == nil {
				note(Added, next.id, "")
			}
		}
	}
	had, has := domain.Strings(before.LastResort()), domain.Strings(after.LastResort())
	for _, id := range without(had, has) {
		changes = append(changes, Change{Verb: Removed, Noun: desksNoun, ID: id})
	}
	for _, id := range without(has, had) {
		changes = append(changes, Change{Verb: Added, Noun: desksNoun, ID: id})
	}
	return changes
}

// changedFields describes how two entries differ, or returns "".
func changedFields(old, next any) string {
	if reflect.DeepEqual(old, next) {
		return "" // the usual case, and far quicker than writing both out
	}
	had, has := dirfile.Fields(old), dirfile.Fields(next)
	var names, changed []string
	for _, f := range slices.Concat(had, has) {
		if slices.Contains(names, f.Name) {
			continue
		}
		names = append(names, f.Name)
		if a, b := field(had, f.Name), field(has, f.Name); a.Value != b.Value || !slices.Equal(a.Items, b.Items) {
			changed = append(changed, f.Name+changedItems(f.Name, a.Items, b.Items))
		}
	}
	return strings.Join(changed, ", ")
}

func field(fields []dirfile.Field, name string) dirfile.Field {
	if i := slices.IndexFunc(fields, func(f dirfile.Field) bool { return f.Name == name }); i >= 0 {
		return fields[i]
	}
	return dirfile.Field{}
}

// changedItems spells out a few items that a list loses and gains, and counts more than that.
func changedItems(name string, had, has []string) string {
	const maxNamed = 5
	var parts []string
	for _, side := range []struct {
		sign  string
		items []string
	}{{"-", without(had, has)}, {"+", without(has, had)}} {
		if n := len(side.items); n > maxNamed || n > 0 && name == "polygon" {
			parts = append(parts, fmt.Sprint(side.sign, n))
			continue
		}
		for _, item := range side.items {
			parts = append(parts, side.sign+item)
		}
	}
	if parts == nil {
		return ""
	}
	return " (" + strings.Join(parts, " ") + ")"
}

func without(all, some []string) []string {
	drop := make(map[string]bool, len(some))
	for _, item := range some {
		drop[item] = true
	}
	return slices.DeleteFunc(slices.Clone(all), func(item string) bool { return drop[item] })
}

// count returns how many entries of each noun a verb applies to.
func (p *Plan) count(verb Verb) map[string]int {
	counts := map[string]int{}
	for _, c := range p.Changes {
		if c.Verb == verb {
			counts[c.Noun]++
		}
	}
	return counts
}
