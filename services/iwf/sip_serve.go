package iwf

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/auth"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/lmrlink"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/mcx"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/sipnet"
)

const (
	allow = "Allow: MESSAGE, PUBLISH, OPTIONS"
	// forever is the only Expires of an affiliation, but for 0 (TS 24.379 9.2.2.2.3).
	forever = "4294967295"
	// holdFor keeps an IWF's own connection open between its requests. Alerts are rare.
	holdFor = 24 * time.Hour
)

// A sipRequest is a request from a trusted IWF, for one of its own users.
type sipRequest struct {
	*sipnet.Request
	server *SIP
	from   *origin
	body   mcx.Body
	info   *mcx.Info
	// speaker is the user as the IWF named them, and user as the directory does.
	speaker, user string
}

func (s *SIP) handle(ctx context.Context, received *sipnet.Request) {
	r := &sipRequest{Request: received, server: s}
	if !slices.Contains([]string{"MESSAGE", "PUBLISH", "OPTIONS"}, string(r.Method)) {
		r.Reply(sipnet.Response{Status: 405, Headers: []string{allow}})
		return
	}
	service, _ := mcx.ServiceIn(r.Header("Accept-Contact"))
	body, unreadable := mcx.Decode(r.Header("Content-Type"), r.Body(), service)
	r.body, r.info = body, cmp.Or(body.Info, new(mcx.Info))
	r.speaker = speakerOf(received, body, r.info)
	var untrusted error
	if r.from, untrusted = s.trust(ctx, received, r.info, r.speaker); untrusted == nil {
		r.Flow.Hold(cmp.Or(r.from.expiry, time.Now().Add(holdFor)))
		s.call(r.from.system, r.from)
		r.user = ownUser(s.edge.Directory.Current(), r.from.system, r.speaker)
	}

	switch {
	case r.Method == "OPTIONS" && !s.edge.InTouch():
		r.Reply(sipnet.Response{Status: 503, Warning: errOutOfTouch.Error()})
	case r.Method == "OPTIONS":
		r.Reply(sipnet.Response{Status: 200, Headers: []string{allow}})
	case errors.Is(untrusted, auth.ErrUnavailable):
		r.Reply(sipnet.Overloaded(untrusted.Error()))
	case untrusted != nil:
		r.Reply(sipnet.Response{Status: 403, Warning: mcx.WarnAuthorisationFailed})
	case errors.Is(unreadable, mcx.ErrEncrypted):
		r.Reply(sipnet.Response{Status: 403, Warning: mcx.WarnCannotDecrypt})
	case errors.Is(unreadable, mcx.ErrContradictory), r.contradicts():
		r.Reply(sipnet.Response{Status: 403, Warning: mcx.WarnContradictory})
	case unreadable != nil:
		r.Reply(sipnet.Response{Status: 400, Warning: unreadable.Error()})
	case r.isReceipt():
		r.Reply(sipnet.Response{Status: 200})
	case r.user == "":
		r.Reply(responseTo(answer{Result: resultOf(refuse(events.NotAuthorized, "the user is not one of this system's own"))}))
	case r.Method == "PUBLISH":
		r.publish()
	default:
		r.message()
	}
}

// isReceipt reports whether an IWF that defines a group only confirms Tocsin's request. Its flags ask for nothing.
func (r *sipRequest) isReceipt() bool {
	return r.info.AlertReceived == mcx.True || r.info.EmergencyReceived == mcx.True
}

// contradicts reports whether the request both begins and ends something (TS 24.379 6.3.3.1.17).
func (r *sipRequest) contradicts() bool {
	alert, emergency := r.info.Alert, r.info.Emergency
	return alert != mcx.Absent && emergency != mcx.Absent && alert != emergency && !r.isReceipt()
}

// ask has the request served in its turn, and returns once respond has.
func (r *sipRequest) ask(q *request, respond func(answer)) {
	q.system, q.user, q.key, q.traceParent = r.from.system.ID, r.user, r.RetryKey(), r.Header("traceparent")
	done := make(chan struct{})
	r.server.submit(q, func(a answer) { defer close(done); respond(a) })
	r.Yield() // its place in the order is taken, and the IWF's next may be another radio's
	<-done
}

// publish takes the whole list of groups of one user, or of the IWF for all of them.
func (r *sipRequest) publish() {
	event, _, _ := strings.Cut(r.Header("Event"), ";")
	expires, list := strings.TrimSpace(r.Header("Expires")), r.body.Presence
	published := []string{"SIP-ETag: " + rand.Text()[:12], "Expires: " + expires}
	switch {
	case !strings.EqualFold(strings.TrimSpace(event), "presence") || list != nil && list.OfAliases:
		r.Reply(sipnet.Response{Status: 489, Warning: "an IWF publishes only affiliations", Headers: []string{"Allow-Events: presence"}})
		return
	case expires != "0" && expires != forever:
		r.Reply(sipnet.Response{Status: 423, Headers: []string{"Min-Expires: " + forever}})
		return
	case list == nil && expires == forever && r.Header("SIP-If-Match") != "":
		r.Reply(sipnet.Response{Status: 200, Headers: published}) // a refresh, of what never expires
		return
	case list == nil && expires == forever:
		r.Reply(sipnet.Response{Status: 400, Warning: "there is no " + mcx.PresenceType + " part"})
		return
	}
	q := &request{kind: lmrlink.Deaffiliate, listing: edge.Listing{Replace: true}}
	if expires == forever {
		q.kind = lmrlink.Affiliate
		for _, e := range list.Entries {
			q.listing.Add = append(q.listing.Add, e.ID)
		}
	}
	r.ask(q, func(a answer) {
		response := responseTo(a)
		if a.affiliations != nil && a.Result.Result != lmrlink.Unavailable {
			// The rest of a list goes through. The body says what is in force, and the warning why not all.
			inForce := &mcx.Presence{User: r.speaker, ClientID: r.from.system.ID}
			for _, in := range a.affiliations.GetAffiliations() {
				inForce.Entries = append(inForce.Entries, mcx.Entry{ID: in.GetGroup(), Status: mcx.Affiliated})
			}
			response.Status, response.Headers = 200, append(response.Headers, published...)
			response.ContentType, response.Body = mcx.Body{Service: r.body.Service, Presence: inForce}.Encode()
		}
		r.Reply(response)
	})
}

// group returns the group that a MESSAGE is about. An IWF that defines the group writes as to a member, and so names both.
func (r *sipRequest) group() string {
	dir, uri := r.server.edge.Directory.Current(), sipnet.Identity(r.Recipient)
	if named := cmp.Or(r.info.CallingGroup, r.info.RequestURI); named != "" {
		return events.NormalizeID(named)
	} else if dir.Group(domain.GroupID(uri)) != nil {
		return uri
	} else if u := dir.User(domain.UserID(r.user)); u != nil {
		return string(u.EmergencyGroup)
	}
	return ""
}

func (r *sipRequest) message() {
	switch info := r.info; {
	case info.AdhocAlert != mcx.Absent:
		r.Reply(sipnet.Response{Status: 403, Warning: mcx.WarnAdhocNotSupported})
	case info.Alert == mcx.True:
		r.raise()
	case info.Emergency == mcx.True:
		r.ask(&request{kind: lmrlink.GroupEmergency, group: r.group()}, func(a answer) { r.Reply(responseTo(a)) })
	case info.Alert == mcx.False, info.Emergency == mcx.False:
		r.cancel()
	default:
		r.Reply(sipnet.Response{Status: 400, Warning: "there is no info part with alert-ind or emergency-ind"})
	}
}

func (r *sipRequest) raise() {
	q := &request{kind: lmrlink.Alert, group: r.group(), press: edge.Press{Location: r.body.Location.Location(), Organization: r.info.Organization}}
	if r.body.LocationErr != nil {
		q.press.Warnings = []string{events.LocationInvalid}
	}
	q.andEmergency = r.info.Emergency == mcx.True
	r.ask(q, func(a answer) {
		response := responseTo(a)
		if response.Status != 200 {
			r.Reply(r.with(response, mcx.Info{Alert: mcx.False}))
			return
		}
		response.Headers, response.Warning = append(response.Headers, mcx.AlertHeader(a.alert.GetId(), a.alert.GetRevision())), strings.Join(a.alert.GetWarnings(), " ")
		r.Reply(response)
		// A retransmission can come after the cancel, and its receipt must not put the radio back into alarm.
		if now := r.server.edge.Hub.Alert(domain.AlertID(a.alert.GetId())); now.GetState() == events.Active {
			r.confirm(mcx.Info{CallingGroup: q.group, Alert: mcx.True, AlertReceived: mcx.True})
		}
	})
}

// cancel answers by the table of TS 24.379 12.1.3.2.
func (r *sipRequest) cancel() {
	q := &request{kind: lmrlink.GroupEmergencyCancel, group: r.group(), cancel: edge.Cancel{GroupEmergency: r.info.Emergency == mcx.False}}
	if r.info.Alert == mcx.False {
		named := events.NormalizeID(r.info.OriginatedBy)
		q.kind, q.cancel.AlertUser = lmrlink.AlertCancel, domain.UserID(cmp.Or(ownUser(r.server.edge.Directory.Current(), r.from.system, named), named, r.user))
	}
	r.ask(q, func(a answer) {
		if a.parts == (edge.Cancelled{}) {
			r.Reply(responseTo(a))
			return
		}
		// Each flag says whether its part goes on.
		state := mcx.Info{CallingGroup: q.group, OriginatedBy: r.info.OriginatedBy, Alert: goesOn(a.parts.Alert), Emergency: goesOn(a.parts.GroupEmergency)}
		response := sipnet.Response{Status: 200, Headers: resultHeaders(a)}
		if refused := a.parts.Refused(); refused != nil {
			response.Status, response.Warning = refusalOf(*refused)
			r.Reply(r.with(response, state))
			return
		}
		if a.parts.Any(events.Pending) && !a.parts.Any(events.Accepted) {
			response.Status = 202
		}
		r.Reply(response)
		if a.parts.Alert != nil {
			state.AlertReceived = mcx.True
		} else {
			state.EmergencyReceived = mcx.True
		}
		if !a.parts.Repeated { // an old answer may no longer be true
			r.confirm(state)
		}
	})
}

func goesOn(part *edge.Result) mcx.Flag {
	if part == nil {
		return mcx.Absent
	}
	return mcx.FlagOf(!part.Is(events.Accepted, events.NotActive))
}

// confirm sends the receipt on which the user's own state changes (TS 24.379 6.3.3.1.20).
// It is not in the log: an IWF that gets none makes its request anew.
func (r *sipRequest) confirm(info mcx.Info) {
	info.RequestURI, info.ClientID = r.speaker, r.info.ClientID
	if to, err := r.server.routeTo(r.from.system, r.from); err == nil {
		r.server.receipts.send(to, r.server.request("MESSAGE", to, mcx.Body{Service: r.body.Service, Info: &info}, ""),
			[...]string{r.user, info.CallingGroup, info.OriginatedBy, fmt.Sprint(info.AlertReceived)})
	}
}

// with adds an info body to a refusal.
func (r *sipRequest) with(response sipnet.Response, info mcx.Info) sipnet.Response {
	if response.Status == 403 {
		response.ContentType, response.Body = mcx.Body{Service: r.body.Service, Info: &info}.Encode()
	}
	return response
}
