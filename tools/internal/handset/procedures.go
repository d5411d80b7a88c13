package handset

import (
	"fmt"
	"html"
	"math"
	"strings"
	"time"
)

// Location is a position in degrees.
type Location struct{ Lat, Lon float64 }

// Register signs on for a time, or with 0 signs off. Each call begins a new registration, as
// after a restart. To refresh one, send its request's Next.
func (h *Handset) Register(lifetime time.Duration) Request {
	r := h.Request("REGISTER", h.Info(wrapped("*-access-token", "String", h.Token), h.clientID()))
	r.URI, r.To, r.Headers = "sip:mcx.example", h.PublicID, []string{h.contact(), expires(lifetime)}
	return r
}

// PublishSettings signs on the other way: by a PUBLISH of poc-settings.
func (h *Handset) PublishSettings(lifetime time.Duration) Request {
	return h.Request("PUBLISH", h.Register(lifetime).Parts...).With("Event: poc-settings", expires(lifetime))
}

// Affiliate publishes the client's whole list of groups. Its p-id is the request's ID.
func (h *Handset) Affiliate(groups ...string) Request {
	return h.publish("PresInfo", "affiliation group", "p-id", groups)
}

// Activate publishes the whole list of functional aliases.
func (h *Handset) Activate(aliases ...string) Request {
	return h.publish("PresInfoFA", "functionalAlias functionalAliasID", "p-id-fa", aliases)
}

func (h *Handset) publish(namespace, entry, pid string, ids []string) Request {
	r := h.Request("PUBLISH", h.Info(wrapped("*-request-uri", "URI", h.ID))).With("Event: presence", "Expires: 4294967295")
	var list string
	for _, id := range ids {
		list += fmt.Sprintf(`<mc:%s="%s"/>`, entry, html.EscapeString(id))
	}
	r.Parts = append(r.Parts, Part{"application/pidf+xml", fmt.Sprintf(
		`<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:mc="urn:3gpp:ns:%s%s:1.0" entity="%s">`+
			`<tuple id="%s"><status>%s</status></tuple><mc:%s>%s</mc:%[6]s></presence>`,
		h.Service, namespace, html.EscapeString(h.ID), html.EscapeString(h.Client), list, pid, r.ID)})
	return r
}

// Subscribe asks for a NOTIFY of the user's affiliations and aliases, now and at each change.
func (h *Handset) Subscribe(lifetime time.Duration) Request {
	return h.Request("SUBSCRIBE", h.Info(wrapped("*-request-uri", "URI", h.ID))).
		With("Event: presence", "Accept: application/pidf+xml", h.contact(), expires(lifetime))
}

// Report is a location report.
func (h *Handset) Report(at Location) Request {
	return h.Request("MESSAGE", h.location("NonEmergency", at))
}

// Alert is a press of the button.
type Alert struct {
	// Target is a group, a user, or "" for the one in the user's profile.
	Target string
	// Criteria, if set, make it an ad hoc alert.
	Criteria string
	// ReplaceCriteria asks that Criteria replace those of the ad hoc group in Target.
	ReplaceCriteria     bool
	Alias, Organization string
	Location            *Location
}

// Raise is an emergency alert request.
func (h *Handset) Raise(a Alert) Request {
	flag, ext := wrapped("alert-ind", "Boolean", "true"), wrapped("functional-alias-URI", "URI", a.Alias)
	if a.Criteria != "" {
		name := map[string]string{
			"mcptt": "call-participants-criterias", "mcvideo": "call-participants-criteria", "mcdata": "comn-participants-criteria",
		}[h.Service]
		flag, ext = "", ext+plain(name, a.Criteria)+plain("adhoc-alert-ind", "true")
	}
	if a.ReplaceCriteria {
		ext += wrapped("req-type", "String", "ad-hoc-emergency-alert-participant-criteria-modification")
	}
	if a.Organization != "" {
		flag += plain("mc-org", a.Organization)
	}
	r := h.Request("MESSAGE", h.Info(wrapped("*-request-uri", "URI", a.Target), flag, h.clientID(), anyExt(ext)))
	if a.Location != nil {
		r.Parts = append(r.Parts, h.location("Emergency", *a.Location))
	}
	return r
}

// Cancel says what a cancel request is to end. With only a Target, it is the user's own alert.
type Cancel struct {
	// Target is the group, or "" for an individual alert.
	Target string
	// Of names the user whose alert it is, if another's.
	Of string
	// Adhoc says that Target is an ad hoc group.
	Adhoc bool
	// GroupEmergency ends the group's state as well, and KeepAlert nothing else.
	GroupEmergency, KeepAlert bool
}

// Cancel is an emergency alert cancel request.
func (h *Handset) Cancel(c Cancel) Request {
	var emergency, alert, ext string
	if c.GroupEmergency && h.Service == "mcdata" {
		ext = plain("emergency-ind", "false")
	} else if c.GroupEmergency {
		emergency = wrapped("emergency-ind", "Boolean", "false")
	}
	if c.Adhoc {
		ext += plain("adhoc-alert-ind", "false")
	} else if !c.KeepAlert {
		alert = wrapped("alert-ind", "Boolean", "false")
	}
	return h.Request("MESSAGE", h.Info(
		wrapped("*-request-uri", "URI", c.Target), emergency, alert, wrapped("originated-by", "URI", c.Of), h.clientID(), anyExt(ext)))
}

// CancelPeril asks to end a group's imminent peril state.
func (h *Handset) CancelPeril(group string) Request {
	flag, ext := wrapped("imminentperil-ind", "Boolean", "false"), ""
	if h.Service == "mcdata" {
		flag, ext = "", plain("imminentperil-ind", "false")
	}
	return h.Request("MESSAGE", h.Info(wrapped("*-request-uri", "URI", group), flag, h.clientID(), anyExt(ext)))
}

// Info returns an info part of the given elements. In their markup, "*" stands for the service's name.
func (h *Handset) Info(elements ...string) Part {
	markup := `<*info xmlns="urn:3gpp:ns:` + h.Service + `Info:1.0"><*-Params>` + strings.Join(elements, "") + "</*-Params></*info>"
	markup = strings.ReplaceAll(strings.ReplaceAll(markup, "<*", "<"+h.Service), "</*", "</"+h.Service)
	return Part{"application/vnd.3gpp." + h.Service + "-info+xml", `<?xml version="1.0" encoding="UTF-8"?>` + markup}
}

func (h *Handset) clientID() string { return wrapped("*-client-id", "String", h.Client) }

func (h *Handset) location(reportType string, at Location) Part {
	lat := min(int(math.Abs(at.Lat)*(1<<23)/90), 1<<23-1)
	if at.Lat < 0 {
		lat += 1 << 23
	}
	lon := int(math.Floor(at.Lon*(1<<24)/360)) & 0xFFFFFF
	return Part{"application/vnd.3gpp." + h.Service + "-location-info+xml", fmt.Sprintf(
		`<location-info xmlns="urn:3gpp:ns:%sLocationInfo:1.0"><Report ReportType="%s"><CurrentLocation><CurrentCoordinate>`+
			`<longitude><threebytes>%d</threebytes></longitude><latitude><threebytes>%d</threebytes></latitude>`+
			`</CurrentCoordinate></CurrentLocation></Report></location-info>`, h.Service, reportType, lon, lat)}
}

// wrapped returns an element whose value is a URI, String or Boolean, or "" without a value.
func wrapped(name, kind, value string) string {
	if value == "" {
		return ""
	}
	return "<" + name + ` type="Normal">` + plain("*"+kind, value) + "</" + name + ">"
}

func plain(name, value string) string {
	return "<" + name + ">" + html.EscapeString(value) + "</" + name + ">"
}

func anyExt(elements string) string {
	if elements == "" {
		return ""
	}
	return "<anyExt>" + elements + "</anyExt>"
}
