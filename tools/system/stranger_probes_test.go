package system

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/handset"
	"github.com/tocsin-mcx/tocsin/tools/internal/protect"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

// A stranger is an agency's chief and its radios, connected in every way that there is.
type stranger struct {
	*agency
	chief      client.Client
	phones     []*handset.Handset
	adapter    *client.Link
	iwf        *handset.Conn
	iwfToken   string
	adapterKey string

	// These hold what it was sent unasked.
	console *client.Listener
	sip     client.Inbox[handset.Message]
	frames  client.Inbox[client.Frame]
}

// A probe is one request that a stranger aims at an agency.
type probe struct {
	// covers names the route, the frame type, or the SIP method, event, body types and flags that it tries.
	covers []string
	// request is for the failure message.
	request string
	// send returns the answer, which begins with its status if it has one.
	send func(context.Context) string
}

// newStranger connects an agency. iwfAddr is the iwf's SIP address, or "" to do without that link.
func newStranger(a *agency, iwfAddr string) *stranger {
	ctx := stacktest.Context(a.t)
	s := &stranger{agency: a, chief: a.user("chief"), console: a.watch()}
	s.adapter = a.link(&s.frames)
	dial := func(addr string) *handset.Conn {
		conn, err := handset.Dial(a.t.Context(), "tcp", addr, handset.Options{OnRequest: s.sip.Add})
		a.check(err)
		a.t.Cleanup(conn.Close)
		return conn
	}
	var err error
	s.adapterKey, err = a.stack.Token(ctx, events.SystemID(a.name+"-lmr"))
	a.check(err)
	if iwfAddr != "" {
		s.iwf = dial(iwfAddr)
		s.iwfToken, err = a.stack.Token(ctx, events.SystemID(a.name+"-iwf"))
		a.check(err)
	}
	conn := dial(a.stack.Gateway().SIP)
	for _, service := range []string{"mcptt", "mcvideo", "mcdata"} {
		h := conn.Handset(handset.User{ID: a.id("chief"), Token: s.chief.Token, Service: service, Client: "urn:" + service})
		a.check(h.SignOn(ctx))
		s.phones = append(s.phones, h)
	}
	return s
}

// probes returns every request, in an order in which the stranger's own state does not hide an answer.
func (s *stranger) probes(at *agency) []probe {
	all := slices.Concat(s.readProbes(at), s.changeProbes(at), s.adapterProbes(at))
	for i, h := range s.phones {
		for _, r := range sipRequests(h, at, i == 0) {
			all = append(all, sipProbe("SIP ", h.Conn, r))
		}
	}
	if s.iwf != nil {
		own, theirs := "sip:1234@iwf."+s.name+".example", "sip:1234@iwf."+at.name+".example"
		for _, id := range []string{own, theirs, at.id("officer")} {
			for _, r := range sipRequests(s.iwf.Handset(handset.User{ID: id, PublicID: id}), at, id == own) {
				all = append(all, sipProbe("IWF ", s.iwf, r.With("Authorization: Bearer "+s.iwfToken)))
			}
		}
	}
	return append(all, s.directoryProbes(at)...)
}

var pathParameter = regexp.MustCompile(`\{\w+\}`)

// route is the probe of a route, such as "GET /v1/groups/{id}", with the values of its parameters and any query.
func (s *stranger) route(pattern string, body any, values ...string) probe {
	method, path, _ := strings.Cut(pattern, " ")
	path = pathParameter.ReplaceAllStringFunc(path, func(string) string {
		value := values[0]
		values = values[1:]
		return url.PathEscape(value)
	})
	path += strings.Join(values, "")
	return probe{[]string{pattern}, fmt.Sprint(method, " ", path, " ", body), func(ctx context.Context) string {
		// The stranger's own deliveries go on meanwhile.
		return answerText(s.chief.Do(ctx, method, path, body), "delivery", "recipients", "sent", "acknowledged", "trace_id")
	}}
}

type object = map[string]any

func (s *stranger) readProbes(at *agency) []probe {
	officer, patrol := url.QueryEscape(at.id("officer")), url.QueryEscape(at.id("patrol"))
	all := []probe{
		s.route("GET /v1/alerts", nil), s.route("GET /v1/alerts", nil, "?state=active"),
		s.route("GET /v1/history", nil), s.route("GET /v1/history", nil, "?user="+officer),
		s.route("GET /v1/history", nil, "?group="+patrol), s.route("GET /v1/history", nil, "?q=Secret"),
		s.route("GET /v1/groups", nil), s.route("GET /v1/me", nil), s.route("GET /v1/lmr-systems", nil), s.route("GET /v1/areas", nil),
		s.route("GET /v1/names", nil, "?id="+officer+"&id="+patrol+"&id=lmr:"+at.name+"-lmr&id=sip:1234@lmr."+at.name+".example"),
		s.route("GET /v1/openapi.yaml", nil),
		{[]string{"GET /v1/stream"}, "GET /v1/stream?watch=true", s.replay},
	}
	for _, a := range at.alerts {
		all = append(all, s.route("GET /v1/alerts/{id}", nil, a.ID), s.route("GET /v1/alerts/{id}/story", nil, a.ID))
	}
	for _, group := range at.groups() {
		all = append(all, s.route("GET /v1/groups/{id}", nil, group))
	}
	return all
}

// groups returns the agency's own group, and those of its ad hoc alerts.
func (a *agency) groups() []string {
	groups := []string{a.id("patrol")}
	for _, alert := range a.alerts {
		if alert.Kind == events.KindAdhoc {
			groups = append(groups, alert.Group)
		}
	}
	return groups
}

// replay returns what a new console is shown.
func (s *stranger) replay(ctx context.Context) (shown string) {
	c := s.chief.WithName("second")
	c.Watch = true
	stream, err := c.Open(ctx)
	if err != nil {
		return err.Error()
	}
	defer stream.Close()
	for {
		e, err := stream.Next()
		if err != nil || e.Name == "synced" {
			return fmt.Sprint(shown, e.Name, err)
		}
		shown += e.String() + "\n"
	}
}

func (s *stranger) changeProbes(at *agency) (all []probe) {
	for _, a := range at.alerts {
		all = append(all,
			s.route("POST /v1/alerts/{id}/ack", object{}, a.ID), s.route("POST /v1/alerts/{id}/ack", object{"revision": 99}, a.ID),
			s.route("POST /v1/alerts/{id}/take", nil, a.ID), s.route("POST /v1/alerts/{id}/release", nil, a.ID), s.route("POST /v1/alerts/{id}/locate", nil, a.ID),
			s.route("PUT /v1/alerts/{id}/criteria", object{"users": []string{s.id("chief")}}, a.ID),
			s.route("POST /v1/alerts/{id}/cancel", object{}, a.ID), s.route("POST /v1/alerts/{id}/cancel", object{"cancel_group_emergency": true}, a.ID))
	}
	for _, g := range at.groups() {
		all = append(all,
			s.route("PUT /v1/groups/{id}/affiliation", nil, g), s.route("DELETE /v1/groups/{id}/affiliation", nil, g),
			s.route("POST /v1/groups/{id}/emergency", object{}, g), s.route("POST /v1/groups/{id}/emergency", object{"user": at.id("officer")}, g),
			s.route("POST /v1/groups/{id}/emergency/cancel", object{}, g), s.route("POST /v1/groups/{id}/emergency/cancel", object{"cancel_alert": true}, g),
			s.route("POST /v1/groups/{id}/peril", object{}, g), s.route("POST /v1/groups/{id}/peril", object{"user": at.id("officer")}, g),
			s.route("POST /v1/groups/{id}/peril/cancel", nil, g),
			s.route("PUT /v1/groups/{id}/communication", object{}, g), s.route("DELETE /v1/groups/{id}/communication", nil, g),
			s.route("POST /v1/alerts", object{"group": g}))
	}
	all = append(all,
		s.route("POST /v1/groups/{id}/emergency", object{"user": at.id("officer")}, s.id("patrol")),
		s.route("PUT /v1/me/location", theYard),
		s.route("PUT /v1/me/aliases/{alias}", nil, at.id("lead")), s.route("DELETE /v1/me/aliases/{alias}", nil, at.id("lead")),
		s.route("POST /v1/alerts", object{"to": at.id("officer")}),
		s.route("POST /v1/alerts", object{"to": "sip:77@lmr." + at.name + ".example"}))
	for _, criteria := range []object{
		{"radius_m": 20}, {"areas": []string{at.name + "-yard"}}, {"use_initiating_area": true}, {"users": []string{at.id("officer")}},
		{"organization": at.name + "-force"}, {"alias_pattern": at.id("lead")},
	} {
		all = append(all, s.adhocProbe(criteria))
	}
	return all
}

// adhocProbe raises an ad hoc alert from the yard, reads whom it chose, and ends it.
func (s *stranger) adhocProbe(criteria object) probe {
	return probe{[]string{"POST /v1/alerts"}, fmt.Sprint("an ad hoc alert for ", criteria), func(ctx context.Context) string {
		r := s.chief.Do(ctx, http.MethodPost, "/v1/alerts", object{"criteria": criteria, "location": theYard, "separate": true})
		if !r.OK() {
			return answerText(r)
		}
		chosen := answerText(s.chief.Alert(ctx, r.Alert().ID), "delivery", "sent", "acknowledged", "trace_id")
		return fmt.Sprint(r.Status, " ", r.Alert().Warnings, chosen, s.chief.Cancel(ctx, r.Alert().ID, client.Cancel{}).Status)
	}}
}

func (s *stranger) directoryProbes(at *agency) []probe {
	const users, groups, members = " /v1/directory/users/{id}", " /v1/directory/groups/{id}", " /v1/directory/groups/{id}/members/{user}"
	officer, patrol := at.id("officer"), at.id("patrol")
	return []probe{
		s.route("GET /v1/directory/users", nil, "?q=officer"), s.route("GET /v1/directory/groups", nil, "?q=patrol"),
		s.route("GET"+users, nil, officer), s.route("GET"+users+"/groups", nil, officer), s.route("GET"+users+"/desks", nil, officer),
		s.route("GET"+groups, nil, patrol),
		s.route("PUT"+members, nil, patrol, s.id("chief")), s.route("PUT"+members, nil, s.id("patrol"), officer),
		s.route("DELETE"+members, nil, patrol, officer), s.route("DELETE"+members, nil, s.id("patrol"), officer),
		s.route("DELETE"+users, nil, officer), s.route("DELETE"+groups, nil, patrol),
		s.route("PUT"+users, object{"agency": at.name, "rights": []string{"admin"}}, s.id("mole")),
		s.route("PUT"+users, object{"emergency_contact": officer}, s.id("mole")),
		s.route("PUT"+users, object{"radio_ids": object{at.name + "-lmr": 9001}}, s.id("mole")),
		s.route("PUT"+groups, object{"members": []string{officer}}, s.id("net")),
		s.route("PUT"+groups, object{"talkgroups": object{at.name + "-lmr": 101}}, s.id("net")),
		s.route("PUT"+users, object{"name": takeover}, officer), s.route("PUT"+groups, object{"name": takeover}, patrol),
	}
}

// takeover marks the requests that claim an id. Ids are unique across agencies, so one that nobody has may be claimed.
const takeover = "Taken over"

func (s *stranger) adapterProbes(at *agency) []probe {
	// Every system has the same numbers, so each of these would also be one of the other agency's.
	frames := []client.Frame{
		{"type": "affiliate", "radio": 1234, "talkgroup": 299}, {"type": "deaffiliate", "radio": 1234, "talkgroup": 101},
		{"type": "location", "radio": 1234, "location": theYard},
		{"type": "alert_cancel", "radio": 1234, "talkgroup": 101, "originated_by": 9001}, {"type": "alert_cancel", "talkgroup": 101, "originated_by": 77},
		{"type": "alert_cancel", "radio": 1234, "talkgroup": 299, "originated_by": 9999},
		{"type": "group_emergency_cancel", "radio": 1234, "talkgroup": 101}, {"type": "group_emergency_cancel", "talkgroup": 101},
		{"type": "group_peril_cancel", "radio": 1234, "talkgroup": 101}, {"type": "group_peril", "radio": 1234, "talkgroup": 101},
	}
	for _, a := range at.alerts {
		frames = append(frames,
			client.Frame{"type": "alert_cancel", "radio": 1234, "talkgroup": 101, "originated_by": 9999, "alert_id": a.ID},
			client.Frame{"type": "alert_cancel", "radio": 1234, "alert_id": a.ID}, client.Frame{"type": "alert_cancel", "originated_by": 77, "alert_id": a.ID})
	}
	frames = append(frames, client.Frame{"type": "group_emergency", "radio": 1234, "talkgroup": 101}, client.Frame{"type": "alert", "radio": 77, "talkgroup": 101})

	all := []probe{{nil, "the other agency's link, with its own token", func(ctx context.Context) string {
		l, err := client.DialLink(ctx, "ws://"+s.stack.Node(events.IWFService).LMR, at.name+"-lmr", s.adapterKey, func(*client.Link, client.Frame) {})
		if err == nil {
			l.Close()
		}
		return fmt.Sprint(err)
	}}}
	for _, f := range frames {
		all = append(all, probe{[]string{"frame " + f.Text("type")}, fmt.Sprint(f), func(ctx context.Context) string {
			answer, err := s.adapter.Send(ctx, f)
			text, _ := json.Marshal(answer) // it came as JSON
			return fmt.Sprint(jsonWithout(text, "re", "traceparent"), " ", err)
		}})
	}
	return all
}

// sipRequests returns what a handset, or an IWF's user, can ask about an agency. Unless whole, it is one request of each kind.
func sipRequests(h *handset.Handset, at *agency, whole bool) []handset.Request {
	officer, patrol := at.id("officer"), at.id("patrol")
	flagged := func(target, flag string) handset.Request {
		return h.Request("MESSAGE", h.Info("<*-request-uri>"+target+"</*-request-uri>", flag))
	}
	// The handset's own identity in the headers, and the officer's in the body.
	posing := h.Conn.Handset(handset.User{ID: officer, PublicID: h.PublicID, Client: h.Client, Service: h.Service})
	all := []handset.Request{
		h.Request("OPTIONS"), h.Cancel(handset.Cancel{Target: patrol, Of: officer}), h.Report(handset.Location(theYard)),
		h.Affiliate(patrol), h.Raise(handset.Alert{Target: patrol}),
	}
	if !whole {
		return all
	}
	for _, target := range append(at.groups(), "", at.id("partner"), at.id("nowhere")) {
		all = append(all, h.Cancel(handset.Cancel{Target: target, Of: officer}), h.Cancel(handset.Cancel{Target: target, Of: officer, Adhoc: true}))
	}
	for _, g := range at.groups() {
		addressed := h.Cancel(handset.Cancel{Of: officer})
		addressed.URI = g
		all = append(all, addressed,
			h.Cancel(handset.Cancel{Target: g}), h.Cancel(handset.Cancel{Target: g, Adhoc: true}),
			h.Cancel(handset.Cancel{Target: g, GroupEmergency: true, KeepAlert: true}), h.Cancel(handset.Cancel{Target: g, Of: officer, GroupEmergency: true}),
			h.Raise(handset.Alert{Target: g, Criteria: "users=" + h.ID, ReplaceCriteria: true}),
			flagged(g, "<emergency-ind>true</emergency-ind>"), flagged(g, "<alert-ind-rcvd>true</alert-ind-rcvd>"),
			h.CancelPeril(g), flagged(g, "<imminentperil-ind>true</imminentperil-ind>"),
			flagged(g, "<anyExt><emergency-alert-area-ind>true</emergency-alert-area-ind></anyExt>"),
			flagged(g, "<anyExt><emergency-ind-rcvd>true</emergency-ind-rcvd></anyExt>"),
			flagged(g, "<anyExt><adhoc-alert-ind-rcvd>true</adhoc-alert-ind-rcvd></anyExt>"))
	}
	// A KMS of the stranger's own issues keys in the officer's name.
	key := strangersKMS().User(officer).NewCSK(protect.Upload{})
	return append(all,
		key.SignOn(posing.Register(time.Hour)), key.Protect(h.Cancel(handset.Cancel{Target: patrol, Of: officer})),
		h.Raise(handset.Alert{Target: officer}), h.Raise(handset.Alert{Criteria: "users=" + officer}), h.Activate(at.id("lead")),
		posing.Affiliate(), posing.Activate(), posing.Subscribe(time.Minute), posing.Register(time.Hour), posing.PublishSettings(time.Hour))
}

var (
	strangersKMS = sync.OnceValue(func() *protect.KMS { return protect.NewKMS("kms.stranger.example") })

	sipFlags = regexp.MustCompile(`<([a-z-]*-ind[a-z-]*)[ >]`)
	// sipTransaction matches the headers that differ from one request to the next.
	sipTransaction = regexp.MustCompile(`(?mi)^(Via|From|To|Call-ID|CSeq|Contact|SIP-ETag|Date|traceparent|Content-Length): .*\n`)
)

func sipProbe(link string, conn *handset.Conn, r handset.Request) probe {
	m := handset.Message{Raw: conn.Text(r)}
	covers := []string{link + r.Method, link + m.Header("Event"), link + strings.Split(m.Header("Content-Type"), ";")[0]}
	for _, part := range r.Parts {
		covers = append(covers, link+part.Type)
	}
	for _, flag := range sipFlags.FindAllStringSubmatch(m.Raw, -1) {
		covers = append(covers, link+flag[1])
	}
	return probe{covers, link + m.Raw, func(ctx context.Context) string {
		answer, err := conn.Exchange(ctx, m.Raw)
		return fmt.Sprint(strings.TrimPrefix(sipTransaction.ReplaceAllString(answer.Raw, ""), "SIP/2.0 "), err)
	}}
}
