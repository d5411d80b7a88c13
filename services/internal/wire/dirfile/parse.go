// Package dirfile reads a directory file, and reports every problem with its line. It also writes one.
package dirfile

import (
	"cmp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v4"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

const (
	maxSystems = 1000 // they are searched one by one
	// MaxCorners keeps an area within one record of the log.
	MaxCorners = 5000
)

// Parse reads a directory file, YAML or JSON. The name is used in messages.
// An error is a [Problems] that lists every error with its line.
// Unlike Check it accepts a file that lacks users, such as one that an import is to add them to.
func Parse(name string, data []byte) (*directory.Directory, error) {
	d, problems := (&report{file: name}).check(data, (*parser).file)
	if d == nil {
		return nil, problems.Errors()
	}
	return d, nil
}

// Check reads a file that is to be put in force. It returns the warnings too, in the order of their lines.
// The directory is nil if any problem is an error.
func Check(name string, data []byte) (*directory.Directory, Problems) {
	return (&report{file: name}).check(data, (*parser).wholeFile)
}

// A reading makes a directory from the root of a file.
type reading func(*parser, value) *directory.Directory

func (r *report) check(data []byte, read reading) (*directory.Directory, Problems) {
	d := r.parse(data, read)
	slices.SortStableFunc(r.problems, func(a, b Problem) int { return cmp.Compare(a.Line, b.Line) })
	// A problem in an anchored value is found once for each use. Report it once.
	seen := map[Problem]bool{}
	problems := slices.DeleteFunc(r.problems, func(p Problem) bool {
		repeat := seen[p]
		seen[p] = true
		return repeat
	})
	if len(problems.Errors()) > 0 {
		return nil, problems
	}
	return d, problems
}

// A parser holds the rules of the file: one method for each kind of entry.
type parser struct {
	*report
	directory.Builder
	userLines, groupLines []int32 // by number
	references            []reference
	addressed             []address

	// borders has references checked against what agencies share. owner is the agency of the entry being read.
	borders bool
	owner   domain.AgencyID
	// part is set if the file is one agency's part of a directory.
	part *agencyPart
}

func (r *report) parse(data []byte, read reading) *directory.Directory {
	text, ok := r.plainText(data)
	if !ok {
		return nil
	}
	start := *r
	for inParts := true; ; inParts = false {
		doc := r.decode(text, inParts)
		if doc == nil {
			return nil
		}
		r.long = doc.long
		d := read(&parser{report: r, Builder: directory.NewBuilder(), borders: true}, r.value("directory", doc.root))
		if !doc.needsWhole {
			return d
		}
		*r = start
	}
}

// wholeFile refuses a file that says nothing of users. It may have been cut off, and would have every press refused.
func (p *parser) wholeFile(v value) *directory.Directory {
	d := p.file(v)
	if !v.present() || v.node.Kind != yaml.MappingNode {
		return d
	}
	if users := v.mapping().get("users"); !users.present() {
		p.errorAt(users.line, "the file has no users, and may have been cut off; to mean that, write users: []")
	}
	return d
}

func (p *parser) file(v value) *directory.Directory {
	sections := v.object(0, "lmr_systems", "areas", "users", "groups", "desks", "agencies")
	if !v.present() {
		v.errorf("expected a mapping, found null")
	}
	finishAgencies := p.agencies(sections.get("agencies"))
	p.keepSystemsAndUsers()
	for v := range sections.get("lmr_systems").items {
		if p.Draft().Size().Systems == maxSystems {
			v.errorf("there are more than %d", maxSystems)
			return nil
		}
		p.system(v)
	}
	for v := range sections.get("users").items {
		p.user(v)
	}
	p.keepGroupsAndAreas()
	for v := range sections.get("groups").items {
		p.group(v)
	}
	for v := range sections.get("areas").items {
		p.area(v)
	}
	p.owner = ""
	if desks := sections.get("desks"); p.part != nil && desks.present() {
		desks.errorf("those at the top of a file are the carrier's; give the desks of %s in its entry under agencies", p.part.agency)
	} else {
		p.AddDesks(p.desks(desks)...)
	}
	finishAgencies()
	p.checkAddresses()
	p.checkReferences()
	return p.Finish()
}

// ids reads a list of ids, without repeats.
func ids(list value, read func(value) string) []string {
	var all []string
	seen := map[string]bool{"": true}
	for item := range list.items {
		if id := read(item); !seen[id] {
			seen[id] = true
			all = append(all, id)
		}
	}
	return all
}

// numbers reads a mapping from LMR systems to radio or talkgroup numbers.
func (p *parser) numbers(v value, found func(at value, system string, number uint32)) {
	for _, f := range v.mapping() {
		system := strings.ToLower(f.field)
		f.field = v.field
		if p.Draft().System(system) == nil {
			f.errorf("%.80q is not in lmr_systems", system)
		} else if !f.present() {
			f.errorf("%s has no number", system)
		} else if number := f.lmrNumber(); number != 0 {
			p.reachSystem(f, system)
			found(f, system, number)
		}
	}
}

func (p *parser) systemID(v value) string {
	id := strings.ToLower(v.text())
	if id != "" && p.Draft().System(id) == nil {
		v.errorf("%.80q is not in lmr_systems", id)
		return ""
	}
	p.reachSystem(v, id)
	return id
}

func (p *parser) userID(v value) string {
	id := v.id()
	if _, listed := p.UserIndex(domain.UserID(id)); id != "" && !listed {
		v.errorf("%s is not in users", id)
		return ""
	}
	p.reachUser(v.line, v.field, p.owner, domain.UserID(id))
	return id
}
