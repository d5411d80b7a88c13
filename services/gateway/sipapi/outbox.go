package sipapi

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery/dispatch"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/sipnet"
)

const (
	// overtakeAfter is how long a MESSAGE waits for the answer to one that it supersedes.
	overtakeAfter = time.Second
	// answerTime is how long a client gets to answer before a retry is worth sending.
	answerTime = 4 * time.Second
)

// sender sends for every client, on one goroutine: sending never waits for the network.
type sender struct {
	wake  chan struct{}
	mu    sync.Mutex
	ready []*client
}

func (s *sender) add(c *client) {
	s.mu.Lock()
	s.ready = append(s.ready, c)
	s.mu.Unlock()
	wake.Signal(s.wake)
}

func (s *sender) run(ctx context.Context) {
	var batch []*client
	for {
		select {
		case <-ctx.Done():
			return
		case <-s.wake:
		}
		s.mu.Lock()
		batch, s.ready = s.ready, batch[:0]
		s.mu.Unlock()
		for _, c := range batch {
			c.flush()
		}
		clear(batch)
	}
}

// outgoing is one MESSAGE: a notice, both notices of a combined cancel, or a receipt.
type outgoing struct {
	notices []*delivery.Notice
	session *dispatch.Session
	receipt *receipt

	// at is when it was queued, and then when it was sent.
	at         time.Time
	tx         *sipnet.Transaction
	superseded bool
}

// concerns reports whether a handset would take two MESSAGEs to be about the same thing.
func (o *outgoing) concerns(other *outgoing) bool {
	if o.receipt != nil || other.receipt != nil {
		return o.receipt != nil && other.receipt != nil && o.receipt.subject() == other.receipt.subject()
	}
	return slices.ContainsFunc(o.notices, func(a *delivery.Notice) bool {
		return slices.ContainsFunc(other.notices, func(b *delivery.Notice) bool {
			return a.Group == b.Group && a.Alert.GetUser() == b.Alert.GetUser() && a.IsPeril() == b.IsPeril()
		})
	})
}

// An outbox keeps a client's MESSAGEs in order on paths that do not: a cancel must
// not overtake its alert while that is being retransmitted, or passing a proxy.
// The client's mutex guards it.
type outbox struct {
	waiting []*outgoing
	// inFlight holds what awaits an answer.
	inFlight []*outgoing
}

// flush sends what the hub has for the client, and whatever was waiting.
func (c *client) flush() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.bound() {
		return
	}
	now := time.Now()
	if c.session != nil && c.binding.Load().GetConnection() == "" && c.server.assignment.stale() {
		c.detach()
	}
	if c.session != nil {
		notices, attached := c.session.Take()
		if !attached { // it fell behind
			c.session.Close()
			c.attach()
		}
		c.queueNotices(notices, now)
	}
	for len(c.waiting) > 0 {
		o := c.waiting[0]
		if wait := overtakeAfter - now.Sub(o.at); wait > 0 && c.mustWait(o) {
			time.AfterFunc(wait, c.wake)
			return
		}
		c.waiting = slices.Delete(c.waiting, 0, 1)
		if o.receipt == nil || o.receipt.stillTrue() {
			c.transmit(o, now)
		}
	}
}

func (c *client) queueNotices(notices []*delivery.Notice, now time.Time) {
	for len(notices) > 0 {
		n := 1
		if len(notices) > 1 && combined(notices[0], notices[1]) {
			n = 2
		}
		head := notices[0]
		pending := func(o *outgoing) bool { return now.Sub(o.at) < answerTime && slices.Contains(o.notices, head) }
		if !slices.ContainsFunc(c.inFlight, pending) && !slices.ContainsFunc(c.waiting, pending) {
			c.waiting = append(c.waiting, &outgoing{notices: notices[:n], session: c.session, at: now})
		}
		notices = notices[n:]
	}
}

// combined reports whether two notices are the halves of one cancel.
func combined(a, b *delivery.Notice) bool {
	return a.Request == b.Request && a.Ended() && b.Ended() && (a.Alert == nil) != (b.Alert == nil)
}

func (c *client) mustWait(o *outgoing) bool {
	ordered := c.binding.Load().GetConnection() != ""
	return !ordered && slices.ContainsFunc(c.inFlight, func(earlier *outgoing) bool { return !earlier.superseded && o.concerns(earlier) })
}

func (c *client) transmit(o *outgoing, now time.Time) {
	for _, earlier := range c.inFlight {
		if o.concerns(earlier) || earlier.receipt != nil && !earlier.superseded && !earlier.receipt.stillTrue() {
			earlier.supersede()
		}
	}
	var m sipnet.Message
	if o.receipt != nil {
		m = o.receipt.message
	} else {
		m = c.render(o.notices)
	}
	c.inFlight = append(c.inFlight, o)
	o.at, o.tx = now, c.send(&m, func(r sipnet.Result) { c.finish(o, r) })
	if o.session != nil {
		o.session.Sent(o.notices...)
	}
}

func (o *outgoing) supersede() {
	o.superseded = true
	o.tx.Abandon()
}

// abandonNotices stops sending notices, which are now another session's to deliver.
func (c *client) abandonNotices() {
	c.waiting = slices.DeleteFunc(c.waiting, func(o *outgoing) bool { return o.receipt == nil })
	for _, o := range c.inFlight {
		if o.receipt == nil {
			o.supersede()
		}
	}
}

// finish takes the outcome of a MESSAGE. A 2xx is the client's acknowledgement (TS 24.379 12.1.1.3).
func (c *client) finish(o *outgoing, r sipnet.Result) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if o.receipt != nil && !r.OK() && c.retryReceipt(o) {
		return
	}
	c.inFlight = slices.DeleteFunc(c.inFlight, func(other *outgoing) bool { return other == o })
	switch {
	case o.session == nil:
	case r.OK():
		o.session.Acknowledged(o.notices...)
		c.restoreOwnState(o.notices)
	case r.Err == nil:
		o.session.Failed("sip_"+strconv.Itoa(r.Status), o.notices...)
	case errors.Is(r.Err, sipnet.ErrTimeout):
		o.session.Failed("no_answer", o.notices...)
	default:
		o.session.Failed("unreachable", o.notices...)
	}
	if len(c.waiting) > 0 {
		c.wake()
	}
}

// restoreOwnState follows the end of one of the user's own alerts with a receipt for another that
// is still active. The handset has left its emergency state, of which it has only one. It needs the mutex held.
func (c *client) restoreOwnState(notices []*delivery.Notice) {
	for _, n := range notices {
		if n.Type != delivery.AlertCancelled || domain.UserOf(n.Alert) != c.user {
			continue
		}
		if a := c.server.ownAlert(c.user, isAdhoc(n.Alert)); a != nil {
			c.queueReceipt(c.server.activeReceipt(a), c.service)
		}
	}
}
