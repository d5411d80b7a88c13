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
	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/sipnet"
)

const (
	// overtakeAfter is how long a MESSAGE waits for the answer to one that it supersedes.
	overtakeAfter = time.Second
	// answerTime is how long a client gets to answer before a retry is worth sending.
	answerTime = 4 * time.Second
)

// pump sends for every client, on one goroutine: sending never waits for the network.
type pump struct {
	wake  chan struct{}
	mu    sync.Mutex
	ready []*client
}

func (p *pump) add(c *client) {
	p.mu.Lock()
	p.ready = append(p.ready, c)
	p.mu.Unlock()
	wake.Signal(p.wake)
}

func (p *pump) run(ctx context.Context) {
	var batch []*client
	for {
		select {
		case <-ctx.Done():
			return
		case <-p.wake:
		}
		p.mu.Lock()
		batch, p.ready = p.ready, batch[:0]
		p.mu.Unlock()
		for _, c := range batch {
			c.flush()
		}
		clear(batch)
	}
}

// A parcel is what one MESSAGE carries: a notice, both notices of a combined cancel, or a receipt.
type parcel struct {
	notices []*delivery.Notice
	session *dispatch.Session
	receipt *receipt

	// at is when it was queued, and then when it was sent.
	at         time.Time
	tx         *sipnet.Transaction
	superseded bool
}

// concerns reports whether a handset would take two parcels to be about the same thing.
func (p *parcel) concerns(other *parcel) bool {
	if p.receipt != nil || other.receipt != nil {
		return p.receipt != nil && other.receipt != nil && p.receipt.subject == other.receipt.subject
	}
	return slices.ContainsFunc(p.notices, func(a *delivery.Notice) bool {
		return slices.ContainsFunc(other.notices, func(b *delivery.Notice) bool { return a.Group == b.Group && a.Alert.GetUser() == b.Alert.GetUser() })
	})
}

// An outbox keeps a client's MESSAGEs in order on paths that do not: a cancel must
// not overtake its alert while that is being retransmitted, or passing a proxy.
// The client's mutex guards it.
type outbox struct {
	waiting []*parcel
	// flying holds what awaits an answer.
	flying []*parcel
}

// flush sends what the hub has for the client, and whatever was waiting.
func (c *client) flush() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.bound() {
		return
	}
	now := time.Now()
	if c.session != nil {
		notices, attached := c.session.Take()
		if !attached { // it fell behind
			c.session.Close()
			c.attach()
		}
		c.pack(notices, now)
	}
	for len(c.waiting) > 0 {
		p := c.waiting[0]
		if wait := overtakeAfter - now.Sub(p.at); wait > 0 && c.mustWait(p) {
			time.AfterFunc(wait, c.wake)
			return
		}
		c.waiting = slices.Delete(c.waiting, 0, 1)
		c.launch(p, now)
	}
}

func (c *client) pack(notices []*delivery.Notice, now time.Time) {
	for len(notices) > 0 {
		n := 1
		if len(notices) > 1 && combined(notices[0], notices[1]) {
			n = 2
		}
		first := notices[0]
		underway := func(p *parcel) bool { return now.Sub(p.at) < answerTime && slices.Contains(p.notices, first) }
		if !slices.ContainsFunc(c.flying, underway) && !slices.ContainsFunc(c.waiting, underway) {
			c.waiting = append(c.waiting, &parcel{notices: notices[:n], session: c.session, at: now})
		}
		notices = notices[n:]
	}
}

// combined reports whether two notices are the halves of one cancel.
func combined(a, b *delivery.Notice) bool {
	return a.Request == b.Request && a.Ended() && b.Ended() && (a.Alert == nil) != (b.Alert == nil)
}

func (c *client) mustWait(p *parcel) bool {
	ordered := c.binding.Load().GetConnection() != ""
	return !ordered && slices.ContainsFunc(c.flying, func(earlier *parcel) bool { return !earlier.superseded && p.concerns(earlier) })
}

func (c *client) launch(p *parcel, now time.Time) {
	for _, earlier := range c.flying {
		if p.concerns(earlier) {
			earlier.supersede()
		}
	}
	var m sipnet.Message
	if p.receipt != nil {
		m = p.receipt.message
	} else {
		m = c.render(p.notices)
	}
	c.flying = append(c.flying, p)
	p.at, p.tx = now, c.send(&m, func(r sipnet.Result) { c.landed(p, r) })
	if p.session != nil {
		p.session.Sent(p.notices...)
	}
}

func (p *parcel) supersede() {
	p.superseded = true
	p.tx.Abandon()
}

// recall stops sending notices, which are now another session's to deliver.
func (c *client) recall() {
	c.waiting = slices.DeleteFunc(c.waiting, func(p *parcel) bool { return p.receipt == nil })
	for _, p := range c.flying {
		if p.receipt == nil {
			p.supersede()
		}
	}
}

// landed takes the outcome of a MESSAGE. A 2xx is the client's acknowledgement (TS 24.379 12.1.1.3).
func (c *client) landed(p *parcel, r sipnet.Result) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if p.receipt != nil && !r.OK() && c.retryReceipt(p) {
		return
	}
	c.flying = slices.DeleteFunc(c.flying, func(other *parcel) bool { return other == p })
	switch {
	case p.session == nil:
	case r.OK():
		p.session.Acknowledged(p.notices...)
	case r.Err == nil:
		p.session.Failed("sip_"+strconv.Itoa(r.Status), p.notices...)
	case errors.Is(r.Err, sipnet.ErrTimeout):
		p.session.Failed("no_answer", p.notices...)
	default:
		p.session.Failed("unreachable", p.notices...)
	}
	if len(c.waiting) > 0 {
		c.wake()
	}
}
