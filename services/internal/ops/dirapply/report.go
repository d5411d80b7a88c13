package dirapply

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/tocsin-mcx/tocsin/services/internal/ops/display"
)

// maxListed is how many lines a list of the report has, before the rest are only counted.
const maxListed = 20

// Report says what the plan does, in lines for a person. With all, no list is cut short.
// The provisioned entries are always listed in full, since no file has them.
func (p *Plan) Report(all bool) []string {
	r := report{all: all}
	if p.Skipped {
		r.line("The file has not changed since it was last applied, so the directory is left as it is, with all that was provisioned since. To put the file back in force, run tocsin directory apply --force.")
		return r.lines
	}
	if len(p.Changes) == 0 {
		r.line("No entry changes.")
	}
	for verb, word := range [...]string{Removed: "Removes", Changed: "Changes", Added: "Adds"} {
		r.changes(p, Verb(verb), word)
	}
	r.provisioned(p.Changes)
	if n := len(p.Dropped); n > 0 {
		r.line("Drops %s to what this agency removes, or no longer shares:", display.Counted(n, "reference"))
		list(&r, p.Dropped, func(d Dropped) string { return fmt.Sprintf("%s loses %s from %s", d.From, d.To, d.Field) })
	}
	if n := len(p.Alerts); n > 0 {
		r.line("Touches %s:", display.Counted(n, "active alert"))
		list(&r, p.Alerts, Touched.String)
	}
	if p.Unsearched != "" {
		r.line("%s", p.Unsearched)
	}
	return r.lines
}

type report struct {
	lines []string
	all   bool
}

func (r *report) line(format string, args ...any) {
	r.lines = append(r.lines, fmt.Sprintf(format, args...))
}

func list[T any](r *report, items []T, describe func(T) string) {
	for i, item := range items {
		if i == maxListed && !r.all {
			r.line("  and %d more", len(items)-i)
			return
		}
		r.line("  %s", describe(item))
	}
}

func (r *report) changes(p *Plan, verb Verb, word string) {
	counts := p.count(verb)
	var totals []string
	for _, noun := range []string{userNoun, groupNoun, systemNoun, areaNoun, agencyNoun, desksNoun} {
		if counts[noun] > 0 {
			totals = append(totals, counted(counts[noun], noun))
		}
	}
	if totals == nil {
		return
	}
	r.line("%s %s:", word, strings.Join(totals, ", "))
	list(r, slices.DeleteFunc(slices.Clone(p.Changes), func(c Change) bool { return c.Verb != verb }), Change.String)
}

func (r *report) provisioned(changes []Change) {
	undoing := [...]string{Removed: "removes the provisioned", Changed: "overwrites the provisioned", Added: "brings back the deleted"}
	first := true
	for _, c := range changes {
		if !c.Provisioned {
			continue
		}
		if first {
			r.line("Undoes provisioning that the file lacks (tocsin directory export prints a file that has it):")
			first = false
		}
		r.line("  %s %s", undoing[c.Verb], c)
	}
}

func (c Change) String() string {
	if c.Fields != "" {
		return c.subject() + ": " + c.Fields
	}
	return c.subject()
}

func (c Change) subject() string {
	if c.Noun == areaNoun {
		return c.Noun + " " + strconv.Quote(c.ID)
	}
	return c.Noun + " " + c.ID
}

func (t Touched) String() string {
	const maxNamed = 5
	var causes []string
	for _, c := range t.By[:min(len(t.By), maxNamed)] {
		causes = append(causes, c.subject()+[...]string{Removed: " is removed", Changed: " is changed"}[c.Verb])
	}
	if rest := len(t.By) - len(causes); rest > 0 {
		causes = append(causes, fmt.Sprintf("and %d more", rest))
	}
	return t.What + ": " + strings.Join(causes, ", ")
}
