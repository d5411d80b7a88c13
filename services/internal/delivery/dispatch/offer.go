package dispatch

import (
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"

	"github.com/tocsin-mcx/tocsin/events"
)

// A notice that is not acknowledged is offered again after firstRetry, and then
// at twice the interval each time, up to lastRetry, for as long as it is owed.
const (
	firstRetry = 2 * time.Second
	lastRetry  = 30 * time.Second
)

// attempt is a session that has been offered an item, and has yet to acknowledge it.
type attempt struct {
	next     time.Time
	interval time.Duration
	queued   bool
}

// offerAll offers what is owed to each of a recipient's sessions.
func (h *Hub) offerAll(it *item, user string, r *Recipient, now time.Time) {
	sessions := h.sessions[user]
	if len(sessions) == 0 {
		return
	}
	n, revision := it.owed(user, r)
	for _, s := range sessions {
		if c := r.find(s.Client); n != nil && (c == nil || c.Has < revision) {
			h.offer(it, s, n, now)
		}
	}
}

func (h *Hub) offer(it *item, s *Session, n *delivery.Notice, now time.Time) {
	s.push(entry{item: it, notice: n})
	delete(it.waiting, s)
	if h.awaits(it, s.Address) {
		h.await(it, s, now)
	}
}

// awaits reports whether a client is expected to acknowledge an item. An LMR system always is. A group
// served by multicast is not (TS 23.280 10.10.1.2.2.2 step 7), and a stream acknowledges only alerts.
func (h *Hub) awaits(it *item, to delivery.Address) bool {
	if _, system := events.SystemOf(string(to.User)); system || it.Latest == nil {
		return true
	}
	g := h.Directory.Current().Group(domain.GroupID(it.Latest.Group))
	return (g == nil || g.Acknowledgements) && (it.Latest.Alert != nil || to.Via != events.ViaHTTP)
}

func (h *Hub) await(it *item, s *Session, now time.Time) {
	if it.waiting[s] != nil {
		return
	}
	a := &attempt{next: now.Add(firstRetry), interval: firstRetry}
	if len(it.waiting) == 0 || a.next.Before(it.nextRetry) {
		it.nextRetry = a.next
	}
	if it.waiting == nil {
		it.waiting = map[*Session]*attempt{}
	}
	it.waiting[s], h.retrying[it] = a, struct{}{}
}

func (h *Hub) retry(now time.Time) {
	for it := range h.retrying {
		if now.Before(it.nextRetry) && len(it.waiting) > 0 {
			continue
		}
		it.nextRetry = now.Add(lastRetry)
		for s, a := range it.waiting {
			n := h.lacks(it, s)
			if n == nil {
				delete(it.waiting, s)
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
			if a.next.Before(it.nextRetry) {
				it.nextRetry = a.next
			}
		}
		if len(it.waiting) == 0 {
			it.waiting = nil
			delete(h.retrying, it)
		}
	}
}

// lacks returns what a session that was offered an item should be offered again, or nil.
func (h *Hub) lacks(it *item, s *Session) *delivery.Notice {
	r := it.Recipients[string(s.User)]
	n, revision := it.owed(string(s.User), r)
	if n == nil || s.dropped || h.superseded(it, s, false) {
		return nil
	}
	if c := r.find(s.Client); c != nil && c.Has >= revision {
		return nil
	}
	return n
}

// stillOwed reports whether a retry is still worth sending, now that the session takes it.
func (h *Hub) stillOwed(e entry, s *Session) bool {
	if a := e.item.waiting[s]; a != nil {
		a.queued = false
	}
	return h.lacks(e.item, s) == e.notice
}

// superseded reports whether an item's end must be withheld from a handset or a radio. They
// know an alert by its sender and group, so it would end the sender's next alert, if that got
// there first. For a new session, which gets things in order, only one that it has counts.
func (h *Hub) superseded(it *item, s *Session, fresh bool) bool {
	next := h.newest[it.announced.Subject()]
	if s.Via == events.ViaHTTP || next == nil || next == it || next.announced == nil {
		return false
	}
	r := next.Recipients[string(s.User)]
	if r == nil {
		return false
	}
	c := r.find(s.Client)
	return !fresh || c != nil && max(c.Sent, c.Has) > 0
}
