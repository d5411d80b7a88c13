package handset

import (
	"html"
	"strconv"
	"strings"
	"time"
)

// Message is a SIP request or response as it arrived. Nothing is parsed until
// it is asked for, so that a benchmark measures the server and not its clients.
type Message struct {
	Raw string
	// At is when the read that completed the message returned.
	At time.Time
	// Network is "udp", "tcp" or "tls".
	Network string
}

// Method returns a request's method, or "" for a response.
func (m Message) Method() string {
	if method, _, _ := strings.Cut(m.Raw, " "); method != "SIP/2.0" {
		return method
	}
	return ""
}

// Status returns a response's status, or 0 for a request.
func (m Message) Status() int {
	if m.Method() != "" {
		return 0
	}
	status, _ := strconv.Atoi(between(m.Raw, " ", " "))
	return status
}

// Header returns the first value of a header, which must be in its full form.
func (m Message) Header(name string) string {
	for line := range strings.Lines(m.Raw) {
		if len(line) > len(name) && line[len(name)] == ':' && strings.EqualFold(line[:len(name)], name) {
			return strings.TrimSpace(line[len(name)+1:])
		} else if line == "\r\n" {
			break
		}
	}
	return ""
}

// Warning returns the quoted text of the Warning header, such as "141 user unknown...".
func (m Message) Warning() string { return between(m.Header("Warning"), `"`, `"`) }

// To returns the URI in the To header: the public identity of a request's recipient.
func (m Message) To() string {
	to := m.Header("To")
	if uri := between(to, "<", ">"); uri != "" {
		return uri
	}
	return to
}

// AlertID returns the alert that a MESSAGE is about, and its revision.
func (m Message) AlertID() (id string, revision int) {
	id, number, _ := strings.Cut(m.Header("Tocsin-Alert"), ";revision=")
	revision, _ = strconv.Atoi(number)
	return id, revision
}

// Body returns the message's body.
func (m Message) Body() string {
	_, body, _ := strings.Cut(m.Raw, "\r\n\r\n")
	return body
}

// Parts returns the parts of the body by their media type.
func (m Message) Parts() map[string]string {
	contentType := m.Header("Content-Type")
	_, boundary, multipart := strings.Cut(contentType, "boundary=")
	if !multipart {
		return map[string]string{contentType: m.Body()}
	}
	parts := map[string]string{}
	for raw := range strings.SplitSeq("\r\n"+m.Body(), "\r\n--"+boundary) {
		if part := (Message{Raw: "part" + raw}); part.Body() != "" {
			parts[part.Header("Content-Type")] = part.Body()
		}
	}
	return parts
}

// Service returns the dialect of the body: "mcptt", "mcvideo" or "mcdata".
func (m Message) Service() string { return between(m.Raw, "application/vnd.3gpp.", "-") }

// Value returns the text of the first element with the name, bare or wrapped,
// or "". A leading "*" stands for the service's name, as in "*-calling-user-id".
func (m Message) Value(name string) string {
	if rest, ok := strings.CutPrefix(name, "*"); ok {
		name = m.Service() + rest
	}
	before, _, found := strings.Cut(m.Body(), "</"+name+">")
	if !found {
		return ""
	}
	if wrapped := strings.TrimSpace(before); strings.HasSuffix(wrapped, ">") {
		before = wrapped[:max(strings.LastIndex(wrapped, "</"), 0)]
	}
	return html.UnescapeString(before[strings.LastIndexByte(before, '>')+1:])
}

// Recipient returns the MC id that a MESSAGE is for.
func (m Message) Recipient() string { return m.Value("*-request-uri") }

// Caller returns who raised the alert, or who cancelled it.
func (m Message) Caller() string { return m.Value("*-calling-user-id") }

// Group returns the group that a MESSAGE is about, or that a response to an ad hoc alert names.
func (m Message) Group() string { return m.Value("*-calling-group-id") }

// Location returns the position in the location part, or nil.
func (m Message) Location() *Location {
	lat, latErr := strconv.Atoi(m.Value("latitude"))
	lon, lonErr := strconv.Atoi(m.Value("longitude"))
	if latErr != nil || lonErr != nil {
		return nil
	}
	if lat >= 1<<23 {
		lat = 1<<23 - lat
	}
	if lon >= 1<<23 {
		lon -= 1 << 24
	}
	return &Location{Lat: float64(lat) * 90 / (1 << 23), Lon: float64(lon) * 360 / (1 << 24)}
}

// Listed returns the groups or the aliases in a NOTIFY.
func (m Message) Listed() []string {
	var ids []string
	for _, attribute := range []string{` group="`, ` functionalAliasID="`} {
		for _, rest := range strings.Split(m.Body(), attribute)[1:] {
			ids = append(ids, html.UnescapeString(between(rest, "", `"`)))
		}
	}
	return ids
}

// Kind is what a request from the server means to a handset.
type Kind string

// The kinds. Those of alerts include ad hoc ones. A MESSAGE that ends both an
// alert and a group's emergency is AlertCancelled.
const (
	Alerted                 Kind = "alert"
	AlertCancelled          Kind = "alert_cancelled"
	GroupEmergency          Kind = "group_emergency"
	GroupEmergencyCancelled Kind = "group_emergency_cancelled"
	GroupPeril              Kind = "group_peril"
	GroupPerilCancelled     Kind = "group_peril_cancelled"
	AreaEntered             Kind = "area_entered"
	AreaLeft                Kind = "area_left"
	Configuration           Kind = "configuration"
	LocationRequest         Kind = "location_request"
	Receipt                 Kind = "receipt"
	Participants            Kind = "participants"
	CriteriaReplaced        Kind = "criteria_replaced"
	// Hearing tells a sender that their alert is unheard, or no longer is.
	Hearing Kind = "hearing"
	Notify  Kind = "notify"
	Other   Kind = "other"
)

// Kind classifies a request.
func (m Message) Kind() Kind {
	switch {
	case m.Method() == "NOTIFY":
		return Notify
	case strings.Contains(m.Raw, "-ind-rcvd>"):
		return Receipt
	case strings.Contains(m.Raw, "</resp-type>"):
		return CriteriaReplaced
	case strings.Contains(m.Raw, "</Configuration>"):
		return Configuration
	case strings.Contains(m.Raw, "<Request "):
		return LocationRequest
	}
	for _, flag := range []struct {
		name      string
		set, over Kind
	}{
		{"alert-ind", Alerted, AlertCancelled},
		{"adhoc-alert-ind", Alerted, AlertCancelled},
		{"emergency-ind", GroupEmergency, GroupEmergencyCancelled},
		{"imminentperil-ind", GroupPeril, GroupPerilCancelled},
		{"emergency-alert-area-ind", AreaEntered, AreaLeft},
	} {
		switch m.Value(flag.name) {
		case "true":
			return flag.set
		case "false":
			return flag.over
		}
	}
	if strings.Contains(m.Raw, "<adhoc-alert-participant-") {
		return Participants
	}
	if code, _, _ := strings.Cut(m.Warning(), " "); code == "unheard" || code == "heard" {
		return Hearing
	}
	return Other
}

// between returns what stands after the first open and before the next end, or "".
func between(s, open, end string) string {
	_, rest, _ := strings.Cut(s, open)
	if inner, _, found := strings.Cut(rest, end); found {
		return inner
	}
	return ""
}
