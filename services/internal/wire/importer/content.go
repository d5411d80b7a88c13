package importer

import (
	"cmp"
	"path/filepath"
	"regexp"
	"strings"
)

var (
	radioFileName     = regexp.MustCompile(`(?i)(^|[^a-z])(radios?|units?|rids?|subscribers?)([^a-z]|$)`)
	talkgroupFileName = regexp.MustCompile(`(?i)talk[ _-]?group|(^|[^a-z])(tgs?|tgids?)([^a-z]|$)`)
)

// allCall is the type of a contact that stands for every radio, and is neither a radio nor a talkgroup.
const allCall = "all call"

// callTypes maps a contact's type, as radio programming software writes it, to what its number is.
var callTypes = map[string]string{
	"group": Talkgroups, "groupcall": Talkgroups, "talkgroup": Talkgroups, "tg": Talkgroups,
	"private": Radios, "privatecall": Radios, "individual": Radios, "individualcall": Radios, "radio": Radios, "unit": Radios,
	"all": allCall, "allcall": allCall,
}

// typeOf returns what a row says that its own number is, or "".
func (l layout) typeOf(r row) string { return callTypes[squeeze(r.cell(l.callType))] }

// decideContent says what the numbers of a list are. --list comes first, then each row's call type, then the
// header. A wrong guess at radios is the dangerous one: it makes users who have the right to alert.
// types holds the call types that occur in the list.
func (im *importer) decideContent(whole place, l layout, types map[string]bool) layout {
	name := filepath.Base(whole.file)
	switch {
	case im.List != "":
		other := map[string]string{Radios: Talkgroups, Talkgroups: Radios}[im.List]
		if !types[im.List] && (l.holds == other || types[other]) {
			im.warnf(whole, "the list says that it holds %s, and was read as %s because of --list", other, im.List)
			l.callType = -1
		}
		return l.as(im.List)
	case types[Talkgroups] || types[Radios]:
		if types[Talkgroups] {
			return l.as(Talkgroups) // for the rows that do not say
		}
		return l.as(Radios)
	case l.holds == Radios && l.memberOf < 0 && talkgroupFileName.MatchString(name) && !radioFileName.MatchString(name):
		im.warnf(whole, "the header says radios and the file's name talkgroups, which is how it was read; otherwise give --list radios")
		return l.as(Talkgroups)
	case l.holds != "":
		return l
	}
	holds, other := Talkgroups, Radios
	if radioFileName.MatchString(name) && !strings.Contains(strings.ToLower(name), "talkgroup") {
		holds, other = other, holds
	}
	im.warnf(whole, "no column says what the numbers are, and they were read as %s; otherwise give --list %s", holds, other)
	return l.as(holds)
}

// as returns the layout for reading the list as talkgroups or as radios.
func (l layout) as(holds string) layout {
	if holds == Talkgroups && l.holds == Radios && l.memberOf >= 0 {
		// Each row is a radio and its talkgroup. The name is the radio's, unless a column names the talkgroup.
		l.number, l.name, l.hex, l.memberOf = l.memberOf, findTitle(l.titles, talkgroupNameTitles), -1, -1
	}
	l.holds = holds
	return l
}

// contentOf returns what one row is imported as, or "" after a warning if it is left out.
func (im *importer) contentOf(at place, l layout, r row) string {
	content := cmp.Or(l.typeOf(r), l.holds)
	if content == allCall || im.List != "" && content != im.List {
		im.warnf(at, "skipped %.80q: its type is %.20q", r, r.cell(l.callType))
		return ""
	}
	return content
}
