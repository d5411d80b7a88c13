package mcx

import (
	"slices"
	"strings"
)

// An element is one row of a dialect's table: where a field of Info stands in
// the info body, and in what form.
type element struct {
	name string // "*" stands for the service's name
	// field points into an Info: a *string, *Flag or *[]string.
	field func(*Info) any
	// wrapper is "URI", "String" or "Boolean" for a value that is written as
	// <name type="Normal"><mcpttURI>value</mcpttURI></name>, and "" for a plain one.
	wrapper string
	ext     bool // inside anyExt
	// optional marks a value whose defect must not stop an alert.
	optional bool
	// target marks a value that says whom an alert is for. Its defect is a *TargetError.
	target bool
}

// pttLayout is the order of mcptt-Params in TS 24.379 annex F.1, which MCVideo shares.
func pttLayout(criteria string) []element {
	return []element{
		{name: "*-access-token", wrapper: "String", field: func(i *Info) any { return &i.AccessToken }},
		{name: "*-request-uri", target: true, wrapper: "URI", field: func(i *Info) any { return &i.RequestURI }},
		{name: "*-calling-user-id", wrapper: "URI", field: func(i *Info) any { return &i.CallingUser }},
		{name: "*-calling-group-id", target: true, wrapper: "URI", field: func(i *Info) any { return &i.CallingGroup }},
		{name: "emergency-ind", wrapper: "Boolean", field: func(i *Info) any { return &i.Emergency }},
		{name: "alert-ind", wrapper: "Boolean", field: func(i *Info) any { return &i.Alert }},
		{name: "imminentperil-ind", optional: true, wrapper: "Boolean", field: func(i *Info) any { return &i.Peril }},
		{name: "mc-org", optional: true, field: func(i *Info) any { return &i.Organization }},
		{name: "originated-by", wrapper: "URI", field: func(i *Info) any { return &i.OriginatedBy }},
		{name: "*-client-id", wrapper: "String", field: func(i *Info) any { return &i.ClientID }},
		{name: "alert-ind-rcvd", wrapper: "Boolean", field: func(i *Info) any { return &i.AlertReceived }},

		{name: "request-type", ext: true, optional: true, field: func(i *Info) any { return &i.RequestType }},
		{name: "req-type", ext: true, optional: true, wrapper: "String", field: func(i *Info) any { return &i.ReqType }},
		{name: "resp-type", ext: true, optional: true, wrapper: "String", field: func(i *Info) any { return &i.RespType }},
		{name: "functional-alias-URI", ext: true, optional: true, wrapper: "URI", field: func(i *Info) any { return &i.FunctionalAlias }},
		{name: "emergency-ind-rcvd", ext: true, wrapper: "Boolean", field: func(i *Info) any { return &i.EmergencyReceived }},
		{name: "emergency-alert-area-ind", ext: true, optional: true, field: func(i *Info) any { return &i.AlertArea }},
		{name: criteria, ext: true, target: true, field: func(i *Info) any { return &i.Criteria }},
		{name: "adhoc-alert-ind", ext: true, field: func(i *Info) any { return &i.AdhocAlert }},
		{name: "adhoc-additional-information", ext: true, optional: true, field: func(i *Info) any { return &i.AdditionalInformation }},
		{name: "adhoc-alert-ind-rcvd", ext: true, field: func(i *Info) any { return &i.AdhocAlertReceived }},
		{name: "adhoc-alert-participant-list", ext: true, optional: true, field: func(i *Info) any { return &i.Participants }},
		{name: "adhoc-alert-participant-not-ack-list", ext: true, optional: true, field: func(i *Info) any { return &i.Unacknowledged }},
	}
}

// dataLayout is MCData's (TS 24.282 annex D.1): five elements move into
// anyExt, as plain values, and request-type moves out of it.
func dataLayout() []element {
	layout := pttLayout("comn-participants-criteria")
	for i, e := range layout {
		if slices.Contains([]string{"emergency-ind", "imminentperil-ind", "alert-ind-rcvd", "emergency-ind-rcvd", "mc-org"}, e.name) {
			layout[i].ext, layout[i].wrapper = true, ""
		}
	}
	at := slices.IndexFunc(layout, func(e element) bool { return e.name == "request-type" })
	requestType := layout[at]
	requestType.ext = false
	return slices.Insert(slices.Delete(layout, at, at+1), 1, requestType)
}

// elementsByName finds an element by its lower-case name in any dialect, since
// clients that serve several services mix them.
var elementsByName = func() map[string]element {
	all := map[string]element{}
	for _, d := range dialects {
		for _, e := range d.info {
			all[strings.ToLower(e.name)] = e
		}
	}
	return all
}()
