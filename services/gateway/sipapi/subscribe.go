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
	lifetime := s.lifetime(r, r.Header("Expires"))
	var refusal sipnet.Response
	// A core asserts no identity within a dialog. The dialog's random tag vouches for it.
	sub := s.subscriptions.find(sipnet.Dialog{CallID: r.CallID, LocalTag: r.To.Tag(), RemoteTag: r.From.Tag()})
	switch {
	case r.To.Tag() == "":
		sub, refusal = s.open(ctx, r)
	case sub == nil || !sub.client.bound() || originOf(sub.client.binding.Load()).path != s.pathOf(r):
		sub, refusal = s.resume(ctx, r)
	}
	if sub == nil {
		return refusal
	}
	if err := s.logDialog(ctx, r, sub, lifetime); err != nil {
		s.subscriptions.abortUnanswered(sub)
		return failure(err)
	}
	r.afterReply(func() { s.subscriptions.renew(sub, lifetime) })
	return sipnet.Response{
		Status: 200, Tag: sub.dialog.LocalTag,
		Headers: []string{"Expires: " + inSeconds(lifetime), "Contact: <" + r.Flow.Contact() + ">"},
	}
}

func (s *Server) open(ctx context.Context, r *request) (*subscription, sipnet.Response) {
	if err := s.identify(ctx, r); err != nil {
		return nil, failure(err)
	}
	if !r.aboutSender(r.info.RequestURI) {
		return nil, aboutAnother(groups)
	}
	return s.hold(ctx, newSubscription(r.client, &events.Subscription{
		CallId: r.CallID, LocalTag: rand.Text(), RemoteTag: r.From.Tag(),
		Target: cmp.Or(r.contact(), r.client.binding.Load().GetContact()), LocalUri: r.To.URI.Text, RemoteUri: r.From.URI.Text,
		Route: r.Header("Record-Route"), Event: r.Header("Event"),
		Service: r.body.Service.String(), AliasesOnly: r.info.RequestType == mcx.AliasStatusRequest,
	}, r.Flow.Contact()))
}

// newSubscription returns the subscription of a dialog. contact is where its client reaches this gateway.
func newSubscription(c *client, d *events.Subscription, contact string) *subscription {
	service, _ := mcx.ServiceIn(d.GetService())
	return &subscription{
		client: c, service: service, aliasesOnly: d.GetAliasesOnly(), opened: d,
		dialog: sipnet.Dialog{CallID: d.GetCallId(), LocalTag: d.GetLocalTag(), RemoteTag: d.GetRemoteTag()},
		message: sipnet.Message{
			Method: "NOTIFY", URI: d.GetTarget(), From: d.GetLocalUri(), To: d.GetRemoteUri(), Route: d.GetRoute(),
			Headers: "Event: " + d.GetEvent() + "\r\nContact: <" + contact + ">\r\n",
		},
	}
}

// hold makes a subscription this gateway's, and reads what it is to be told. If its dialog is held already, it returns that one.
func (s *Server) hold(ctx context.Context, sub *subscription) (*subscription, sipnet.Response) {
	// The subscription is added before the state is read, so that no change is missed.
	held, last := s.subscriptions.add(sub, events.PartitionOf(string(sub.client.user), s.edge.Conn.Partitions()))
	if held != sub {
		return held, sipnet.Response{}
	}
	if last != nil {
		waiting, cancel := context.WithTimeout(ctx, projectionWait)
		defer cancel()
		if err := s.edge.Projection.Reach(waiting, last); err != nil {
			s.subscriptions.abort(sub)
			return nil, failure(err)
		}
	}
	me, err := s.gateway.Me.Call(ctx, sub.client.caller(), edge.None{})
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
