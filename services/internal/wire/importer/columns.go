package importer

import (
	"slices"
	"strings"
	"unicode"
)

// The titles that each column is known by, the preferred one first, without
// case, spaces or punctuation.
var (
	radioTitles = strings.Fields("radioid radio radionumber radiono rid unitid suid subscriberid issi dmrid")
	// Beside any of talkgroupTitles but the second, a column titled "Talkgroup" is the name.
	talkgroupTitles     = strings.Fields("talkgroupid talkgroup talkgroupnumber talkgroupno talkgroupdec tgid tgiddec tg tgnumber tgnum tgno tgdec groupid groupnumber gssi")
	decimalTitles       = strings.Fields("decimal dec")
	numberTitles        = strings.Fields("id callid contactid number")
	hexTitles           = strings.Fields("hex hexadecimal")
	talkgroupNameTitles = strings.Fields("talkgroupname talkgroupalias tgname tgalias groupname groupalias")
	radioNameTitles     = strings.Fields("radioname radioalias unitname unitalias")
	nameTitles          = strings.Fields("name alphatag alias contactname contactalias callalias")
	otherNameTitles     = strings.Fields("displayname label callsign description tag")
	orgTitles           = strings.Fields("organization organisation agency")
	callTypeTitles      = strings.Fields("calltype idtype contacttype type")
)

// A layout says which column holds what. One that is absent is -1.
type layout struct {
	number, hex, name, organization int
	// memberOf is the talkgroups of each radio, in a list of radios.
	memberOf int
	// callType says of each row whether it is a talkgroup or a radio.
	callType int
	// holds is Talkgroups or Radios, or "" if the titles do not say.
	holds string
	// titles is nil for a list with no header.
	titles []string
}

// squeeze returns a text without case, spaces or punctuation.
func squeeze(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, text)
}

// findTitle returns the column of the first known title that a header has, or -1.
func findTitle(header []string, known ...[]string) int {
	titles := make([]string, len(header))
	for i, cell := range header {
		titles[i] = squeeze(cell)
	}
	for _, title := range slices.Concat(known...) {
		if i := slices.Index(titles, title); i >= 0 {
			return i
		}
	}
	return -1
}

// readHeader reports false if the row does not name a column of numbers.
func readHeader(r row) (layout, bool) {
	find := func(known ...[]string) int { return findTitle(r.cells, known...) }
	l := layout{
		hex: find(hexTitles), name: find(nameTitles, talkgroupNameTitles, radioNameTitles, otherNameTitles),
		organization: find(orgTitles), callType: find(callTypeTitles), memberOf: -1, titles: r.cells,
	}
	switch radio, talkgroup := find(radioTitles), find(talkgroupTitles); {
	case radio >= 0:
		l.holds, l.number, l.memberOf = Radios, find(decimalTitles, radioTitles), find(talkgroupTitles, []string{"talkgroups"})
		l.name = find(radioNameTitles, nameTitles, otherNameTitles)
		if l.name < 0 && l.memberOf < 0 {
			l.name = find(talkgroupNameTitles) // some software calls every number a radio id
		}
	case talkgroup >= 0:
		l.holds, l.number = Talkgroups, find(decimalTitles, talkgroupTitles)
		// Beside a column of ids, "Talkgroup" is the name.
		if id := find(decimalTitles, talkgroupTitles[:1], talkgroupTitles[2:], numberTitles); id >= 0 && l.name < 0 {
			l.number, l.name = id, find([]string{"talkgroup"})
		}
	default:
		l.number = find(decimalTitles, numberTitles)
		// Trunk Recorder's and RadioReference's lists of talkgroups.
		if find([]string{"alphatag"}) >= 0 && find([]string{"mode"}) >= 0 {
			l.holds = Talkgroups
		}
		// DSDPlus's "group" is the number. Beside another number, it is a category.
		if group := find([]string{"group"}); group >= 0 && max(l.number, l.hex) < 0 {
			l.holds, l.number = Talkgroups, group
		}
	}
	named := l.name >= 0 || l.hex >= 0 && l.number >= 0
	return l, max(l.number, l.hex) >= 0 && !slices.ContainsFunc(r.cells, isNumber) && (named || !r.comment)
}

// unused returns the titles of the columns that are not imported.
func (l layout) unused() []string {
	used := []int{l.number, l.hex, l.name, l.memberOf, l.callType}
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

// untitled returns the cells of a row that are not imported, and that no title accounts for.
func (l layout) untitled(r row) (cells []string) {
	for i, cell := range r.cells {
		if i >= len(l.titles) && i != l.number && i != l.name && cell != "" {
			cells = append(cells, cell)
		}
	}
	return cells
}
