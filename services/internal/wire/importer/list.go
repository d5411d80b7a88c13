package importer

import (
	"cmp"
	"fmt"
	"iter"
	"slices"
	"strings"

	"go.yaml.in/yaml/v4"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// layoutRows is how many rows a list's header and layout are looked for in.
const layoutRows = 1000

// list imports talkgroups or radios from CSV or TSV. It reads the text several times rather than hold its rows.
func (im *importer) list(file, text string) {
	whole, rows := place{file: file}, readRows(text)
	l, headerLine := im.findLayout(file, rows)
	found, types := false, map[string]bool{}
	for r := range rows {
		if r.line > headerLine && !r.comment && l.numberIn(r) != 0 {
			found, types[l.typeOf(r)] = true, true
			if l.callType < 0 {
				break
			}
		}
	}
	if !found {
		im.errorf(whole, "no talkgroup or radio was found; expected a number and a name on each line, or a header with Decimal, Talkgroup or Radio ID")
		return
	}
	if !im.needSystem(whole) {
		return
	}
	if !types[Talkgroups] && !types[Radios] {
		l.callType = -1 // "Type" means something else here
	}
	l = im.decideContent(whole, l, types)
	if unused := l.unused(); len(unused) > 0 {
		im.warnf(whole, "columns not imported: %.200s", strings.Join(unused, ", "))
	}
	lines := strings.Count(strings.TrimSuffix(text, "\n"), "\n") + 1
	for r := range rows {
		if r.line > headerLine {
			im.row(place{file, r.line}, l, r)
			im.progress(file, r.line, lines)
		}
	}
}

func (im *importer) row(at place, l layout, r row) {
	n := l.numberIn(r)
	if r.comment {
		if l.number > 0 && n != 0 { // it may be a name such as "#1 Pump"
			im.warnf(at, "skipped %.80q, which begins like a comment", r)
		}
		return
	}
	if r.doubt != "" {
		im.warnf(at, "%s", r.doubt)
	}
	if n == 0 {
		if !slices.Equal(r.cells, l.titles) { // a header that is repeated on each page
			im.warnf(at, "skipped %.80q: it has no number from 1 to 4294967295", r)
		}
		return
	}
	if hex := r.cell(l.hex); hex != "" && parseNumber(hex, 16) != n {
		im.warnf(at, "Hex %.20q contradicts Decimal %d, which is %x; Decimal is used", hex, n, n)
	}
	if extra := l.untitled(r); len(extra) > 0 {
		im.warnf(at, "cells not imported: %.80q", strings.Join(extra, ", "))
	}
	switch im.contentOf(at, l, r) {
	case Radios:
		im.radio(at, n, l, r)
	case Talkgroups:
		if im.first(at, fmt.Sprint("talkgroup ", n)) {
			if e, added := im.talkgroup(at, n, r.cell(l.name)); added {
				im.draft.pack("groups", e.id)
			}
		}
	}
}

// findLayout looks for a header among the first rows. Its line is 0 if there is none.
func (im *importer) findLayout(file string, all iter.Seq[row]) (l layout, headerLine int) {
	var rows []row
	for r := range all {
		if rows = append(rows, r); len(rows) == layoutRows {
			break
		}
	}
	numbered := 0
	for _, r := range rows {
		if !r.comment && slices.ContainsFunc(r.cells, isNumber) {
			// A title can hold a year, so one such row is not yet data.
			numbered++
			if numbered == 2 || l.titles != nil {
				break
			}
		}
		// One word above rows of several cells is a title, and a comment never
		// outweighs a real header.
		isTitle := len(r.cells) == 1 && len(rows[len(rows)-1].cells) > 1
		if header, ok := readHeader(r); ok && !isTitle && (!r.comment || l.titles == nil && numbered == 0) {
			l, headerLine = header, r.line
		}
	}
	rows = slices.DeleteFunc(rows, func(r row) bool { return r.comment })
	if headerLine == 0 {
		return guessLayout(rows), 0
	}
	for _, r := range rows {
		if r.line < headerLine {
			im.warnf(place{file, r.line}, "skipped %.80q, which is above the header", r)
		}
	}
	return l, headerLine
}

func (l layout) numberIn(r row) uint32 {
	if cell := r.cell(l.number); cell != "" {
		return parseNumber(cell, 10)
	}
	return parseNumber(r.cell(l.hex), 16)
}

// needSystem finds or adds the LMR system that lists are about.
func (im *importer) needSystem(whole place) bool {
	if im.system != nil {
		return true
	}
	if im.System == "" {
		im.errorf(whole, "a list is about one LMR system: name it with --system")
		return false
	}
	if im.system = im.base.System(im.System); im.system != nil {
		if im.Domain != "" && !strings.EqualFold(im.Domain, im.system.Domain) {
			im.warnf(place{file: im.Merge.Name}, "the domain of %s stays %s, not %s", im.System, im.system.Domain, im.Domain)
		}
		return true
	}
	im.system = &directory.System{ID: im.System, Domain: strings.ToLower(cmp.Or(im.Domain, im.System+".iwf.invalid"))}
	domain := plain(im.system.Domain)
	if im.Domain == "" {
		domain.LineComment = "a placeholder: import with --domain to choose it"
	}
	e, _ := im.draft.entry("lmr_systems", im.System)
	e.put("link", plain(directory.LinkAdapter))
	e.put("domain", domain)
	return true
}

// talkgroup returns the group that a number stands for, which it adds if need be.
func (im *importer) talkgroup(at place, n uint32, name string) (e entry, added bool) {
	id := fmt.Sprintf("sip:tg%d@%s", n, im.system.Domain)
	mapped := im.base.Talkgroup(im.System, n)
	if mapped != nil {
		id = string(mapped.ID)
	}
	e, added = im.draft.entry("groups", id)
	im.setText(at, e, "name", name)
	switch {
	case e.get("talkgroups") == nil:
		e.put("talkgroups", im.onSystem(n))
	case mapped == nil && im.base.Group(domain.GroupID(id)) != nil && len(im.base.Group(domain.GroupID(id)).Talkgroups) > 0:
		im.warnf(at, "talkgroup %d is not mapped: its id, %s, belongs to a group with other talkgroups", n, id)
	}
	return e, added
}

// onSystem is the value of radio_ids or talkgroups.
func (im *importer) onSystem(n uint32) *yaml.Node {
	numbers := mapping(im.System, literal(n))
	numbers.Style = yaml.FlowStyle
	return numbers
}

func (im *importer) radio(at place, n uint32, l layout, r row) {
	u := im.base.Radio(im.System, n)
	id := im.system.DerivedID(n)
	switch {
	case u != nil:
		id = u.ID
	case im.base.User(id) != nil:
		im.warnf(at, "skipped radio %d: its id, %s, belongs to a user who is not homed on %s", n, id, im.System)
		return
	}
	if !im.first(at, fmt.Sprint("radio ", n)) {
		return
	}
	e, added := im.draft.entry("users", string(id))
	im.setText(at, e, "name", r.cell(l.name))
	im.setText(at, e, "organization", r.cell(l.organization))
	if added {
		// Being listed must not cost a radio the rights that it had while unlisted.
		e.put("home", plain(im.System))
		e.put("radio_ids", im.onSystem(n))
		for _, right := range directory.UnlistedRights.Names() {
			e.add("rights", right)
		}
		im.draft.pack("users", e.id)
	}

	talkgroups := slices.Clone(im.MemberOf)
	cells := strings.FieldsFunc(r.cell(l.memberOf), func(r rune) bool { return strings.ContainsRune(" ,;|/", r) })
	if len(cells) > 1 && isNumber(r.cell(l.memberOf)) {
		im.warnf(at, "%q was read as %d talkgroups, not as one; write a number without separators, and put ; between numbers", r.cell(l.memberOf), len(cells))
	}
	for _, cell := range cells {
		if talkgroup := parseNumber(cell, 10); talkgroup != 0 {
			talkgroups = append(talkgroups, talkgroup)
		} else {
			im.warnf(at, "skipped talkgroup %.80q, which is not a number", cell)
		}
	}
	for _, talkgroup := range talkgroups {
		group, _ := im.talkgroup(at, talkgroup, "")
		group.add("members", string(id))
	}
	if added && len(talkgroups) == 0 {
		im.groupless = append(im.groupless, at)
	}
}

func (im *importer) finishRadios() {
	if len(im.groupless) > 0 {
		im.warnf(place{file: im.groupless[0].file}, "radios in no group: %d. Once listed, a radio can alert only in groups that have it as a member; "+
			"give --member-of or a Talkgroup column", len(im.groupless))
	}
}
