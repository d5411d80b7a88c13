package dirfile

import (
	"slices"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

const (
	// An alert lists its desks and its areas, and must fit one record of the log.
	maxDesks     = 100
	maxAddresses = 32
)

func (p *parser) area(v value) {
	const halfEquatorM = 20_037_508
	f := v.object(1, "name", "polygon", "agency", "center", "radius_m", "desks", "addresses", "talkgroups", "emergency_alert")
	name, polygon, center, radius := f.get("name"), f.get("polygon"), f.get("center"), f.get("radius_m")
	if f == nil {
		return
	}
	a := &directory.Area{Name: name.text(), Agency: p.ownerOf(f), Center: point(center), RadiusM: radius.float(1, halfEquatorM)}
	a.Desks, a.EmergencyAlert = p.desks(f.get("desks")), f.get("emergency_alert").flag(false)
	a.Addresses = ids(f.get("addresses"), func(v value) string {
		p.addressed = append(p.addressed, address{v, a.Agency})
		return v.text()
	})
	if len(a.Addresses) > maxAddresses {
		f.get("addresses").errorf("names %d areas, and at most %d are allowed", len(a.Addresses), maxAddresses)
	}
	p.numbers(f.get("talkgroups"), func(at value, system string, number uint32) {
		if !p.Draft().System(system).Adhoc {
			p.warnAt(at.line, "talkgroups: %s lacks adhoc: true, so its radios get no ad hoc alert", system)
		}
		if a.Talkgroups == nil {
			a.Talkgroups = map[string]uint32{}
		}
		a.Talkgroups[system] = number
	})
	before := len(p.problems)
	for corner := range polygon.items {
		a.Polygon = append(a.Polygon, point(corner))
	}
	a.Polygon = slices.Compact(a.Polygon)
	if last := len(a.Polygon) - 1; last > 0 && a.Polygon[0] == a.Polygon[last] {
		a.Polygon = a.Polygon[:last]
	}
	switch {
	case polygon.present() == center.present() || center.present() != radius.present():
		v.errorf("give either a polygon, or a center and a radius_m")
	case polygon.present() && len(p.problems) == before && (len(a.Polygon) < 3 || len(a.Polygon) > MaxCorners):
		polygon.errorf("needs 3 to %d corners, and has %d", MaxCorners, len(a.Polygon))
	}
	switch {
	case a.Name == "" && name.present():
		name.expected("a name")
	case p.Draft().Area(a.Name) != nil && p.part != nil && p.Draft().Area(a.Name).Agency != a.Agency:
		p.notOurs(name, a.Name)
	case p.Draft().Area(a.Name) != nil:
		name.errorf("area %q is defined twice", a.Name)
	case a.Name != "":
		p.AddArea(a)
		p.part.read(a, name.line)
	}
}

func point(v value) directory.Point {
	f := v.object(2, "lat", "lon")
	return directory.Point{Lat: f.get("lat").float(-90, 90), Lon: f.get("lon").float(-180, 180)}
}

// An address is where an agency's area names another.
type address struct {
	value
	agency domain.AgencyID
}

// checkAddresses runs once every area has been read, since one may address a later one. It spells each address as its area does.
func (p *parser) checkAddresses() {
	for _, v := range p.addressed {
		name := v.text()
		if area := p.Draft().FindArea(name); area != nil {
			p.reach(v.line, v.field, v.agency, area.Name, area.Agency)
		} else if name != "" {
			v.errorf("%.80q is not in areas", name)
		}
	}
	for a := range p.Draft().Areas() {
		for i, name := range a.Addresses {
			if addressed := p.Draft().FindArea(name); addressed != nil {
				a.Addresses[i] = addressed.Name
			}
		}
	}
}

// desks reads a list of dispatchers. One without the right could not take what reaches them.
func (p *parser) desks(list value) []domain.UserID {
	desks := domain.Users(ids(list, func(v value) string {
		id := p.userID(v)
		if u := p.Draft().User(domain.UserID(id)); u != nil && (!u.May(directory.Dispatch) || u.Home != "") {
			v.errorf("%s cannot be a desk: that takes the dispatch right, and no home", id)
		}
		return id
	}))
	if len(desks) > maxDesks {
		list.errorf("names %d users, and at most %d are allowed", len(desks), maxDesks)
	}
	return desks
}
