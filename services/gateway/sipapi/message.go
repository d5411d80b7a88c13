package sipapi

import (
	"cmp"
	"context"
	"errors"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/mcx"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/sipnet"
)

// receive answers a MESSAGE: an alert, a cancel or a location report.
func (s *Server) receive(ctx context.Context, r *request) sipnet.Response {
	err := s.identify(ctx, r)
	if errors.Is(err, errUnbound) {
		err = s.identifyOversize(ctx, r)
	}
	if !s.addressedAsServer(r) && (err != nil || !s.knowsGroup(r.client.user, domain.GroupID(sipnet.Identity(r.Recipient)))) {
		// Only now is it known who asks, and another agency's group is no more this server's than one that does not exist.
		if cmp.Or(r.info.Alert, r.info.AdhocAlert) == mcx.Absent {
			return notOurURI
		}
		r.badTarget = new(notOurURI)
	}
	switch {
	case errors.Is(err, errUnbound) && r.badTarget != nil:
		return *r.badTarget
	case err != nil:
		return failure(err)
	}
	if r.info.Peril == mcx.False && cmp.Or(r.info.Alert, r.info.AdhocAlert, r.info.Emergency) != mcx.Absent {
		defer s.keepPeril(r)
	}
	switch alert := cmp.Or(r.info.Alert, r.info.AdhocAlert); {
	case r.pressOnly:
		return s.raiseOversize(ctx, r)
	case r.contradicts() && (r.info.Alert == mcx.True || r.info.AdhocAlert == mcx.True):
		r.badTarget = new(contradictory) // it may be a press, so a desk is told
		return s.raise(ctx, r)
	case r.contradicts():
		return contradictory
	case r.modifiesCriteria() && s.edge.Directory.Current().Has(directory.LevelDesks):
		return s.replaceCriteria(ctx, r)
	case alert == mcx.True:
		return s.raise(ctx, r)
	case alert == mcx.False, r.info.Emergency == mcx.False:
		return s.cancel(ctx, r)
	case r.info.Emergency == mcx.True:
		return sipnet.Response{Status: 403, Warning: "a group emergency begins with a call, not a MESSAGE"}
	case r.info.Peril == mcx.False:
		return s.cancelPeril(ctx, r)
	case r.info.Peril == mcx.True:
		return sipnet.Response{Status: 403, Warning: "imminent peril begins with a call, not a MESSAGE"}
	case r.body.LocationErr != nil:
		return unreadable(r.body.LocationErr)
	case r.body.Location != nil:
		return s.locate(ctx, r)
	case r.body.Info != nil:
		return sipnet.Response{Status: 400, Warning: "the info body has no alert-ind, adhoc-alert-ind, emergency-ind or imminentperil-ind"}
	}
	return sipnet.Response{Status: 415, Headers: []string{accept}}
}

func (r *request) modifiesCriteria() bool {
	return r.info.AdhocAlert == mcx.True && r.info.ReqType == mcx.CriteriaModification && r.badTarget == nil
}

// contradicts reports whether the request both begins and ends something (TS 24.379 6.3.3.1.17).
func (r *request) contradicts() bool {
	var begins, ends bool
	note := func(info *mcx.Info) {
		for _, f := range []mcx.Flag{info.Alert, info.AdhocAlert, info.Emergency} {
			begins, ends = begins || f == mcx.True, ends || f == mcx.False
		}
	}
	note(&r.info)
	for _, other := range r.body.Others {
		note(other)
	}
	return begins && ends
}

// target returns the group or the user that a request names, or "".
func (s *Server) target(r *request) string {
	if named := cmp.Or(r.info.RequestURI, r.info.CallingGroup); named != "" {
		return events.NormalizeID(named)
	}
	if uri := sipnet.Identity(r.Recipient); s.knowsGroup(r.client.user, domain.GroupID(uri)) {
		return uri
	}
	return ""
}

// locate takes a location report (TS 24.379 13.2.4). One without a position changes nothing.
func (s *Server) locate(ctx context.Context, r *request) sipnet.Response {
	r.Yield() // the sender's next request, which may be an alert, does not wait for this one
	if at := r.body.Location.Location(); at != nil {
		if _, err := s.edge.Locate.Call(ctx, r.caller, at); err != nil {
			return failure(err)
		}
	}
	return sipnet.Response{Status: 200}
}
