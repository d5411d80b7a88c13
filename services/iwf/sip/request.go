package sip

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/auth"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/mcx"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/sipnet"
	"github.com/tocsin-mcx/tocsin/services/iwf"
)

const (
	allow = "Allow: MESSAGE, PUBLISH, OPTIONS"
	// holdFor keeps open the idle connection of an IWF that is trusted by its address. Alerts are rare.
	holdFor = 24 * time.Hour
)

// A request is a SIP request from an IWF. from and user are set only if it is trusted.
type request struct {
	*sipnet.Request
	server *Server
	from   *origin
	body   mcx.Body
	info   *mcx.Info
	// speaker is the user as the IWF named them. user is the same in the directory's terms, or "" if not one of its own.
	speaker, user domain.UserID
}

func (s *Server) handle(ctx context.Context, received *sipnet.Request) {
	r := &request{Request: received, server: s}
	if !slices.Contains([]string{"MESSAGE", "PUBLISH", "OPTIONS"}, string(r.Method)) {
		r.Reply(sipnet.Response{Status: 405, Headers: []string{allow}})
		return
	}
	service, _ := mcx.ServiceIn(r.Header("Accept-Contact"))
	keys := s.spks.Current()
	body, unreadable := mcx.DecodeProtected(r.Header("Content-Type"), r.Body(), service, keys.incoming())
	r.body, r.info = body, cmp.Or(body.Info, new(mcx.Info))
	r.speaker = speakerOf(received, body, r.info)
	from, untrusted := s.trust(ctx, received, r.info, r.speaker)
	if untrusted == nil {
		r.from, r.user = from, ownUser(s.edge.Directory.Current(), from.system, r.speaker)
		if from.expiry.IsZero() {
			r.Flow.Hold(time.Now().Add(holdFor))
		} else {
			r.Flow.Hold(s.edge.SessionEnd(from.expiry))
		}
		s.connect(from.system, from)
		unreadable = cmp.Or(r.checkProtection(keys), unreadable)
	}

	switch refusal, reason := r.defect(unreadable); {
	case r.Method == "OPTIONS" && !s.edge.CaughtUp():
		r.Reply(sipnet.Response{Status: 503, Warning: iwf.ErrStale.Error()})
	case r.Method == "OPTIONS":
		r.Reply(sipnet.Response{Status: 200, Headers: []string{allow}})
	case errors.Is(untrusted, auth.ErrUnavailable):
		r.Reply(sipnet.Overloaded(untrusted.Error()))
	case untrusted != nil:
		r.Reply(sipnet.Response{Status: 403, Warning: mcx.WarnAuthorisationFailed})
	case errors.Is(unreadable, mcx.ErrSignature) && cmp.Or(r.info.Alert, r.info.AdhocAlert) != mcx.True:
		r.Reply(refusal) // what is not proved may begin an alert at a desk, and may end none
	case reason != "":
		r.refuse(refusal, reason)
	case r.isReceipt():
		r.Reply(sipnet.Response{Status: 200})
	case r.Method == "MESSAGE" && r.isCancel():
		r.cancel()
	case r.user == "":
		r.Reply(responseTo(iwf.Response{Result: iwf.ResultOf(errNotOwn)}))
	case r.Method == "PUBLISH":
		r.publish()
	default:
		r.message()
	}
}

var errNotOwn = iwf.Refuse(events.NotAuthorized, "the user is not one of this system's own")

// defect returns the refusal of a request that cannot be served as it stands, with the reason that the desks are given.
func (r *request) defect(unreadable error) (refusal sipnet.Response, reason string) {
	alert, emergency := r.info.Alert, r.info.Emergency
	// A request may not both begin and end something (TS 24.379 6.3.3.1.17).
	contradicts := alert != mcx.Absent && emergency != mcx.Absent && alert != emergency && !r.isReceipt()
	switch {
	case errors.Is(unreadable, mcx.ErrSignature):
		return sipnet.Response{Status: 403, Warning: mcx.WarnBadSignature}, events.NoTarget
	case errors.Is(unreadable, mcx.ErrEncrypted):
		return sipnet.Response{Status: 403, Warning: mcx.WarnCannotDecrypt}, events.NoTarget
	case errors.Is(unreadable, mcx.ErrContradictory), contradicts:
		return sipnet.Response{Status: 403, Warning: mcx.WarnContradictory}, events.NoTarget
	case unreadable != nil:
		return sipnet.Response{Status: 400, Warning: unreadable.Error()}, events.NoTarget
	case r.Method == "MESSAGE" && r.info.AdhocAlert != mcx.Absent && !r.isReceipt():
		return sipnet.Response{Status: 403, Warning: mcx.WarnAdhocNotSupported}, events.NotSupported
	}
	return sipnet.Response{}, ""
}

// isReceipt reports whether an IWF only confirms one of Tocsin's requests. Its flags then ask for nothing.
func (r *request) isReceipt() bool {
	return r.info.AlertReceived == mcx.True || r.info.EmergencyReceived == mcx.True || r.info.AdhocAlertReceived == mcx.True
}

func (r *request) isCancel() bool { return r.info.Alert == mcx.False || r.info.Emergency == mcx.False }

// submit has the request served in its turn, and returns once respond has.
func (r *request) submit(q *iwf.Request, respond func(iwf.Response)) {
	q.System, q.Expiry, q.User = r.from.system, r.from.expiry, cmp.Or(r.user, r.speaker)
	q.Key, q.TraceParent = r.RetryKey(), r.Header("traceparent")
	done := make(chan struct{})
	r.server.service.Submit(q, func(response iwf.Response) { defer close(done); respond(response) })
	r.Yield() // its place in the order is taken, and the IWF's next request may be another radio's
	<-done
}
