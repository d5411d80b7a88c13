package sip

import (
	"cmp"
	"strings"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/lmrlink"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/mcx"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/sipnet"
	"github.com/tocsin-mcx/tocsin/services/iwf"
)

// message serves a MESSAGE that does not cancel an alert or a group's emergency state.
func (r *request) message() {
	reply := func(a iwf.Response) { r.Reply(responseTo(a)) }
	switch {
	case r.info.Alert == mcx.True:
		r.raise()
	case r.info.Emergency == mcx.True:
		r.submit(&iwf.Request{Type: lmrlink.GroupEmergency, Group: r.group()}, reply)
	case r.info.Peril == mcx.True:
		r.submit(&iwf.Request{Type: lmrlink.GroupPeril, Group: r.group()}, reply)
	case r.info.Peril == mcx.False:
		r.submit(&iwf.Request{Type: lmrlink.GroupPerilCancel, Group: r.group()}, func(a iwf.Response) {
			if a.Is(events.NotActive) {
				r.Reply(sipnet.Response{Status: 200, Headers: resultHeaders(a)}) // so that retries converge
			} else {
				reply(a)
			}
		})
	case r.body.LocationErr != nil:
		r.Reply(sipnet.Response{Status: 400, Warning: "the location part: " + r.body.LocationErr.Error()})
	case r.body.Location == nil:
		r.Reply(sipnet.Response{Status: 400, Warning: "there is no info part with alert-ind or emergency-ind, and no location part"})
	case r.user == iwf.SystemUser(r.from.system):
		r.Reply(sipnet.Response{Status: 400, Warning: "a location report needs a user"})
	case r.body.Location.Point == nil:
		r.Reply(sipnet.Response{Status: 200}) // it has only a cell id, or says that there is no fix
	default:
		r.submit(&iwf.Request{Type: lmrlink.LocationReport, Location: r.body.Location.Location()}, reply)
	}
}

// group returns the group that a MESSAGE is about. An IWF that defines the group writes as to a member, and so names both.
func (r *request) group() domain.GroupID {
	dir, uri := r.server.edge.Directory.Current(), domain.GroupID(sipnet.Identity(r.Recipient))
	if named := cmp.Or(r.info.CallingGroup, r.info.RequestURI); named != "" {
		return domain.GroupID(events.NormalizeID(named))
	} else if dir.GroupFor(dir.Lookup(r.user), uri) != nil {
		return uri
	} else if u := dir.User(r.user); u != nil {
		return u.EmergencyGroup
	}
	return ""
}

func (r *request) press() edge.Press {
	press := edge.Press{Location: r.body.Location.Location(), Organization: r.info.Organization}
	if r.body.LocationErr != nil {
		press.Warnings = []string{events.LocationInvalid}
	}
	return press
}

func (r *request) raise() {
	q := &iwf.Request{Type: lmrlink.Alert, Group: r.group(), Press: r.press(), AndEmergency: r.info.Emergency == mcx.True}
	r.submit(q, func(a iwf.Response) {
		response := r.naming(responseTo(a), a)
		if response.Status != 200 {
			r.Reply(r.withInfo(response, mcx.Info{Alert: mcx.False}))
			return
		}
		response.Warning = strings.Join(a.Warnings, " ")
		r.Reply(response)
		// A retransmission can come after the cancel, and its receipt must not put the radio back into alarm.
		if r.server.edge.Hub.Alert(a.AlertID).GetState() == events.Active {
			r.sendReceipt(mcx.Info{CallingGroup: string(q.Group), Alert: mcx.True, AlertReceived: mcx.True})
		}
	})
}

// refuse answers a request that has a defect. A radio's press goes to its
// desks all the same, and the cancel that has the same defect ends it there.
func (r *request) refuse(refusal sipnet.Response, reason string) {
	q := &iwf.Request{Refusal: iwf.Refuse(reason, "")}
	switch {
	case r.Method != "MESSAGE" || r.user == "" || r.user == iwf.SystemUser(r.from.system) || r.isReceipt():
	case r.info.Alert == mcx.True, r.info.AdhocAlert == mcx.True:
		q.Type, q.Press = lmrlink.Alert, r.press()
		q.Press.TargetError = reason
	case r.info.Emergency == mcx.True || r.info.OriginatedBy != "":
		// It is not plainly the end of the radio's own emergency.
	case r.info.Alert == mcx.False, r.info.AdhocAlert == mcx.False:
		q.Type, q.Cancel = lmrlink.AlertCancel, edge.Cancel{AlertUser: r.user, Unrouted: true}
	}
	if q.Type == "" {
		r.Reply(refusal)
		return
	}
	r.submit(q, func(a iwf.Response) {
		switch a.Result.Result {
		case events.Accepted:
			r.answerCancel(q, a)
		case lmrlink.Unavailable:
			r.Reply(responseTo(a))
		default:
			refusal.Headers = resultHeaders(a)
			r.Reply(r.naming(refusal, a))
		}
	})
}

// naming adds the headers that name a response's alert, and its warnings.
func (r *request) naming(response sipnet.Response, a iwf.Response) sipnet.Response {
	if a.AlertID != "" {
		response.Headers = append(response.Headers, mcx.AlertHeader(string(a.AlertID), r.server.edge.Hub.Alert(a.AlertID).GetRevision()))
	}
	if len(a.Warnings) > 0 {
		response.Headers = append(response.Headers, warningsHeader+strings.Join(a.Warnings, ", "))
	}
	return response
}

// sendReceipt sends the MESSAGE on which the user's own state changes (TS 24.379 6.3.3.1.20).
// It is not in the log: an IWF that gets none repeats its request.
func (r *request) sendReceipt(info mcx.Info) {
	info.RequestURI, info.ClientID = string(r.speaker), r.info.ClientID
	if to, err := r.server.routeTo(r.from.system, r.from); err == nil {
		r.server.receipts.send(to, r.server.request("MESSAGE", to, mcx.Body{Service: r.body.Service, Info: &info}, ""),
			receiptSubject{string(r.user), info.CallingGroup, info.OriginatedBy, info.AlertReceived == mcx.True})
	}
}

// withInfo adds an info body to a 403.
func (r *request) withInfo(response sipnet.Response, info mcx.Info) sipnet.Response {
	if response.Status == 403 {
		response.ContentType, response.Body = mcx.Body{Service: r.body.Service, Info: &info}.Encode()
	}
	return response
}
