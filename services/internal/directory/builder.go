package directory

import "slices"

// A builder makes a Directory entry by entry, from a file or from the log, so
// that neither is ever held whole in a larger form. Every user must be added
// before the first group.
type builder struct {
	d *Directory
}

func newBuilder() builder {
	return builder{&Directory{
		radios:      map[radioKey]uint32{},
		talkgroups:  map[talkgroupKey]*Group{},
		areasByName: map[string]*Area{},
	}}
}

func (b builder) addSystem(s *System) { b.d.systems = append(b.d.systems, s) }

func (b builder) addArea(a *Area) {
	b.d.areas = append(b.d.areas, a)
	b.d.areasByName[a.Name] = a
}

// addUser copies u. It does nothing if the id is taken.
func (b builder) addUser(u *User) {
	d := b.d
	n := d.userIDs.add(u.ID)
	if int(n) < len(d.users) {
		return
	}
	d.users = append(d.users, userRecord{
		name:             d.texts.add(u.Name),
		organization:     d.texts.add(u.Organization),
		emergencyGroup:   d.texts.add(u.EmergencyGroup),
		emergencyContact: d.texts.add(u.EmergencyContact),
		home:             d.texts.add(u.Home),
		lists:            uint32(len(d.lists)),
		aliases:          uint32(len(u.Aliases)),
		affiliations:     uint32(len(u.Affiliations)),
		radios:           uint32(len(u.radios)),
		maxAffiliations:  uint32(u.MaxAffiliations),
		rights:           u.rights,
	})
	for _, id := range slices.Concat(u.Aliases, u.Affiliations) {
		d.lists = append(d.lists, d.texts.add(id))
	}
	for _, r := range u.radios {
		system := d.texts.add(r.system)
		d.lists = append(d.lists, system, r.number)
		d.radios[radioKey{system, r.number}] = n
	}
}

// addGroup keeps g, whose members it sorts and whose dispatchers it derives.
// It does nothing if the id is taken.
func (b builder) addGroup(g *Group) {
	d := b.d
	if int(d.groupIDs.add(g.ID)) < len(d.groups) {
		return
	}
	d.groups = append(d.groups, g)
	for system, number := range g.Talkgroups {
		d.talkgroups[talkgroupKey{system, number}] = g
	}

	slices.Sort(g.Members)
	listed := slices.Compact(g.Members)
	g.Members = make([]string, 0, len(listed))
	for _, id := range listed {
		n, ok := d.userIDs.find(id)
		if !ok {
			continue
		}
		id = d.userIDs.at(n) // the table's copy, so that the caller's can go
		g.Members = append(g.Members, id)
		if d.users[n].rights&Dispatch != 0 {
			g.Dispatchers = append(g.Dispatchers, id)
		}
	}
	// An append by one reader must not write where another reads.
	g.Members, g.Dispatchers, g.EscalateTo = slices.Clip(g.Members), slices.Clip(g.Dispatchers), slices.Clip(g.EscalateTo)
}

// finish indexes the groups by member, with a counting sort.
func (b builder) finish() *Directory {
	d := b.d
	eachMembership := func(visit func(user uint32, g *Group)) {
		for _, g := range slices.Backward(d.groups) {
			for _, id := range g.Members {
				n, _ := d.userIDs.find(id)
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
	return d
}
