package importer

import (
	"slices"
	"strings"
	"unicode"
)

// The titles that each column is known by, the preferred one first, without
// case, spaces or punctuation.
var (
	radioTitles     = strings.Fields("radioid radio radionumber rid unitid suid subscriberid issi")
	talkgroupTitles = strings.Fields("talkgroupid talkgroup talkgroupnumber tgid tg groupid gssi")
	decimalTitles   = strings.Fields("decimal dec")
	numberTitles    = strings.Fields("id number")
	hexTitles       = strings.Fields("hex hexadecimal")
	nameTitles      = strings.Fields("name alphatag alias talkgroupname groupname radioname radioalias unitname displayname label callsign description tag")
	orgTitles       = strings.Fields("organization organisation agency")
)

// A layout says which column holds what. One that is absent is -1.
type layout struct {
	number, hex, name, organization int
	// memberOf is the talkgroups of each radio, in a list of radios.
	memberOf int
	// holds is Talkgroups or Radios, or "" if the titles do not say.
	holds string
	// titles is nil for a list with no header.
	titles []string
}

// headerless is a number and a name.
var headerless = layout{number: 0, hex: -1, name: 1, organization: -1, memberOf: -1}

// readHeader reports false if the row does not name a column of numbers.
func readHeader(r row) (layout, bool) {
	titles := make([]string, len(r.cells))
	for i, cell := range r.cells {
		titles[i] = strings.Map(func(r rune) rune {
			if unicode.IsLetter(r) || unicode.IsDigit(r) {
				return unicode.ToLower(r)
			}
			return -1
		}, cell)
	}
	find := func(known ...[]string) int {
		for _, title := range slices.Concat(known...) {
			if i := slices.Index(titles, title); i >= 0 {
				return i
			}
		}
		return -1
	}
	l := layout{hex: find(hexTitles), name: find(nameTitles), organization: find(orgTitles), memberOf: -1, titles: r.cells}
	switch radio, talkgroup := find(radioTitles), find(talkgroupTitles); {
	case radio >= 0:
		l.holds, l.number, l.memberOf = Radios, find(decimalTitles, radioTitles), find(talkgroupTitles, []string{"talkgroups"})
	case talkgroup >= 0:
		l.holds, l.number = Talkgroups, find(decimalTitles, talkgroupTitles)
		// Beside a column of ids, "Talkgroup" is the name.
		if id := find(decimalTitles, talkgroupTitles[:1], talkgroupTitles[2:], numberTitles); id >= 0 && l.name < 0 {
			l.number, l.name = id, find([]string{"talkgroup"})
		}
	default:
		l.number = find(decimalTitles, numberTitles)
		// Trunk Recorder's and RadioReference's lists of talkgroups.
		if slices.Contains(titles, "alphatag") && slices.Contains(titles, "mode") {
			l.holds = Talkgroups
		}
	}
	named := l.name >= 0 || l.hex >= 0 && l.number >= 0
	return l, max(l.number, l.hex) >= 0 && !slices.ContainsFunc(r.cells, isNumber) && (named || !r.comment)
}

// unused returns the titles of the columns that are not imported.
func (l layout) unused() []string {
	used := []int{l.number, l.hex, l.name, l.memberOf}
	if l.holds == Radios {
		used = append(used, l.organization)
	}
	var unused []string
	for i, title := range l.titles {
		if title != "" && !slices.Contains(used, i) {
			unused = append(unused, title)
		}
	}
	return unused
}

// trunkRecorderHeader is implied by that program's older lists, which have none.
var trunkRecorderHeader = row{cells: []string{"Decimal", "Hex", "Mode", "Alpha Tag", "Description", "Tag", "Category", "Priority"}}

func isTrunkRecorderRow(r row) bool {
	return len(r.cells) >= 4 && isNumber(r.cell(0)) && parseNumber(r.cell(0), 10) == parseNumber(r.cell(1), 16)
}
