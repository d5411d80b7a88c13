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
		f := v.object(1, "id", "name", "desks", "shares_with")
		id := f.get("id")
		a := &directory.Agency{ID: domain.AgencyID(strings.ToLower(id.text())), Name: f.get("name").text()}
		switch {
		case !id.present():
		case !systemIDPattern.MatchString(string(a.ID)):
			id.expected("a short name of letters, digits, dots and dashes")
		case p.Draft().Agency(a.ID) != nil:
			id.errorf("agency %s is defined twice", a.ID)
		default:
			p.AddAgency(a)
			read[a] = f
		}
	}
	for a, f := range read {
		for _, other := range ids(f.get("shares_with"), func(v value) string { return string(p.agencyID(v)) }) {
			a.SharesWith = append(a.SharesWith, domain.AgencyID(other))
		}
	}
	return func() {
		for a, f := range read {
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
