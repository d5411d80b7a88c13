package directory

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"
)

// A Violation is a field by which an entry would reach beyond its agency.
type Violation struct{ Field, Problem string }

func (v Violation) Error() string { return v.Field + ": " + v.Problem }

// MayName reports whether an agency's entries may name those of an owner. The carrier's staff, who have no agency, may name any.
func (d *Directory) MayName(agency, owner domain.AgencyID) bool {
	return d.Reach(agency, owner) >= Shared
}

// CheckBorder says where an entry that an agency provisions reaches beyond that agency. The entry is a
// *User, *Group, *Area, *System or *Agency. inForce says whose each id and number is now, and next has
// the entries that this one may refer to. For a single edit the two are the same.
//
// What the entry already has in force is allowed, since the carrier's staff may have put it there.
// A reference to what the agency may not name is reported as one to nothing, in the file's own words.
func CheckBorder(agency domain.AgencyID, entry any, inForce, next *Directory) []Violation {
	if agency == "" {
		return nil
	}
	c := &borderCheck{agency: agency, inForce: inForce.orEmpty(), next: next.orEmpty()}
	switch e := entry.(type) {
	case *User:
		c.user(e)
	case *Group:
		c.group(e)
	case *Area:
		c.area(e)
	case *System:
		c.system(e)
	case *Agency:
		c.own(e.ID)
		c.users("desks", e.Desks, cmp.Or(inForce.Agency(agency), &Agency{}).Desks)
	default:
		c.refuse("entry", "%T is not an entry of the directory", entry)
	}
	return c.violations
}

type borderCheck struct {
	agency        domain.AgencyID
	inForce, next *Directory
	violations    []Violation
}

func (c *borderCheck) refuse(field, format string, args ...any) {
	c.violations = append(c.violations, Violation{field, fmt.Sprintf(format, args...)})
}

// mayName goes by the sharing in force, which only the owner can change.
func (c *borderCheck) mayName(owner domain.AgencyID) bool { return c.inForce.MayName(c.agency, owner) }

func (c *borderCheck) own(agency domain.AgencyID) {
	if agency != c.agency {
		c.refuse("agency", "it can only be %s", c.agency)
	}
}

func (c *borderCheck) user(u *User) {
	old := c.inForce.exactUser(u.ID)
	if old == nil || old.Agency != c.agency {
		old = &User{}
		c.claim("id", string(u.ID))
	}
	c.own(u.Agency)
	c.useSystem("home", u.Home, old.Home)
	for _, r := range u.radios {
		if slices.Contains(old.radios, r) || !c.useSystem("radio_ids", r.system, "") {
			continue
		}
		if owner := c.inForce.ListedRadio(r.system, r.number); owner != nil && owner.Agency != c.agency {
			c.refuse("radio_ids", "radio %d of %s is taken", r.number, r.system)
		}
	}
	c.users("emergency_contact", []domain.UserID{u.EmergencyContact}, []domain.UserID{old.EmergencyContact, u.ID})
	c.groups("emergency_group", u.ID, []domain.GroupID{u.EmergencyGroup}, []domain.GroupID{old.EmergencyGroup})
	c.groups("affiliations", u.ID, u.Affiliations, old.Affiliations)
	for _, alias := range u.Aliases {
		if !slices.Contains(old.Aliases, alias) {
			c.claim("aliases", alias)
		}
	}
}

func (c *borderCheck) group(g *Group) {
	old := c.inForce.exactGroup(g.ID)
	if old == nil || old.Agency != c.agency {
		old = &Group{}
		c.claim("id", string(g.ID))
	}
	c.own(g.Agency)
	c.useSystem("home", g.Home, old.Home)
	c.users("members", slices.DeleteFunc(slices.Clone(g.Members), old.HasMember), nil)
	c.users("to", g.EscalateTo, old.EscalateTo)
	c.talkgroups(g.Talkgroups, old.Talkgroups)
}

func (c *borderCheck) area(a *Area) {
	old := cmp.Or(c.inForce.Area(a.Name), &Area{Agency: c.agency})
	if old.Agency != c.agency {
		old = &Area{}
		c.refuse("name", "%q is taken", a.Name)
	}
	c.own(a.Agency)
	c.users("desks", a.Desks, old.Desks)
	c.talkgroups(a.Talkgroups, old.Talkgroups)
	for _, name := range a.Addresses {
		if to := c.next.Area(name); !slices.Contains(old.Addresses, name) && (to == nil || !c.mayName(to.Agency)) {
			c.refuse("addresses", "%q is not in areas", name)
		}
	}
}

func (c *borderCheck) system(s *System) {
	c.own(s.Agency)
	old := c.inForce.System(s.ID)
	if old != nil && old.Agency != c.agency {
		c.refuse("id", "%s is taken", s.ID)
	}
	// A system speaks for every unlisted id in its domain.
	if old == nil || old.Domain != s.Domain {
		owner, used := c.inForce.hosts[s.Domain]
		if used && owner != c.agency || slices.ContainsFunc(c.inForce.systems, func(o *System) bool { return o.Domain == s.Domain && o.Agency != c.agency }) {
			c.refuse("domain", "%s is taken", s.Domain)
		}
	}
}

// claim checks an id that is new to the entry. The words are the same whoever else has it, and for whatever.
func (c *borderCheck) claim(field, id string) {
	if !c.inForce.freeFor(c.agency, id) {
		c.refuse(field, "%s is not available to %s", id, c.agency)
	}
}

// freeFor reports whether an agency may take an id for a user, a group or an alias.
func (d *Directory) freeFor(agency domain.AgencyID, id string) bool {
	if owner, listed := d.ownerOf(id); listed {
		return owner == agency
	}
	for _, s := range d.systems {
		if _, isRadio := s.RadioOf(domain.UserID(id)); isRadio {
			return s.Agency == agency // listing it would take over a radio that is in use unlisted
		}
	}
	foreign := false
	for m := range d.Mentions(id) {
		if m.Agency == agency {
			return true
		}
		foreign = true
	}
	// A host that only one agency uses is that agency's: its next recruit must not sign on as another's user.
	// An agency that has no entries yet may be the second to use a host that is common to all.
	owner := d.hosts[hostOf(id)]
	_, established := d.hosts[agencyMark(agency)]
	return !foreign && (owner == "" || owner == agency || !established)
}

func hostOf(id string) string {
	_, host, _ := strings.Cut(id, "@")
	return host
}

// agencyMark is a key of Directory.hosts that is present if the agency has a user or a group. No host has a space.
func agencyMark(agency domain.AgencyID) string { return " " + string(agency) }

func (d *Directory) noteHost(id string, agency domain.AgencyID) {
	host := hostOf(id)
	owner, used := d.hosts[host]
	if used && owner == agency {
		return
	}
	if agency != "" {
		d.hosts[agencyMark(agency)] = agency
	}
	if used || host == "" {
		agency = ""
	}
	d.hosts[host] = agency
}

func (c *borderCheck) useSystem(field, id, had string) bool {
	if s := c.next.System(id); id != "" && id != had && (s == nil || !c.mayName(s.Agency)) {
		c.refuse(field, "%q is not in lmr_systems", id)
		return false
	}
	return true
}

func (c *borderCheck) talkgroups(numbers, had map[string]uint32) {
	for _, system := range slices.Sorted(maps.Keys(numbers)) {
		n := numbers[system]
		if had[system] == n || !c.useSystem("talkgroups", system, "") {
			continue
		}
		owner := c.inForce.Talkgroup(system, n)
		if owner != nil && owner.Agency != c.agency || slices.ContainsFunc(c.inForce.areas, func(a *Area) bool { return a.Talkgroups[system] == n && a.Agency != c.agency }) {
			c.refuse("talkgroups", "talkgroup %d of %s is taken", n, system)
		}
	}
}

func (c *borderCheck) users(field string, ids, had []domain.UserID) {
	for _, id := range ids {
		if u := c.next.exactUser(id); id != "" && !slices.Contains(had, id) && (u == nil || !c.mayName(u.Agency)) {
			c.refuse(field, "%s is not in users", id)
		}
	}
}

// groups checks the groups that a user's entry names. One that lists the user is shared with them.
func (c *borderCheck) groups(field string, user domain.UserID, ids, had []domain.GroupID) {
	for _, id := range ids {
		if g := c.next.exactGroup(id); id != "" && !slices.Contains(had, id) && (g == nil || !c.mayName(g.Agency) && !g.HasMember(user)) {
			c.refuse(field, "%s is not in groups", id)
		}
	}
}
