package dirfile

import (
	"strings"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

const maxAgencies = 10_000

// agencies reads the agencies, which every other entry may name. Their desks
// are users, so those are read by the function that it returns.
func (p *parser) agencies(list value) (finish func()) {
	read := map[*directory.Agency]fields{}
	for v := range list.items {
		if len(read) == maxAgencies {
			v.errorf("there are more than %d", maxAgencies)
			break
		}
		f := v.object(1, "id", "name", "desks", "shares_with", "require_protection")
		id := f.get("id")
		a := &directory.Agency{ID: domain.AgencyID(strings.ToLower(id.text())), Name: f.get("name").text(), RequireProtection: f.get("require_protection").flag(false)}
		switch {
		case !id.present():
		case !systemIDPattern.MatchString(string(a.ID)):
			id.expected("a short name of letters, digits, dots and dashes")
		case p.part != nil && a.ID != p.part.agency:
			id.errorf("the part of %s cannot define the agency %s", p.part.agency, a.ID)
		case p.Draft().Agency(a.ID) != nil:
			id.errorf("agency %s is defined twice", a.ID)
		default:
			p.AddAgency(a)
			p.part.read(a, id.line)
			read[a] = f
		}
	}
	p.keepAgencies()
	for a, f := range read {
		for _, other := range ids(f.get("shares_with"), func(v value) string { return string(p.agencyID(v)) }) {
			a.SharesWith = append(a.SharesWith, domain.AgencyID(other))
		}
	}
	return func() {
		for a, f := range read {
			p.owner = a.ID
			a.Desks = p.desks(f.get("desks"))
		}
	}
}

func (p *parser) agencyID(v value) domain.AgencyID {
	id := domain.AgencyID(strings.ToLower(v.text()))
	if id != "" && p.Draft().Agency(id) == nil {
		v.errorf("%.80q is not in agencies", id)
	}
	return id
}

// ownerOf reads an entry's agency, which the entry's references are then checked for.
func (p *parser) ownerOf(entry fields) domain.AgencyID {
	v := entry.get("agency")
	if p.part == nil {
		p.owner = p.agencyID(v)
		return p.owner
	}
	p.owner = p.part.agency
	if given := v.text(); given != "" && !strings.EqualFold(given, string(p.owner)) {
		v.errorf("%.80q cannot be in the part of %s", given, p.owner)
	}
	return p.owner
}

// reach checks that an agency's entry may name something of an owner's. The carrier writes
// the whole file, so there its staff and its own systems and areas can serve any agency.
func (p *parser) reach(line int, field string, agency domain.AgencyID, name string, owner domain.AgencyID) {
	d := p.Draft()
	if p.borders && d.Agency(agency) != nil && d.Agency(owner) != nil && !d.MayName(agency, owner) {
		p.errorAt(line, "%s: %s belongs to %s, whose shares_with does not name %s", field, name, owner, agency)
	}
}

func (p *parser) reachUser(line int, field string, agency domain.AgencyID, id domain.UserID) {
	if agency == "" {
		return // spares a file without agencies a look-up for each member
	}
	if u := p.Draft().User(id); u != nil {
		p.reach(line, field, agency, string(id), u.Agency)
	}
}

func (p *parser) reachSystem(at value, id string) {
	if s := p.Draft().System(id); s != nil {
		p.reach(at.line, at.field, p.owner, id, s.Agency)
	}
}
