package sipapi

import (
	"context"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/sipnet"
)

// A subscription's dialog is logged with its client's binding at each SUBSCRIBE. The gateway that
// took the last one sends the NOTIFYs. When that is gone, whoever takes over its clients does.

const (
	// maxLoggedDialog bounds one dialog in the log. A larger one lives only in its gateway's memory.
	maxLoggedDialog = 2048
	// No NOTIFY is logged, so a successor skips the CSeq numbers that may have been used: one for
	// each seqEvery since the last SUBSCRIBE, and seqMargin more. RFC 3261 12.2.2 allows the gap.
	seqEvery  = 10 * time.Millisecond
	seqMargin = 100
	// resumeRetry is the pause after a subscription could not be taken over for now.
	resumeRetry = 2 * time.Second
)

// logDialog records a subscription for its new lifetime, if it can be, or with 0 its end.
func (s *Server) logDialog(ctx context.Context, r *request, sub *subscription, lifetime time.Duration) error {
	d, now := s.subscriptions.retarget(sub, r.contact()), s.edge.Conn.Now()
	if lifetime == 0 {
		if sub.client.loggedDialog(d.GetLocalTag()) != nil {
			s.subscriptions.setLogged(sub, false)       // or a review could drop it before its last NOTIFY
			_ = s.writeDialog(ctx, sub.client, d, true) // a review tries again
		}
		return nil
	}
	d.Gateway, d.RenewedAt, d.ExpiresAt = s.assignment.name, timestamppb.New(now), timestamppb.New(now.Add(lifetime))
	encoded, err := proto.Marshal(d) // which fails for a header that is not UTF-8
	loggable := err == nil && len(encoded) <= maxLoggedDialog && s.edge.Directory.Current().Has(directory.LevelDesks)
	if loggable {
		if err := s.writeDialog(ctx, sub.client, d, false); err != nil {
			return err
		}
	}
	s.subscriptions.setLogged(sub, loggable)
	return nil
}

func (s *Server) writeDialog(ctx context.Context, c *client, d *events.Subscription, remove bool) error {
	named := &events.Binding{Client: c.id(), Service: c.service.String()}
	_, err := s.edge.Bind.Call(ctx, c.caller(), edge.Binding{Binding: named, Subscription: d, Remove: remove})
	return err
}

// loggedDialog returns the client's subscription with a local tag, unless that has expired, or nil.
func (c *client) loggedDialog(tag string) *events.Subscription {
	for _, d := range c.binding.Load().GetSubscriptions() {
		if d.GetLocalTag() == tag && timeOf(d.GetExpiresAt()).After(c.server.edge.Conn.Now()) && !c.displaced.Load() {
			return d
		}
	}
	return nil
}

// resumed returns a subscription that goes on where another gateway, or an earlier run of this one, left off.
func (s *Server) resumed(c *client, d *events.Subscription) *subscription {
	contact := s.stack.Contact(s.config.Proxy.Transport)
	if !c.binding.Load().GetCore() {
		contact = c.directFlow().Contact()
	}
	sub := newSubscription(c, d, contact)
	sub.dialog.Seq = d.GetSequence() + seqMargin + uint32(max(s.edge.Conn.Now().Sub(timeOf(d.GetRenewedAt())), 0)/seqEvery)
	return sub
}

// resume takes over the subscription that a SUBSCRIBE within a dialog names.
func (s *Server) resume(ctx context.Context, r *request) (*subscription, sipnet.Response) {
	if r.mayBeBoundElsewhere() {
		if err := s.edge.CatchUp(ctx); err != nil {
			return nil, failure(err)
		}
	}
	for _, c := range s.registry.from(origin{path: s.pathOf(r), dialog: r.To.Tag()}) {
		if d := c.loggedDialog(r.To.Tag()); d != nil && d.GetCallId() == r.CallID && d.GetRemoteTag() == r.From.Tag() && !s.subscriptions.hasEnded(c.user, d) {
			return s.hold(ctx, s.resumed(c, d))
		}
	}
	return nil, sipnet.Response{Status: 481}
}

// notifies reports whether a logged subscription is this gateway's.
func (s *Server) notifies(c *client, d *events.Subscription) bool {
	return c.binding.Load().GetConnection() != "" || s.assignment.serves(c.user, &events.Binding{Gateway: d.GetGateway()})
}

// keepSubscriptions reviews the subscriptions of each user who is marked, until ctx ends.
func (s *Server) keepSubscriptions(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-s.subscriptions.marks:
		}
		for user := range s.subscriptions.takeMarked() {
			if ctx.Err() == nil && !s.review(ctx, user) {
				time.AfterFunc(resumeRetry, func() { s.subscriptions.mark(user, true) })
			}
		}
	}
}

// review makes a user's subscriptions in memory agree with the log. It reports false if it should be tried again.
func (s *Server) review(ctx context.Context, user domain.UserID) (done bool) {
	// These are read before the bindings, which therefore show every one that is held as logged.
	held, ended := s.subscriptions.loggedOf(user)
	for _, sub := range held {
		c := sub.client
		if d := c.loggedDialog(sub.dialog.LocalTag); !c.bound() || !c.displaced.Load() && (d == nil || !s.notifies(c, d)) {
			s.subscriptions.abort(sub)
		}
	}
	done = true
	for _, c := range s.registry.clients(user) {
		for _, d := range c.binding.Load().GetSubscriptions() {
			switch tag := d.GetLocalTag(); {
			case c.loggedDialog(tag) == nil:
			case s.subscriptions.hasEnded(user, d):
				ended = slices.DeleteFunc(ended, func(other string) bool { return other == tag })
				done = s.writeDialog(ctx, c, d, true) == nil && done
			case s.notifies(c, d) && !s.subscriptions.holds(c, tag):
				fresh := s.resumed(c, d)
				fresh.logged, fresh.inherited = true, true
				sub, refusal := s.hold(ctx, fresh)
				if sub == fresh {
					s.subscriptions.begin(sub, timeOf(d.GetExpiresAt()).Sub(s.edge.Conn.Now()))
				}
				done = done && refusal.Status < 500
			}
		}
	}
	s.subscriptions.forget(user, ended)
	return done
}

// mark has a user's subscriptions reviewed, if they have any here or, as logged says, in the log.
func (all *subscriptions) mark(user domain.UserID, logged bool) {
	all.mu.Lock()
	defer all.mu.Unlock()
	if logged || len(all.byUser[user])+len(all.ended[user]) > 0 {
		all.marked[user] = struct{}{}
		wake.Signal(all.marks)
	}
}

func (all *subscriptions) takeMarked() map[domain.UserID]struct{} {
	all.mu.Lock()
	defer all.mu.Unlock()
	marked := all.marked
	all.marked = map[domain.UserID]struct{}{}
	return marked
}

// retarget takes the Contact of a SUBSCRIBE, if it has one (RFC 3261 12.2.2), and returns the dialog as it now is.
func (all *subscriptions) retarget(sub *subscription, contact string) *events.Subscription {
	all.mu.Lock()
	defer all.mu.Unlock()
	if contact != "" {
		sub.message.URI = contact
	}
	d := proto.CloneOf(sub.opened)
	d.Target, d.Sequence = sub.message.URI, sub.dialog.Seq
	return d
}

func (all *subscriptions) setLogged(sub *subscription, logged bool) {
	all.mu.Lock()
	defer all.mu.Unlock()
	sub.logged, sub.inherited = logged, false
}

func (all *subscriptions) holds(c *client, tag string) bool {
	all.mu.Lock()
	defer all.mu.Unlock()
	return all.byTag[tag] != nil && all.byTag[tag].client == c
}

// loggedOf returns those of a user's subscriptions here that are in the log, and the tags of those that have ended.
func (all *subscriptions) loggedOf(user domain.UserID) (held []*subscription, ended []string) {
	all.mu.Lock()
	defer all.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(all.byUser[user]), func(sub *subscription) bool { return !sub.logged }), slices.Clone(all.ended[user])
}

// end removes a subscription for good: also from the log, so that nobody takes it over. The mutex is held.
func (all *subscriptions) end(sub *subscription) {
	if user := sub.client.user; all.remove(sub) && sub.client.loggedDialog(sub.dialog.LocalTag) != nil {
		all.ended[user], all.marked[user] = append(all.ended[user], sub.dialog.LocalTag), struct{}{}
		wake.Signal(all.marks)
	}
}

func (all *subscriptions) hasEnded(user domain.UserID, d *events.Subscription) bool {
	all.mu.Lock()
	defer all.mu.Unlock()
	return slices.Contains(all.ended[user], d.GetLocalTag())
}

// forget drops the tags of ended subscriptions that the log no longer has.
func (all *subscriptions) forget(user domain.UserID, tags []string) {
	all.mu.Lock()
	defer all.mu.Unlock()
	all.ended[user] = slices.DeleteFunc(all.ended[user], func(tag string) bool { return slices.Contains(tags, tag) })
	if len(all.ended[user]) == 0 {
		delete(all.ended, user)
	}
}
