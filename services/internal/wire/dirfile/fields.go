package dirfile

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// A Field is one field of an entry, as YAML. A list has Items, and anything else a Value.
type Field struct {
	Name, Value string
	Items       []string
}

// Fields returns the fields of a *User, *Group, *Area, *System or *Agency that differ from their defaults.
// Two entries mean the same if they have the same fields.
func Fields(entry any) []Field {
	var f fieldList
	switch e := entry.(type) {
	case *directory.Agency:
		f.text("id", string(e.ID))
		f.text("name", e.Name)
		f.list("desks", scalars(e.Desks))
		f.list("shares_with", scalars(e.SharesWith))
		f.add("require_protection", "true", e.RequireProtection)
	case *directory.System:
		f.system(e)
	case *directory.Area:
		f.area(e)
	case *directory.User:
		f.user(e)
	case *directory.Group:
		f.group(e)
	}
	return f
}

type fieldList []Field

func (f *fieldList) system(s *directory.System) {
	f.text("id", s.ID)
	f.text("agency", string(s.Agency))
	f.text("domain", s.Domain)
	f.add("link", s.Link, s.Link != directory.LinkAdapter)
	f.text("address", s.Address)
	f.add("default_radio_id", fmt.Sprint(s.DefaultRadioID), s.DefaultRadioID != 0)
	f.add("adhoc", "true", s.Adhoc)
	f.add("peril", "true", s.Peril)
}

func (f *fieldList) area(a *directory.Area) {
	f.text("name", a.Name)
	f.text("agency", string(a.Agency))
	f.list("desks", scalars(a.Desks))
	f.list("addresses", scalars(a.Addresses))
	f.numbers("talkgroups", a.Talkgroups)
	f.add("emergency_alert", "true", a.EmergencyAlert)
	f.add("center", formatPoint(a.Center), a.Polygon == nil)
	f.add("radius_m", formatFloat(a.RadiusM), a.Polygon == nil)
	var corners []string
	for _, p := range a.Polygon {
		corners = append(corners, formatPoint(p))
	}
	f.list("polygon", corners)
}

func (f *fieldList) user(u *directory.User) {
	f.text("id", string(u.ID))
	f.text("name", u.Name)
	f.text("agency", string(u.Agency))
	f.text("organization", u.Organization)
	f.list("rights", u.Rights())
	f.text("emergency_group", string(u.EmergencyGroup))
	f.text("emergency_contact", string(u.EmergencyContact))
	f.list("aliases", scalars(u.Aliases))
	f.list("affiliations", scalars(u.Affiliations))
	f.add("max_affiliations", strconv.Itoa(u.MaxAffiliations), u.MaxAffiliations != 0)
	f.text("home", u.Home)
	f.numbers("radio_ids", u.RadioIDs())
}

func (f *fieldList) group(g *directory.Group) {
	f.text("id", string(g.ID))
	f.text("name", g.Name)
	f.text("agency", string(g.Agency))
	f.text("home", g.Home)
	f.numbers("talkgroups", g.Talkgroups)
	f.add("escalate", "{after: "+FormatDuration(g.EscalateAfter)+", to: "+flowList(scalars(g.EscalateTo))+"}", g.EscalateAfter != 0)
	f.add("emergency_time_limit", FormatDuration(g.EmergencyTimeLimit), g.EmergencyTimeLimit != 0)
	f.add("alerts", "false", !g.Alerts)
	f.add("acknowledgements", "false", !g.Acknowledgements)
	f.add("preconfigured", "true", g.Preconfigured)
	f.add("test", "true", g.Test)
	f.list("members", scalars(g.Members))
}

func (f *fieldList) add(name, value string, set bool) {
	if set {
		*f = append(*f, Field{Name: name, Value: value})
	}
}

func (f *fieldList) text(name, text string) {
	if text != "" {
		f.add(name, scalar(text), true)
	}
}

func (f *fieldList) list(name string, items []string) {
	if len(items) > 0 {
		*f = append(*f, Field{Name: name, Items: items})
	}
}

func (f *fieldList) numbers(name string, bySystem map[string]uint32) {
	var pairs []string
	for _, system := range slices.Sorted(maps.Keys(bySystem)) {
		pairs = append(pairs, fmt.Sprintf("%s: %d", scalar(system), bySystem[system]))
	}
	f.add(name, "{"+strings.Join(pairs, ", ")+"}", len(pairs) > 0)
}

// yamlWords are what some version of YAML reads as something other than text.
var yamlWords = []string{"null", "true", "false", "yes", "no", "on", "off", "y", "n"}

// scalar quotes a text unless every YAML reader takes it for that text, in a block or within brackets.
// Go's escapes are all YAML's too.
func scalar(text string) string {
	isLetter := func(r rune) bool { return 'a' <= r && r <= 'z' || 'A' <= r && r <= 'Z' }
	needsQuotes := func(r rune) bool { return !isLetter(r) && !strings.ContainsRune("0123456789@.:_+/-", r) }
	if text == "" || !isLetter(rune(text[0])) || strings.HasSuffix(text, ":") || strings.ContainsFunc(text, needsQuotes) ||
		slices.Contains(yamlWords, strings.ToLower(text)) {
		return strconv.Quote(text)
	}
	return text
}

func scalars[T ~string](texts []T) []string {
	all := make([]string, len(texts))
	for i, text := range texts {
		all[i] = scalar(string(text))
	}
	return all
}

func flowList(items []string) string { return "[" + strings.Join(items, ", ") + "]" }

func formatFloat(f float64) string { return strconv.FormatFloat(f, 'f', -1, 64) }

func formatPoint(p directory.Point) string {
	return "{lat: " + formatFloat(p.Lat) + ", lon: " + formatFloat(p.Lon) + "}"
}

// FormatDuration writes 2h, not 2h0m0s.
func FormatDuration(d time.Duration) string {
	return strings.Replace(strings.Replace(d.String(), "m0s", "m", 1), "h0m", "h", 1)
}
