package sipapi

import (
	"cmp"
	"context"
	"crypto/rand"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/mcx"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/sipnet"
)

// projectionWait is how long a new subscription waits for Redis to catch up with the log.
const projectionWait = 2 * time.Second

// subscribe begins, renews or ends a subscription to the sender's own affiliations
// and aliases (TS 24.379 9.2.2.2.4, 9A.2.2.2.4; RFC 6665).
func (s *Server) subscribe(ctx context.Context, r *request) sipnet.Response {
	if r.event() != "presence" {
		return sipnet.Response{Status: 489, Headers: []string{"Allow-Events: presence"}}
	}
	dialog := sipnet.Dialog{
		CallID: r.CallID, LocalTag: r.To.Tag(), RemoteTag: r.From.Tag(),
	}
	lifetime := s.lifetime(r, r.Header("Expires"))
	var sub *subscription
	if dialog.LocalTag != "" {
		// A core asserts no identity within a dialog. The dialog's random tag vouches for it.
		sub = s.subscriptions.find(dialog)
		if sub == nil || !sub.reachedBy(r) {
			return sipnet.Response{Status: 481}
		}
	} else {
		var refusal sipnet.Response
		dialog.LocalTag = rand.Text()
		sub, refusal = s.open(ctx, r, dialog)
		if sub == nil {
			return refusal
		}
	}
	r.afterReply(func() { s.subscriptions.renew(sub, lifetime) })
	return sipnet.Response{
		Status: 200, Tag: dialog.LocalTag,
		Headers: []string{"Expires: " + inSeconds(lifetime), "Contact: <" + r.Flow.Contact() + ">"},
	}
}

func (sub *subscription) reachedBy(r *request) bool {
	if sub.client.binding.Load().GetCore() {
		return r.core && sub.client.bound()
	}
	return r.Flow == sub.client.flow && sub.client.bound()
}

func (s *Server) open(ctx context.Context, r *request, dialog sipnet.Dialog) (*subscription, sipnet.Response) {
	if err := s.identify(ctx, r); err != nil {
		return nil, failure(err)
	}
	if !r.aboutSender(r.info.RequestURI) {
		return nil, aboutAnother(groups)
	}
	target, _ := r.contact()
	sub := &subscription{
		client: r.client, service: r.body.Service, dialog: dialog, aliasesOnly: r.info.RequestType == mcx.AliasStatusRequest,
		message: sipnet.Message{
			Method: "NOTIFY", URI: cmp.Or(target, r.client.binding.Load().GetContact()),
			From: r.To.URI.Text, To: r.From.URI.Text, Route: r.Header("Record-Route"),
			Headers: "Event: " + r.Header("Event") + "\r\nContact: <" + r.Flow.Contact() + ">\r\n",
		},
	}
	// The subscription is added before the state is read, so that no change is missed.
	if last := s.subscriptions.add(sub, events.PartitionOf(string(r.client.user), s.edge.Conn.Partitions())); last != nil {
		waiting, cancel := context.WithTimeout(ctx, projectionWait)
		defer cancel()
		if err := s.edge.Projection.Reach(waiting, last); err != nil {
			s.subscriptions.abort(sub)
			return nil, failure(err)
		}
	}
	me, err := s.gateway.Me.Call(ctx, r.caller, edge.None{})
	if err != nil || me.Degraded {
		s.subscriptions.abort(sub)
		if err != nil {
			return nil, failure(err)
		}
		return nil, sipnet.Overloaded("affiliations cannot be read now")
	}
	s.subscriptions.seed(sub, [...][]string{groups: domain.Strings(me.Affiliated), aliases: me.ActiveAliases})
	return sub, sipnet.Response{}
}
