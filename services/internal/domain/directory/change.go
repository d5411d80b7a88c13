package directory

import (
	"cmp"
	"math"
	"slices"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
)

// Apply returns the version that an edit makes, or nil if the edit is void. It validates nothing, so
// every release reaches the same result. d may be read meanwhile, but only one goroutine may apply edits to it.
func (d *Directory) Apply(e *events.DirectoryEdited, version int64) *Directory {
	d = d.orEmpty()
	overtaken := slices.ContainsFunc(e.GetReads(), func(key string) bool {
		at, _ := d.edits.written.get(key)
		return at > e.GetEditsBefore()
	})
	if overtaken || e.GetUpload() != d.edits.upload {
		return nil
	}
	next := *d
	next.version, next.edits = version, d.edits.fork()
	next.edits.count++
	for _, key := range e.GetWrites() {
		next.edits.written.set(key, next.edits.count)
	}
	next.change(e)
	return &next
}

// change and the methods below it are for a version that nobody else has seen yet.
// They replace entries and lists, and never write into one, since earlier versions share them.
func (d *Directory) change(e *events.DirectoryEdited) {
	var id string
	switch c := e.GetChange().(type) {
	case *events.DirectoryEdited_PutUser:
		id = c.PutUser.GetId()
		d.setUser(domain.UserID(id), decodeUser(c.PutUser))
	case *events.DirectoryEdited_RemoveUser:
		id = c.RemoveUser
		d.setUser(domain.UserID(id), nil)
	case *events.DirectoryEdited_PutGroup:
		id = c.PutGroup.GetId()
		d.setGroup(domain.GroupID(id), decodeGroup(c.PutGroup))
	case *events.DirectoryEdited_RemoveGroup:
		id = c.RemoveGroup
		d.setGroup(domain.GroupID(id), nil)
	case *events.DirectoryEdited_AddMember:
		id = c.AddMember.GetGroup()
		d.setMember(domain.GroupID(id), domain.UserOf(c.AddMember), true)
	case *events.DirectoryEdited_RemoveMember:
		id = c.RemoveMember.GetGroup()
		d.setMember(domain.GroupID(id), domain.UserOf(c.RemoveMember), false)
	default:
		return
	}
	d.edits.provisioned.set(id, domain.AgencyID(e.GetAgency()))
}

// setUser puts a user, or with nil removes one.
func (d *Directory) setUser(id domain.UserID, u *User) {
	o, old := &d.edits, d.exactUser(id)
	if old != nil {
		o.moreUsers--
		for _, r := range old.radios {
			o.radios.set(numberKey(radioKind, r.system, r.number), "")
		}
	}
	if u != nil {
		o.moreUsers++
		for _, r := range u.radios {
			o.radios.set(numberKey(radioKind, r.system, r.number), id)
		}
	}
	o.users.set(id, u)
	o.replaceMentions(string(id), old.mentions(), u.mentions())
	o.journal = &journalEntry{id, o.journal}

	if u == nil || old.May(Dispatch) != u.May(Dispatch) {
		for _, g := range d.exactGroupsOf(id) {
			d.setMember(g.ID, id, u != nil)
		}
	}
	if is := u.May(Admin | Dispatch); is != old.May(Admin|Dispatch) {
		d.supervisors = slices.DeleteFunc(slices.Clone(d.supervisors), func(other domain.UserID) bool { return other == id })
		if is {
			d.supervisors = append(d.supervisors, id)
		}
	}
}

// setGroup puts a group, or with nil removes one.
func (d *Directory) setGroup(id domain.GroupID, g *Group) {
	o, old := &d.edits, d.exactGroup(id)
	if old != nil {
		o.moreGroups--
		for system, number := range old.Talkgroups {
			o.talkgroups.set(numberKey(talkgroupKind, system, number), "")
		}
	}
	if g != nil {
		o.moreGroups++
		for system, number := range g.Talkgroups {
			o.talkgroups.set(numberKey(talkgroupKind, system, number), id)
		}
		listed := slices.Compact(slices.Sorted(slices.Values(g.Members)))
		g.Members = nil
		for _, member := range listed {
			u := d.exactUser(member)
			if u != nil {
				g.Members = append(g.Members, member)
				d.indexMember(id, member, true)
			}
			if u.May(Dispatch) {
				g.Dispatchers = append(g.Dispatchers, member)
			}
		}
		g.Members, g.Dispatchers, g.EscalateTo = slices.Clip(g.Members), slices.Clip(g.Dispatchers), slices.Clip(g.EscalateTo)
	}
	if old != nil {
		for _, member := range old.Members {
			if !g.HasMember(member) {
				d.indexMember(id, member, false)
			}
		}
	}
	o.groups.set(id, g)
	o.replaceMentions(string(id), old.mentions(), g.mentions())
}

// setMember puts a user in or out of a group, and of its dispatchers by the rights that they now hold.
func (d *Directory) setMember(id domain.GroupID, user domain.UserID, in bool) {
	old, u := d.exactGroup(id), d.exactUser(user)
	if old == nil {
		return
	}
	in = in && u != nil
	g := *old
	g.Members, g.Dispatchers = with(g.Members, user, in), with(g.Dispatchers, user, in && u.May(Dispatch))
	d.indexMember(id, user, in)
	if !d.edits.groups.has(id) {
		d.edits.replaceMentions(string(id), nil, g.mentions())
	}
	d.edits.groups.set(id, &g)
}

// indexMember keeps GroupsOf true.
func (d *Directory) indexMember(id domain.GroupID, user domain.UserID, in bool) {
	ids, edited := d.edits.groupsOf.get(user)
	if n, inBase := d.userIDs.find(string(user)); inBase && !edited {
		for _, g := range d.memberOf[d.memberOfStart[n]:d.memberOfStart[n+1]] {
			ids = append(ids, g.ID)
		}
	}
	place := func(id domain.GroupID) uint32 {
		if n, inBase := d.groupIDs.find(string(id)); inBase {
			return n
		}
		return math.MaxUint32
	}
	i, found := slices.BinarySearchFunc(ids, id, func(a, b domain.GroupID) int { return cmp.Or(cmp.Compare(place(a), place(b)), cmp.Compare(a, b)) })
	if found != in {
		d.edits.groupsOf.set(user, spliced(ids, i, id, in))
	}
}

// with returns a sorted list with or without an id.
func with(sorted []domain.UserID, id domain.UserID, in bool) []domain.UserID {
	i, found := slices.BinarySearch(sorted, id)
	if found == in {
		return sorted
	}
	return spliced(sorted, i, id, in)
}

// spliced returns a copy of a list with an item inserted at i, or with the item at i left out.
func spliced[T any](list []T, i int, item T, insert bool) []T {
	if insert {
		return slices.Clip(slices.Concat(list[:i], []T{item}, list[i:]))
	}
	return slices.Clip(slices.Concat(list[:i], list[i+1:]))
}
