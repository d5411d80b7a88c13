package dispatch

import (
	"slices"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery/ledger"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// maxQueue is how many notices a session may fall behind before it is closed.
// Nothing is lost: a new session is offered all that the client still lacks.
const maxQueue = 10_000

// Receiver is what a transport attaches for each client that it can reach.
type Receiver struct {
	delivery.Address
	// Watch makes the client a console. It also gets all that the user may see without being its recipient, and AlertStatus.
	Watch bool
	// Since is when the client last started, by the log's clock, or zero if that is unknown. What it had before
	// then does not count, so it is told again of all that is active. Attaching again with the same Since,
	// as after a takeover, repeats nothing that it has acknowledged since.
	Since time.Time
	// Wake says that Take has something to return, or that the session was closed.
	// It is called with the hub locked, so it must neither block nor call the hub.
	Wake func()
}

// Session is a receiver's queue. It costs no goroutine. Its methods may be called from any.
type Session struct {
	Receiver
	hub      *Hub
	attached time.Time

	queue  []entry
	closed bool
	// shown holds the active items that a watcher has been sent.
	shown set[*ledger.Item]
	// offered is the last notice that an announcement offered, and offeredIn is that announcement's number.
	offered   *delivery.Notice
	offeredIn uint64
}

type entry struct {
	item   *ledger.Item
	notice *delivery.Notice
	retry  bool
}

// Attach opens a session, and queues in log order what the client lacks. A stream over HTTP also gets
// what is active and was acknowledged, to rebuild its picture. A call server's stream watches without asking.
func (h *Hub) Attach(r Receiver) *Session {
	s := &Session{Receiver: r, hub: h, attached: h.Conn.Now()}
	h.mu.Lock()
	defer h.mu.Unlock()
	dir, now := h.Directory.Current(), time.Now()
	h.sessions[r.User] = append(h.sessions[r.User], s)
	offers := h.ledger.Backlog(r.Address, r.Since, dir)
	if s.isStream() {
		if r.Watch || dir.User(r.User).May(directory.CallServer) {
			h.watchers[s], s.shown = struct{}{}, set[*ledger.Item]{}
		}
		offers = append(offers, h.showActive(s, offers, dir)...)
		slices.SortStableFunc(offers, func(a, b ledger.Offer) int { return ledger.InLogOrder(a.Notice, b.Notice) })
	}
	for _, o := range offers {
		if !o.Had {
			h.offer(o.Item, s, o.Notice, dir, now)
		} else if s.isStream() {
			s.push(entry{item: o.Item, notice: o.Notice})
		}
	}
	return s
}

func (s *Session) push(e entry) {
	switch {
	case s.closed:
	case len(s.queue) == maxQueue:
		s.queue, s.closed = nil, true
		s.Wake()
	default:
		s.queue = append(s.queue, e)
		if len(s.queue) == 1 {
			s.Wake()
		}
	}
}

// Take empties the queue. The transport sends the notices in order, and reports on each.
// It returns false once the session has been closed, by Close or for falling behind.
func (s *Session) Take() ([]*delivery.Notice, bool) {
	s.hub.mu.Lock()
	defer s.hub.mu.Unlock()
	var notices []*delivery.Notice
	for _, e := range s.queue {
		if (!e.retry || s.hub.takeRetry(e, s)) && !e.item.Outdated(e.notice, s.Address) {
			notices = append(notices, e.notice)
		}
	}
	s.queue = nil
	return notices, !s.closed
}

// Active returns, in log order, the active alerts and group emergencies that the client should be showing.
func (s *Session) Active() []*delivery.Notice {
	s.hub.mu.Lock()
	defer s.hub.mu.Unlock()
	return s.hub.ledger.ActiveFor(s.User)
}

// Repeat offers the latest revision of each notice again, until it is acknowledged again.
// It passes over any that has ended, or that the user is no longer a recipient of.
func (s *Session) Repeat(notices ...*delivery.Notice) {
	h := s.hub
	h.mu.Lock()
	defer h.mu.Unlock()
	dir := h.Directory.Current()
	for _, repeated := range notices {
		it := h.ledger.Item(repeated.ID)
		if it == nil {
			continue
		}
		it.Forget(s.Address, h.Conn.Now())
		if n := h.ledger.Lacks(it, s.Address, dir); n != nil && !n.Ended() {
			h.offer(it, s, n, dir, time.Now())
		}
	}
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
	h, now, logNow := s.hub, time.Now(), s.hub.Conn.Now()
	if logNow.Before(s.Since) {
		logNow = s.Since // this session began after that, whatever the clocks say
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	dir := h.Directory.Current()
	for _, n := range notices {
		it := h.ledger.Item(n.ID)
		if it == nil || n.Type == delivery.AlertStatus || !it.Expects(s.Address) {
			continue
		}
		if status == events.Failed && h.ledger.Lacks(it, s.Address, dir) != nil {
			h.scheduleRetry(it, s, now) // also where no acknowledgement is awaited
		}
		if h.ledger.Record(it, s.Address, status, n.Revision, dir, logNow) {
			h.reporterOf(n).add(n, s.Address, status, reason, now)
			h.metrics.reported(it, n, s, status, logNow)
		}
	}
}

// Close ends the session. What the client lacks is offered to its next one.
func (s *Session) Close() {
	h := s.hub
	h.mu.Lock()
	defer h.mu.Unlock()
	s.queue, s.closed = nil, true
	delete(h.watchers, s)
	h.sessions[s.User] = slices.DeleteFunc(h.sessions[s.User], func(other *Session) bool { return other == s })
	if len(h.sessions[s.User]) == 0 {
		delete(h.sessions, s.User)
	}
}
