package dispatch

import (
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery/ledger"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// A notice that is not acknowledged is offered again after firstRetry, and then
// at twice the interval each time, up to lastRetry, for as long as the client lacks it.
const (
	firstRetry = 2 * time.Second
	lastRetry  = 30 * time.Second
)

// retries holds the sessions that have been offered an item, and have yet to acknowledge it.
type retries struct {
	attempts map[*Session]*attempt
	// next is no later than any attempt's, so that a tick can pass over the whole item.
	next time.Time
}

type attempt struct {
	next     time.Time
	interval time.Duration
	// queued says that the session has yet to take the last retry, and needs no other.
	queued bool
}

// announce is the fan-out: it offers a step's notice to each session that lacks it, and shows it to those that only watch.
func (h *Hub) announce(s ledger.Step, roster *Roster, dir *directory.Directory) {
	it, now := s.Item, time.Now()
	a := h.ledger.Announce(s, roster, dir)
	h.announcements++
	if a.News {
		delete(h.retries, it)
	}
	for _, user := range a.Offers {
		for _, session := range h.sessions[user] {
			if n := h.ledger.Lacks(it, session.Address, dir); n != nil {
				h.offer(it, session, n, dir, now)
				session.offered, session.offeredIn = n, h.announcements
			}
		}
	}
	for _, user := range a.Unlogged {
		h.reporterOf(s.Notice).add(s.Notice, delivery.Address{User: user}, events.Addressed, "", now)
	}
	if s.Notice.Forward == nil {
		h.show(s, a, dir)
	}
	h.metrics.announced(s, a)
}

func (h *Hub) offer(it *ledger.Item, s *Session, n *delivery.Notice, dir *directory.Directory, now time.Time) {
	s.push(entry{item: it, notice: n})
	if r := h.retries[it]; r != nil {
		delete(r.attempts, s)
	}
	if it.Awaits(s.Address, dir) {
		h.scheduleRetry(it, s, now)
	}
}

// scheduleRetry does nothing if one is scheduled already.
func (h *Hub) scheduleRetry(it *ledger.Item, s *Session, now time.Time) {
	first := now.Add(firstRetry)
	r := h.retries[it]
	if r == nil {
		r = &retries{attempts: map[*Session]*attempt{}, next: first}
		h.retries[it] = r
	}
	if r.attempts[s] == nil {
		r.attempts[s] = &attempt{next: first, interval: firstRetry}
		r.notAfter(first)
	}
}

func (r *retries) notAfter(t time.Time) {
	if t.Before(r.next) {
		r.next = t
	}
}

// retry offers again what is due, and forgets the attempts whose sessions lack nothing or have closed.
func (h *Hub) retry(now time.Time) {
	dir := h.Directory.Current()
	for it, r := range h.retries {
		if now.Before(r.next) {
			continue
		}
		r.next = now.Add(lastRetry)
		for s, a := range r.attempts {
			n := h.ledger.Lacks(it, s.Address, dir)
			if n == nil || s.closed {
				delete(r.attempts, s)
				continue
			}
			if !now.Before(a.next) {
				a.interval = min(2*a.interval, lastRetry)
				a.next = now.Add(a.interval)
				if !a.queued {
					a.queued = true
					s.push(entry{item: it, notice: n, retry: true})
				}
			}
			r.notAfter(a.next)
		}
		if len(r.attempts) == 0 {
			delete(h.retries, it)
		}
	}
}

// takeRetry reports whether a queued retry is still worth sending, now that the session takes it.
func (h *Hub) takeRetry(e entry, s *Session) bool {
	if r := h.retries[e.item]; r != nil && r.attempts[s] != nil {
		r.attempts[s].queued = false
	}
	return h.ledger.Lacks(e.item, s.Address, h.Directory.Current()) == e.notice
}
