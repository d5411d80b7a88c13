package dirfile

import (
	"math"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"
)

// A reference is a user's mention of an entry that may come later in the file.
type reference struct {
	user, target uint32 // the user's index, and the interned id
	line         int32
	field        referringField
}

type referringField uint8

const (
	emergencyGroup referringField = iota
	emergencyContact
	affiliations
)

func (f referringField) String() string {
	return [...]string{"emergency_group", "emergency_contact", "affiliations"}[f]
}

// noUser is the number of a user whose id is invalid.
const noUser = math.MaxUint32

// refer reads an id that checkReferences will look for.
func (p *parser) refer(user uint32, field referringField, v value) string {
	id := v.id()
	if id != "" {
		p.references = append(p.references, reference{user, p.Intern(id), int32(v.line), field})
	}
	return id
}

func (p *parser) checkReferences() {
	for _, r := range p.references {
		id, line := p.Interned(r.target), int(r.line)
		if r.field == emergencyContact {
			if _, listed := p.UserIndex(domain.UserID(id)); !listed {
				p.errorAt(line, "%s: %s is not in users", r.field, id)
			} else if r.user != noUser && p.borders {
				p.reachUser(line, r.field.String(), p.Draft().User(p.UserAt(r.user)).Agency, domain.UserID(id))
			}
			continue
		}
		// Removing a member must not need other edits, so their remaining
		// mentions of the group are warnings.
		switch g := p.Draft().Group(domain.GroupID(id)); {
		case g == nil:
			p.errorAt(line, "%s: %s is not in groups", r.field, id)
		case r.user != noUser && !g.HasMember(p.UserAt(r.user)):
			p.warnAt(line, "%s: %s is not a member of %s, and will be refused there", r.field, p.UserAt(r.user), id)
		case r.field == emergencyGroup && (!g.Alerts || g.Preconfigured):
			p.warnAt(line, "%s: %s takes no alerts, so this user's will be refused", r.field, id)
		}
	}
}
