package directory

import (
	"iter"
	"slices"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"
)

// An overlay is what edits have changed since the upload that made the base. Every lookup asks it first.
// An edit costs the logarithm of the overlay's size, and nothing that grows with the base.
type overlay struct {
	upload string
	// count is how many edits have been applied, and written, by key, the count at the last edit that wrote it.
	count   uint64
	written tree[string, uint64]

	// A nil entry or an empty id has been removed.
	users      tree[domain.UserID, *User]
	groups     tree[domain.GroupID, *Group]
	radios     tree[string, domain.UserID]
	talkgroups tree[string, domain.GroupID]
	// groupsOf is the whole list for each user whose memberships have changed, in the order of Groups.
	groupsOf tree[domain.UserID, []domain.GroupID]
	// mentions has, under "TARGET ENTRY", each mention that an entry of the overlay makes.
	mentions tree[string, string]

	moreUsers, moreGroups int
	// provisioned has the agency of each entry that an edit has put or removed.
	provisioned tree[string, domain.AgencyID]
	journal     *journalEntry
}

// A journalEntry names a user whose entry was put or removed. The journal is a list from the latest back.
type journalEntry struct {
	user    domain.UserID
	earlier *journalEntry
}

func (o overlay) fork() overlay {
	o.written, o.provisioned, o.mentions = o.written.fork(), o.provisioned.fork(), o.mentions.fork()
	o.users, o.groups, o.groupsOf = o.users.fork(), o.groups.fork(), o.groupsOf.fork()
	o.radios, o.talkgroups = o.radios.fork(), o.talkgroups.fork()
	return o
}

func (d *Directory) exactUser(id domain.UserID) *User {
	if u, edited := d.edits.users.get(id); edited {
		return u
	}
	if n, ok := d.userIDs.find(string(id)); ok {
		return d.user(n)
	}
	return nil
}

func (d *Directory) exactGroup(id domain.GroupID) *Group {
	if g, edited := d.edits.groups.get(id); edited {
		return g
	}
	if n, ok := d.groupIDs.find(string(id)); ok {
		return d.groups[n]
	}
	return nil
}

// latest returns what has become of a group of the base.
func (d *Directory) latest(g *Group) *Group {
	if g != nil {
		if now, edited := d.edits.groups.get(g.ID); edited {
			return now
		}
	}
	return g
}

func (d *Directory) exactGroupsOf(user domain.UserID) (groups []*Group) {
	if ids, edited := d.edits.groupsOf.get(user); edited {
		for _, id := range ids {
			groups = append(groups, d.exactGroup(id))
		}
		return groups
	}
	n, ok := d.userIDs.find(string(user))
	if !ok {
		return nil
	}
	groups = slices.Clip(d.memberOf[d.memberOfStart[n]:d.memberOfStart[n+1]])
	if slices.ContainsFunc(groups, func(g *Group) bool { return d.edits.groups.has(g.ID) }) {
		groups = slices.Clone(groups)
		for i, g := range groups {
			groups[i] = d.latest(g)
		}
	}
	return groups
}

// usersWhere yields the users who pass a test, in the order of Users. The test comes in two
// forms, so that a user of the base is assembled only once they have passed.
func (d *Directory) usersWhere(packed func(n uint32) bool, edited func(*User) bool) iter.Seq[*User] {
	return func(yield func(*User) bool) {
		for n := range uint32(len(d.users)) {
			u, isEdited := d.edits.users.get(domain.UserID(d.userIDs.at(n)))
			if isEdited && u != nil && edited(u) && !yield(u) || !isEdited && packed(n) && !yield(d.user(n)) {
				return
			}
		}
		for id, u := range d.edits.users.from("") {
			if _, inBase := d.userIDs.find(string(id)); !inBase && u != nil && edited(u) && !yield(u) {
				return
			}
		}
	}
}

// Provisioned reports whether an edit has put or removed a user or a group, or changed
// a group's members, since a file last replaced it.
func (d *Directory) Provisioned(id string) bool { return d.orEmpty().edits.provisioned.has(id) }

// ProvisionedIDs yields the ids for which Provisioned is true, in order.
func (d *Directory) ProvisionedIDs() iter.Seq[string] {
	return func(yield func(string) bool) {
		for id := range d.orEmpty().edits.provisioned.from("") {
			if !yield(id) {
				return
			}
		}
	}
}

// SameUpload reports whether two versions differ by edits alone, and so have the same agencies, LMR systems, areas and desks.
func (d *Directory) SameUpload(other *Directory) bool {
	return d == other || d.orEmpty().edits.upload != "" && d.edits.upload == other.orEmpty().edits.upload
}

// EditedSince returns the users whose entries have changed since an earlier version, so that a reader
// can follow an edit without starting afresh. It reports false if more than users and groups may have changed.
func (d *Directory) EditedSince(earlier *Directory) (users []domain.UserID, ok bool) {
	if !d.SameUpload(earlier) || d.Level() != earlier.Level() {
		return nil, false
	}
	for at := d.orEmpty().edits.journal; at != earlier.orEmpty().edits.journal; at = at.earlier {
		if at == nil {
			return nil, false
		}
		users = append(users, at.user)
	}
	return users, true
}
