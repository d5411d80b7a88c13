package dispatch

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"

	"github.com/tocsin-mcx/tocsin/events"
)

// maxQueue is how many notices a session may fall behind before it is dropped.
// Nothing is lost: a new session is offered what is still owed.
const maxQueue = 10_000

// Receiver is what a transport attaches for each client that it can reach.
type Receiver struct {
	delivery.Address
	// Watch asks also for all that the user may see without being its recipient, and for AlertStatus.
	Watch bool
	// Since is when the client last started, by the log's clock.
	Since time.Time
	// Wake says that Take has something to return, or that the session was dropped.
	// It is called with the hub locked, so it must neither block nor call the hub.
	Wake func()
}

// Session is a receiver's queue. It costs no goroutine. Its methods may be called from any.
type Session struct {
	Receiver
	hub      *Hub
	attached time.Time

	queue   []entry
	dropped bool
}

type entry struct {
	item   *item
	notice *delivery.Notice
	retry  bool
}

// Attach opens a session, and queues what is owed to it in log order. A stream
// over HTTP also gets what is active and was acknowledged, to rebuild its picture.
func (h *Hub) Attach(r Receiver) *Session {
	s := &Session{Receiver: r, hub: h, attached: h.Conn.Now()}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.sessions[string(r.User)] = append(h.sessions[string(r.User)], s)

	items := h.concerning[string(r.User)]
	if r.Watch {
		h.watchers[s] = struct{}{}
		items = set[*item]{}
		maps.Copy(items, h.concerning[string(r.User)])
		for _, active := range h.active {
			maps.Copy(items, active)
		}
	}
	announced := slices.DeleteFunc(slices.Collect(maps.Keys(items)), func(it *item) bool { return it.announced == nil })
	slices.SortFunc(announced, func(a, b *item) int {
		return cmp.Or(a.announced.At.Compare(b.announced.At), cmp.Compare(a.announced.Offset, b.announced.Offset))
	})
	now := time.Now()
	for _, it := range announced {
		recipient := it.Recipients[string(r.User)]
		switch n, revision := it.owed(string(r.User), recipient); {
		case n == nil:
			if r.Watch && !it.over() && h.visible(it, h.Directory.Current().User(domain.UserID(r.User))) {
				s.push(entry{item: it, notice: it.announced})
			}
		case !recipient.has(r.Client, n, revision):
			if !h.superseded(it, s, true) {
				h.offer(it, s, n, now)
			}
		case r.Via == events.ViaHTTP && !n.Ended():
			s.push(entry{item: it, notice: n})
		}
	}
	return s
}

func (s *Session) push(e entry) {
	switch {
	case s.dropped:
		return
	case len(s.queue) == maxQueue:
		s.queue, s.dropped = nil, true
	default:
		if s.queue = append(s.queue, e); len(s.queue) > 1 {
			return
		}
	}
	s.Wake()
}

// Take empties the queue. The transport sends the notices in order, and reports on each.
// It returns false once the session is closed, or was dropped for falling behind.
func (s *Session) Take() ([]*delivery.Notice, bool) {
	s.hub.mu.Lock()
	defer s.hub.mu.Unlock()
	var notices []*delivery.Notice
	for _, e := range s.queue {
		if !e.retry || s.hub.stillOwed(e, s) {
			notices = append(notices, e.notice)
		}
	}
	s.queue = nil
	return notices, !s.dropped
}

// Sent reports that notices have left.
func (s *Session) Sent(notices ...*delivery.Notice) { s.report(events.Sent, "", notices) }

// Acknowledged reports that the client has confirmed notices.
func (s *Session) Acknowledged(notices ...*delivery.Notice) {
	s.report(events.Acknowledged, "", notices)
}

// Failed reports why notices did not arrive, in a short code. They are offered again in time.
func (s *Session) Failed(reason string, notices ...*delivery.Notice) {
	s.report(events.Failed, reason, notices)
}

func (s *Session) report(status, reason string, notices []*delivery.Notice) {
	h, now := s.hub, time.Now()
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, n := range notices {
		it := h.items[string(n.ID)]
		if it == nil || n.Type == delivery.AlertStatus {
			continue
		}
		owed, _ := it.owed(string(s.User), it.Recipients[string(s.User)])
		if owed == nil {
			continue // an onlooker
		}
		if status == events.Failed && owed == n {
			h.await(it, s, now)
		}
		// Only the first of each status is logged, so that retries do not fill the log.
		if h.record(it, s.Address, status, n.Revision) {
			h.reports.add(n, s.Address, status, reason, now)
			h.metrics.report(it, n, s, status, h.Conn.Now())
		}
	}
}

// Close ends the session. What it lacks stays owed.
func (s *Session) Close() {
	h := s.hub
	h.mu.Lock()
	defer h.mu.Unlock()
	s.queue, s.dropped = nil, true
	delete(h.watchers, s)
	if h.sessions[string(s.User)] = slices.DeleteFunc(h.sessions[string(s.User)], func(o *Session) bool { return o == s }); len(h.sessions[string(s.User)]) == 0 {
		delete(h.sessions, string(s.User))
	}
}

// Active returns the active notices that are meant for the session.
func (s *Session) Active() (found []*delivery.Notice) {
	s.hub.mu.Lock()
	defer s.hub.mu.Unlock()
	for it := range s.hub.concerning[string(s.User)] {
		if n, _ := it.owed(string(s.User), it.Recipients[string(s.User)]); n != nil && !n.Ended() && n.Forward == nil {
			found = append(found, n)
		}
	}
	slices.SortFunc(found, func(a, b *delivery.Notice) int { return a.At.Compare(b.At) })
	return found
}

// Repeat offers active notices again.
func (s *Session) Repeat(notices ...*delivery.Notice) {
	s.hub.mu.Lock()
	defer s.hub.mu.Unlock()
	for _, n := range notices {
		if it := s.hub.items[string(n.ID)]; it != nil && !it.over() {
			s.push(entry{item: it, notice: it.announced})
		}
	}
}
