package importer

import (
	"cmp"
	"strconv"
	"strings"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// document imports the 3GPP configuration documents in an XML file.
func (im *importer) document(file string, text []byte) {
	top, line, err := parseXML(file, text)
	if err != nil {
		im.errorf(place{file, line}, "XML: %v", err)
		return
	}
	if im.documentsIn(top) == 0 {
		im.errorf(place{file: file}, "this XML holds no mcptt-user-profile (TS 24.484) and no group with a list-service (TS 24.481)")
	}
}

// documentsIn looks at any depth, since an export may wrap many documents in one.
func (im *importer) documentsIn(e *element) (found int) {
	switch e.name {
	case "mcptt-user-profile":
		im.profile(e)
		return 1
	case "list-service":
		im.group(e)
		return 1
	}
	for _, child := range e.children {
		found += im.documentsIn(child)
	}
	return found
}

var profileRights = []struct {
	action string
	rights directory.Right
}{
	{"allow-activate-emergency-alert", directory.Alert},
	{"allow-cancel-emergency-alert", directory.CancelOwnAlert | directory.CancelAnyAlert},
	{"allow-emergency-group-call", directory.StartGroupEmergency},
	{"allow-cancel-group-emergency", directory.CancelGroupEmergency},
	{"allow-imminent-peril-call", directory.StartGroupPeril},
	{"allow-cancel-imminent-peril", directory.CancelGroupPeril},
	{"allow-activate-adhoc-group-emergency-alert", directory.AdhocAlert},
	{"allow-cancel-adhoc-group-emergency-alert", directory.CancelAdhocAlert},
	{"allow-to-recv-adhoc-group-emergency-alert-participants-info", directory.AdhocParticipants},
}

// profile imports an MCPTT user profile (TS 24.484).
func (im *importer) profile(p *element) {
	identity := p.first("Common/MCPTTUserID")
	id := im.entryID(identity)
	if id == "" {
		im.errorf(p.at, "the profile has no id in Common/MCPTTUserID/uri-entry")
		return
	}
	if status := p.first("Status"); im.is(false, status) {
		im.warnf(status.at, "skipped the profile of %s, whose Status is false", id)
		return
	}
	if !im.first(identity.at, "profile of "+id) {
		return
	}
	u, _ := im.draft.entry("users", id)
	im.setText(identity.at, u, "name", cmp.Or(identity.first("display-name").value(), p.first("Common/UserAlias/alias-entry").value()))
	if org := p.first("Common/MissionCriticalOrganization"); org != nil {
		im.setText(org.at, u, "organization", org.value())
	}
	im.profileRights(p, u)
	im.profileTargets(p, u)
	im.profileGroups(p, u)
	for _, alias := range p.all("OnNetwork/FunctionalAliasList/entry") {
		if alias := im.entryID(alias); alias != "" {
			u.add("aliases", alias)
		}
	}
}

func (im *importer) profileRights(p *element, u entry) {
	for _, r := range profileRights {
		// Rules combine by "or" (RFC 4745 10.2).
		actions := p.all("ruleset/rule/actions/" + r.action)
		granted := im.is(true, actions...)
		for _, right := range r.rights.Names() {
			if granted {
				u.add("rights", right)
			} else if len(actions) > 0 && u.has("rights", right) {
				im.warnf(actions[0].at, "%s keeps the right %s, which the profile denies", u.id, right)
			}
		}
	}
	if !u.has("rights", "alert") && p.first("ruleset/rule/actions/allow-activate-emergency-alert") == nil {
		im.warnf(p.at, "the profile has no allow-activate-emergency-alert, so %s may not raise alerts", u.id)
	}
}

// profileTargets imports where the user's alerts go.
func (im *importer) profileTargets(p *element, u entry) {
	if target := p.first("Common/MCPTT-group-call/EmergencyAlert/entry"); target != nil {
		switch info := target.attr("entry-info"); strings.ToLower(info) {
		case "dedicatedgroup":
			if g, ok := im.groupEntry(target); ok {
				im.set(target.at, u, "emergency_group", plain(g.id))
			}
		case "usecurrentlyselectedgroup":
			if fallback := target.first("uri-entry").value(); fallback != "" {
				im.warnf(target.at, "%.80q is not imported as emergency_group: with UseCurrentlySelectedGroup, the client names the group", fallback)
			}
		default:
			im.warnf(target.at, "entry-info is %.40q, not DedicatedGroup, so no emergency_group is set", info)
		}
	}
	target := p.first("OnNetwork/PrivateEmergencyAlert/entry")
	if contact := im.entryID(target); contact != "" {
		im.set(target.at, u, "emergency_contact", plain(contact))
		im.mentions = append(im.mentions, mention{element: target, id: contact})
	}
}

func (im *importer) profileGroups(p *element, u entry) {
	for _, e := range p.all("OnNetwork/MCPTTGroupInfo/entry") {
		if g, ok := im.groupEntry(e); ok {
			g.add("members", u.id)
		}
	}
	for _, e := range p.all("OnNetwork/ImplicitAffiliations/entry") {
		if g, ok := im.groupEntry(e); ok {
			u.add("affiliations", g.id)
		}
	}
	if limit := p.first("OnNetwork/MaxAffiliationsN2"); limit != nil {
		if n, err := strconv.ParseInt(limit.value(), 10, 32); err == nil && n > 0 {
			im.set(limit.at, u, "max_affiliations", literal(n))
		} else {
			im.warnf(limit.at, "MaxAffiliationsN2 is %.40q, not a number above 0, so no limit is set", limit.value())
		}
	}
}

// groupEntry returns the group that a profile's entry names, which it adds if need be.
func (im *importer) groupEntry(e *element) (entry, bool) {
	id := im.entryID(e)
	if id == "" {
		return entry{}, false
	}
	g, _ := im.draft.entry("groups", id)
	im.mentions = append(im.mentions, mention{element: e, id: id, group: true})
	return g, true
}

// group imports a group document's list-service (TS 24.481).
func (im *importer) group(s *element) {
	id := im.id(s.at, s.attr("uri"))
	if id == "" {
		im.errorf(s.at, "the list-service has no id in its uri attribute")
		return
	}
	if !im.first(s.at, "group "+id) {
		return
	}
	g, _ := im.draft.entry("groups", id)
	im.setText(s.at, g, "name", s.first("display-name").value())
	listed := map[string]place{}
	for _, e := range s.all("list/entry") {
		member := im.id(e.at, e.attr("uri"))
		if first, repeated := listed[member]; repeated {
			im.warnf(e.at, "duplicate member %s; the first is at %s", member, first)
		} else if member != "" {
			listed[member] = e.at
			g.add("members", member)
			im.mentions = append(im.mentions, mention{element: e, id: member})
		}
	}
	for _, e := range append(s.all("list/external"), s.all("list/entry-ref")...) {
		im.warnf(e.at, "skipped %s: members that are listed elsewhere are not fetched", e.name)
	}

	actions := s.all("ruleset/rule/actions/allow-MCPTT-emergency-alert")
	alerts := im.is(true, actions...)
	flag := s.first("preconfigured-group-use-only")
	preconfigured := flag != nil && (flag.value() == "" || im.is(true, flag))
	if old := im.base.Group(domain.GroupID(id)); old != nil {
		if old.Alerts != alerts || old.Preconfigured != preconfigured {
			im.warnf(s.at, "%s keeps alerts: %t and preconfigured: %t; the document has %t and %t", id, old.Alerts, old.Preconfigured, alerts, preconfigured)
		}
		return
	}
	if !alerts {
		g.put("alerts", literal(false))
	}
	if len(actions) == 0 {
		im.warnf(s.at, "the document has no allow-MCPTT-emergency-alert, so %s gets alerts: false", id)
	}
	if preconfigured {
		g.put("preconfigured", literal(true))
	}
}

// A mention is an entry that names a user or a group whose own document may
// come later, or never.
type mention struct {
	*element
	id    string
	group bool
}

// finishMentions fills in what no document of its own has defined.
func (im *importer) finishMentions() {
	for _, m := range im.mentions {
		section := "users"
		if m.group {
			section = "groups"
		}
		e, added := im.draft.entry(section, m.id)
		if added {
			im.warnf(m.at, "%s has no profile among the files, and is listed with no rights", m.id)
		}
		if e.get("name") == nil {
			im.setText(m.at, e, "name", m.first("display-name").value())
		}
	}
}

// is reports whether any of these xs:boolean elements has the value.
func (im *importer) is(want bool, elements ...*element) (found bool) {
	for _, e := range elements {
		if e == nil {
			continue
		}
		if b, err := strconv.ParseBool(e.value()); err != nil {
			im.warnf(e.at, "skipped %s: %.40q is not true or false", e.name, e.value())
		} else if b == want {
			found = true
		}
	}
	return found
}

// entryID returns the id in an element of TS 24.484's EntryType, or "".
func (im *importer) entryID(e *element) string {
	if e == nil {
		return ""
	}
	uri := e.first("uri-entry")
	return im.id(cmp.Or(uri, e).at, uri.value())
}

// id returns a normalised id, or "" after a warning.
func (im *importer) id(at place, uri string) string {
	if !strings.Contains(uri, ":") && strings.Contains(uri, "@") {
		im.warnf(at, "%.80q has no scheme, and was read as a sip: URI", uri)
		uri = "sip:" + uri
	}
	id := events.NormalizeID(uri)
	if err := events.CheckID(id); err != nil {
		im.warnf(at, "skipped %.80q: %v", uri, err)
		return ""
	}
	return id
}
