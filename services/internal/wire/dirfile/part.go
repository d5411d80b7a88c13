package dirfile

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"slices"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// A Part is a file that holds one agency's entries.
type Part struct {
	// Directory has the file's entries, and everyone else's as they are in force.
	// Those may still refer to what the file has removed.
	Directory *directory.Directory
	// Digest identifies the file's content, whatever its comments and layout.
	Digest string
}

// CheckPart is Check for a file that is to replace one agency's entries in a directory, which must have that agency.
// An entry that names no agency is that agency's. If the file does not define the agency itself, the definition in force stays.
func CheckPart(name string, data []byte, agency domain.AgencyID, inForce *directory.Directory) (*Part, Problems) {
	var definesAgency bool
	d, problems := (&report{file: name}).check(data, func(p *parser, v value) *directory.Directory {
		p.part = &agencyPart{agency: agency, inForce: inForce}
		d := p.wholeFile(v)
		if len(p.problems.Errors()) == 0 {
			p.checkPart(d)
		}
		definesAgency = d.Agency(agency) != inForce.Agency(agency)
		return d
	})
	if d == nil {
		return nil, problems
	}
	h := sha256.New()
	_ = export(h, d, agency, definesAgency) // a hash takes every write
	return &Part{d, hex.EncodeToString(h.Sum(nil))}, problems
}

// An agencyPart is what a parser knows beyond the file. The others' entries go into its
// Builder beside the file's, so that references and duplicates are found as in a whole file.
type agencyPart struct {
	agency  domain.AgencyID
	inForce *directory.Directory
	// entries are the file's agency, systems and areas. The parser has the lines of its users and groups.
	entries []placedEntry
}

type placedEntry struct {
	entry any
	line  int
}

// keptLine stands for the line of an entry that is in force and not in the file.
const keptLine = -1

// read notes an entry of the file. It does nothing for a whole file.
func (a *agencyPart) read(entry any, line int) {
	if a != nil {
		a.entries = append(a.entries, placedEntry{entry, line})
	}
}

func (p *parser) keepAgencies() {
	if p.part == nil {
		return
	}
	for a := range p.part.inForce.Agencies() {
		if p.Draft().Agency(a.ID) == nil {
			p.AddAgency(a)
		}
	}
}

func (p *parser) keepSystemsAndUsers() {
	if p.part == nil {
		return
	}
	for s := range p.part.inForce.Systems() {
		if s.Agency != p.part.agency {
			p.AddSystem(s)
		}
	}
	for u := range p.part.inForce.Users() {
		if u.Agency != p.part.agency {
			p.AddUser(u)
			p.userLines = append(p.userLines, keptLine)
		}
	}
}

// keepGroupsAndAreas adds copies, since the Builder and checkAddresses write to what they are given.
func (p *parser) keepGroupsAndAreas() {
	if p.part == nil {
		return
	}
	for g := range p.part.inForce.Groups() {
		if g.Agency != p.part.agency {
			kept := *g
			kept.Members, kept.Dispatchers = slices.Clone(g.Members), nil
			p.AddGroup(&kept)
			p.groupLines = append(p.groupLines, keptLine)
		}
	}
	for a := range p.part.inForce.Areas() {
		if a.Agency != p.part.agency {
			kept := *a
			kept.Addresses = slices.Clone(a.Addresses)
			p.AddArea(&kept)
		}
	}
}

// taken reports an id that an earlier entry has. The format takes the id and that entry's line.
func (p *parser) taken(at value, id string, line int32, format string) {
	if line == keptLine {
		p.notOurs(at, id)
	} else {
		at.errorf("%s", fmt.Sprintf(format, id, line))
	}
}

func (p *parser) notOurs(at value, id string) {
	at.errorf("%s is not available to %s", id, p.part.agency)
}

// checkPart holds the file's entries to the same border as the agency's single edits.
func (p *parser) checkPart(d *directory.Directory) {
	check := func(entry any, line int) {
		for _, v := range directory.CheckBorder(p.part.agency, entry, p.part.inForce, d) {
			p.errorAt(line, "%v", v)
		}
	}
	for _, e := range p.part.entries {
		check(e.entry, e.line)
	}
	for n, line := range p.userLines {
		if line != keptLine {
			check(d.User(p.UserAt(uint32(n))), int(line))
		}
	}
	for g := range d.Groups() {
		if n, _ := p.GroupIndex(g.ID); p.groupLines[n] != keptLine {
			check(g, int(p.groupLines[n]))
		}
	}
}
