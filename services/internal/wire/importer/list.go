package importer

import (
	"cmp"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"

	"go.yaml.in/yaml/v4"

	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// list imports talkgroups or radios from CSV or TSV.
func (im *importer) list(file, text string) {
	whole := place{file: file}
	l, rows := im.findLayout(file, slices.Collect(readRows(text)))
	if !slices.ContainsFunc(rows, func(r row) bool { return l.numberIn(r) != 0 }) {
		im.errorf(whole, "no talkgroup or radio was found; expected a number and a name on each line, or a header with Decimal, Talkgroup or Radio ID")
		return
	}
	if !im.needSystem(whole) {
		return
	}
	l.holds = im.contentOf(whole, l)
	if unused := l.unused(); len(unused) > 0 {
		im.warnf(whole, "columns not imported: %.200s", strings.Join(unused, ", "))
	}

	for _, r := range rows {
		at := place{file, r.line}
		if r.doubt != "" {
			im.warnf(at, "%s", r.doubt)
		}
		n := l.numberIn(r)
		if n == 0 {
			if !slices.Equal(r.cells, l.titles) { // a header that is repeated on each page
				im.warnf(at, "skipped %.80q: it has no number from 1 to 4294967295", r)
			}
			continue
		}
		if hex := r.cell(l.hex); hex != "" && parseNumber(hex, 16) != n {
			im.warnf(at, "Hex %.20q contradicts Decimal %d, which is %x; Decimal is used", hex, n, n)
		}
		if width := cmp.Or(len(l.titles), 2); len(r.cells) > width {
			im.warnf(at, "cells not imported: %.80q", strings.Join(r.cells[width:], ", "))
		}
		if l.holds == Radios {
			im.radio(at, n, l, r)
		} else if im.first(at, fmt.Sprint("talkgroup ", n)) {
			im.talkgroup(at, n, r.cell(l.name))
		}
	}
}

// findLayout looks for a header among the first rows, and returns the rows of
// data that follow it.
func (im *importer) findLayout(file string, rows []row) (layout, []row) {
	l, start, numbered := headerless, 0, 0
	for i, r := range rows {
		if !r.comment && slices.ContainsFunc(r.cells, isNumber) {
			// A title can hold a year, so one such row is not yet data.
			if numbered++; numbered == 2 || l.titles != nil {
				break
			}
		}
		// One word above rows of several cells is a title, and a comment never
		// outweighs a real header.
		isTitle := len(r.cells) == 1 && len(rows[len(rows)-1].cells) > 1
		if header, ok := readHeader(r); ok && !isTitle && (!r.comment || l.titles == nil && numbered == 0) {
			l, start = header, i+1
		}
	}
	for _, r := range rows[:max(0, start-1)] {
		if !r.comment {
			im.warnf(place{file, r.line}, "skipped %.80q, which is above the header", r)
		}
	}
	rows = slices.DeleteFunc(rows[start:], func(r row) bool {
		if r.comment && l.number > 0 && l.numberIn(r) != 0 { // it may be a name such as "#1 Pump"
			im.warnf(place{file, r.line}, "skipped %.80q, which begins like a comment", r)
		}
		return r.comment
	})
	switch {
	case l.titles != nil:
	case slices.ContainsFunc(rows, isTrunkRecorderRow):
		l, _ = readHeader(trunkRecorderHeader)
	case !slices.ContainsFunc(rows, func(r row) bool { return l.numberIn(r) != 0 || len(r.cells) > 2 }):
		l.number, l.name = l.name, l.number
	}
	return l, rows
}

func (l layout) numberIn(r row) uint32 {
	if cell := r.cell(l.number); cell != "" {
		return parseNumber(cell, 10)
	}
	return parseNumber(r.cell(l.hex), 16)
}

var radioFileName = regexp.MustCompile(`(?i)(^|[^a-z])(radios?|units?|rids?|subscribers?)([^a-z]|$)`)

// contentOf decides whether a list holds talkgroups or radios.
func (im *importer) contentOf(whole place, l layout) string {
	if holds := cmp.Or(l.holds, im.List); holds != "" {
		return holds
	}
	holds, other := Talkgroups, Radios
	if name := filepath.Base(whole.file); radioFileName.MatchString(name) && !strings.Contains(strings.ToLower(name), "talkgroup") {
		holds, other = other, holds
	}
	im.warnf(whole, "no column says what the numbers are, and they were read as %s; otherwise give --list %s", holds, other)
	return holds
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
func (im *importer) talkgroup(at place, n uint32, name string) entry {
	id := fmt.Sprintf("sip:tg%d@%s", n, im.system.Domain)
	mapped := im.base.Talkgroup(im.System, n)
	if mapped != nil {
		id = string(mapped.ID)
	}
	e, _ := im.draft.entry("groups", id)
	im.setText(at, e, "name", name)
	switch {
	case e.get("talkgroups") == nil:
		e.put("talkgroups", im.onSystem(n))
	case mapped == nil && im.base.Group(domain.GroupID(id)) != nil && len(im.base.Group(domain.GroupID(id)).Talkgroups) > 0:
		im.warnf(at, "talkgroup %d is not mapped: its id, %s, belongs to a group with other talkgroups", n, id)
	}
	return e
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
		im.talkgroup(at, talkgroup, "").add("members", string(id))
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
