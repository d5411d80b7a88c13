package dirapply

import (
	"fmt"
	"iter"
	"maps"
	"slices"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// A Dropped is a reference to something that an agency has removed, or no longer shares.
type Dropped struct {
	// From is the entry that loses it.
	From, Field, To string
}

// replacePart returns the directory in force with one agency's entries taken from file, which is a dirfile.Part's.
//
// An agency must be able to dismiss a user whom another lists, so the others lose their references to what is
// gone, and the result is a valid file. Only a home cannot be dropped: that would turn a radio into an app's user.
func replacePart(inForce, file *directory.Directory, agency domain.AgencyID) (*directory.Directory, []Dropped, error) {
	r := &replacement{inForce: inForce, file: file, agency: agency}
	b := directory.NewBuilder()
	for a := range inForce.Agencies() {
		next := *file.Agency(a.ID)
		next.Desks = r.desks(holder{"agency " + string(a.ID), a.ID}, next.Desks)
		b.AddAgency(&next)
	}
	b.AddDesks(r.desks(holder{name: "the last resort"}, inForce.LastResort())...)
	for s := range merged(r, (*directory.Directory).Systems, func(s *directory.System) (*directory.System, *directory.System, domain.AgencyID) {
		return inForce.System(s.ID), file.System(s.ID), s.Agency
	}) {
		b.AddSystem(s)
	}
	for u := range merged(r, (*directory.Directory).Users, func(u *directory.User) (*directory.User, *directory.User, domain.AgencyID) {
		return inForce.User(u.ID), file.User(u.ID), u.Agency
	}) {
		b.AddUser(r.user(u))
	}
	for g := range merged(r, (*directory.Directory).Groups, func(g *directory.Group) (*directory.Group, *directory.Group, domain.AgencyID) {
		return inForce.Group(g.ID), file.Group(g.ID), g.Agency
	}) {
		b.AddGroup(r.group(g))
	}
	for a := range merged(r, (*directory.Directory).Areas, func(a *directory.Area) (*directory.Area, *directory.Area, domain.AgencyID) {
		return inForce.Area(a.Name), file.Area(a.Name), a.Agency
	}) {
		b.AddArea(r.area(a))
	}
	return b.Finish(), r.dropped, r.err
}

type replacement struct {
	inForce, file *directory.Directory
	agency        domain.AgencyID
	dropped       []Dropped
	err           error
}

// merged yields a section in the order in force, so that the same content is the same version, and then the agency's new entries.
// look gives an entry as it is in force and in the file, and its agency.
func merged[T any](r *replacement, section func(*directory.Directory) iter.Seq[*T], look func(*T) (inForce, inFile *T, agency domain.AgencyID)) iter.Seq[*T] {
	return func(yield func(*T) bool) {
		for e := range section(r.inForce) {
			if _, inFile, agency := look(e); agency == r.agency {
				e = inFile
			}
			if e != nil && !yield(e) {
				return
			}
		}
		for e := range section(r.file) {
			if inForce, _, _ := look(e); inForce == nil && !yield(e) {
				return
			}
		}
	}
}

// A holder is an entry that has references.
type holder struct {
	name   string
	agency domain.AgencyID
}

// keep returns the references that are still valid, and notes the others.
func keep[ID ~string](r *replacement, h holder, field string, ids []ID, valid func(ID) bool) []ID {
	return slices.DeleteFunc(slices.Clone(ids), func(id ID) bool {
		if id == "" || valid(id) {
			return false
		}
		r.dropped = append(r.dropped, Dropped{h.name, field, string(id)})
		return true
	})
}

func keepOne[ID ~string](r *replacement, h holder, field string, id ID, valid func(ID) bool) ID {
	if len(keep(r, h, field, []ID{id}, valid)) == 0 {
		return ""
	}
	return id
}

// shared reports whether a holder may go on naming something of an owner's. Only this agency's sharing can have changed.
func (r *replacement) shared(h holder, owner domain.AgencyID) bool {
	return owner != r.agency || r.file.MayName(h.agency, owner)
}

func (r *replacement) validUser(h holder) func(domain.UserID) bool {
	return func(id domain.UserID) bool {
		u := r.file.User(id)
		return u != nil && r.shared(h, u.Agency)
	}
}

func (r *replacement) validSystem(h holder) func(string) bool {
	return func(id string) bool {
		s := r.file.System(id)
		return s != nil && r.shared(h, s.Agency)
	}
}

func (r *replacement) desks(h holder, ids []domain.UserID) []domain.UserID {
	return keep(r, h, "desks", ids, func(id domain.UserID) bool {
		u := r.file.User(id)
		return r.validUser(h)(id) && (u.Agency != r.agency || u.May(directory.Dispatch) && u.Home == "")
	})
}

func (r *replacement) numbers(h holder, field string, bySystem map[string]uint32) (kept map[string]uint32) {
	for _, system := range keep(r, h, field, slices.Sorted(maps.Keys(bySystem)), r.validSystem(h)) {
		if kept == nil {
			kept = map[string]uint32{}
		}
		kept[system] = bySystem[system]
	}
	return kept
}

func (r *replacement) checkHome(h holder, home string) {
	if home != "" && r.err == nil && !r.validSystem(h)(home) {
		r.err = fmt.Errorf("LMR system %s is the home of %s, so %s must keep it, and share it, until that has moved", home, h.name, r.agency)
	}
}

func (r *replacement) user(u *directory.User) *directory.User {
	h := holder{"user " + string(u.ID), u.Agency}
	exists := func(id domain.GroupID) bool { return r.file.Group(id) != nil }
	r.checkHome(h, u.Home)
	next := &directory.User{
		ID: u.ID, Name: u.Name, Organization: u.Organization, Agency: u.Agency, Home: u.Home, Aliases: u.Aliases, MaxAffiliations: u.MaxAffiliations,
		EmergencyGroup:   keepOne(r, h, "emergency_group", u.EmergencyGroup, exists),
		EmergencyContact: keepOne(r, h, "emergency_contact", u.EmergencyContact, r.validUser(h)),
		Affiliations:     keep(r, h, "affiliations", u.Affiliations, exists),
	}
	for _, name := range u.Rights() {
		next.Grant(directory.RightNamed(name))
	}
	for system, number := range r.numbers(h, "radio_ids", u.RadioIDs()) {
		next.AddRadioID(system, number)
	}
	return next
}

func (r *replacement) group(g *directory.Group) *directory.Group {
	h, next := holder{"group " + string(g.ID), g.Agency}, *g
	r.checkHome(h, g.Home)
	next.Members, next.Dispatchers = keep(r, h, "members", g.Members, r.validUser(h)), nil
	next.EscalateTo = keep(r, h, "escalate", g.EscalateTo, r.validUser(h))
	if len(next.EscalateTo) == 0 && len(g.EscalateTo) > 0 {
		next.EscalateAfter = 0 // with nobody left to name, its alerts escalate to the desks
	}
	next.Talkgroups = r.numbers(h, "talkgroups", g.Talkgroups)
	return &next
}

func (r *replacement) area(a *directory.Area) *directory.Area {
	h, next := holder{fmt.Sprintf("area %q", a.Name), a.Agency}, *a
	next.Desks = r.desks(h, a.Desks)
	next.Addresses = keep(r, h, "addresses", a.Addresses, func(name string) bool {
		to := r.file.Area(name)
		return to != nil && r.shared(h, to.Agency)
	})
	next.Talkgroups = r.numbers(h, "talkgroups", a.Talkgroups)
	return &next
}
