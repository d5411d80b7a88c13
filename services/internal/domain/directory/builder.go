package directory

import (
	"slices"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"
)

// A Builder makes a Directory entry by entry, from a file or from the log, so
// that neither is ever held whole in a larger form. Every user must be added
// before the first group.
type Builder struct {
	d *Directory
}

// NewBuilder returns a Builder of an empty directory.
func NewBuilder() Builder {
	return Builder{&Directory{
		radios:       map[radioKey]uint32{},
		talkgroups:   map[talkgroupKey]*Group{},
		agenciesByID: map[domain.AgencyID]*Agency{},
		areasByName:  map[string]*Area{},
		hosts:        map[string]domain.AgencyID{},
	}}
}

// Draft returns the directory so far, to look up what has been added. Its GroupsOf works only after Finish.
func (b Builder) Draft() *Directory { return b.d }

// UserIndex returns a user's place in the order of adding.
func (b Builder) UserIndex(id domain.UserID) (uint32, bool) { return b.d.userIDs.find(string(id)) }

// UserAt is the inverse of UserIndex.
func (b Builder) UserAt(index uint32) domain.UserID { return domain.UserID(b.d.userIDs.at(index)) }

// GroupIndex returns a group's place in the order of adding.
func (b Builder) GroupIndex(id domain.GroupID) (uint32, bool) { return b.d.groupIDs.find(string(id)) }

// Intern stores a text once, and returns a number that takes less memory to keep than the text.
func (b Builder) Intern(text string) uint32 { return b.d.texts.add(text) }

// Interned is the inverse of Intern.
func (b Builder) Interned(n uint32) string { return b.d.texts.at(n) }

// AddAgency keeps a.
func (b Builder) AddAgency(a *Agency) {
	b.d.agencies = append(b.d.agencies, a)
	b.d.agenciesByID[a.ID] = a
}

// AddSystem keeps s.
func (b Builder) AddSystem(s *System) { b.d.systems = append(b.d.systems, s) }

// AddDesks adds desks of last resort.
func (b Builder) AddDesks(desks ...domain.UserID) { b.d.lastResort = append(b.d.lastResort, desks...) }

// AddArea keeps a.
func (b Builder) AddArea(a *Area) {
	b.d.areas = append(b.d.areas, a)
	b.d.areasByName[a.Name] = a
}

// AddUser copies u. It does nothing if the id is taken.
func (b Builder) AddUser(u *User) {
	d := b.d
	n := d.userIDs.add(string(u.ID))
	if int(n) < len(d.users) {
		return
	}
	d.users = append(d.users, userRecord{
		name:             d.texts.add(u.Name),
		organization:     d.texts.add(u.Organization),
		emergencyGroup:   d.texts.add(string(u.EmergencyGroup)),
		emergencyContact: d.texts.add(string(u.EmergencyContact)),
		home:             d.texts.add(u.Home),
		agency:           d.texts.add(string(u.Agency)),
		lists:            uint32(len(d.lists)),
		aliases:          uint32(len(u.Aliases)),
		affiliations:     uint32(len(u.Affiliations)),
		radios:           uint32(len(u.radios)),
		maxAffiliations:  uint32(u.MaxAffiliations),
		rights:           u.rights,
	})
	d.noteHost(string(u.ID), u.Agency)
	if u.May(Admin | Dispatch) {
		d.supervisors = append(d.supervisors, u.ID)
	}
	for _, id := range slices.Concat(u.Aliases, domain.Strings(u.Affiliations)) {
		d.lists = append(d.lists, d.texts.add(id))
	}
	for _, r := range u.radios {
		system := d.texts.add(r.system)
		d.lists = append(d.lists, system, r.number)
		d.radios[radioKey{system, r.number}] = n
	}
}

// AddGroup keeps g, whose members it sorts and whose dispatchers it derives.
// It does nothing if the id is taken.
func (b Builder) AddGroup(g *Group) {
	d := b.d
	if int(d.groupIDs.add(string(g.ID))) < len(d.groups) {
		return
	}
	d.groups = append(d.groups, g)
	d.noteHost(string(g.ID), g.Agency)
	for system, number := range g.Talkgroups {
		d.talkgroups[talkgroupKey{system, number}] = g
	}

	slices.Sort(g.Members)
	listed := slices.Compact(g.Members)
	g.Members = make([]domain.UserID, 0, len(listed))
	for _, id := range listed {
		n, ok := d.userIDs.find(string(id))
		if !ok {
			continue
		}
		id = domain.UserID(d.userIDs.at(n)) // the table's copy, so that the caller's can go
		g.Members = append(g.Members, id)
		if d.users[n].rights&Dispatch != 0 {
			g.Dispatchers = append(g.Dispatchers, id)
		}
	}
	// An append by one reader must not write where another reads.
	g.Members, g.Dispatchers, g.EscalateTo = slices.Clip(g.Members), slices.Clip(g.Dispatchers), slices.Clip(g.EscalateTo)
}

// Finish indexes the groups by member, with a counting sort.
func (b Builder) Finish() *Directory {
	d := b.d
	eachMembership := func(visit func(user uint32, g *Group)) {
		for _, g := range slices.Backward(d.groups) {
			for _, id := range g.Members {
				n, _ := d.userIDs.find(string(id))
				visit(n, g)
			}
		}
	}
	start := make([]uint32, len(d.users)+1)
	eachMembership(func(user uint32, _ *Group) { start[user]++ })
	for n := range d.users {
		start[n+1] += start[n]
	}
	d.memberOf = make([]*Group, start[len(d.users)])
	eachMembership(func(user uint32, g *Group) {
		start[user]--
		d.memberOf[start[user]] = g
	})
	d.memberOfStart = start
	d.indexMentions()
	return d
}
