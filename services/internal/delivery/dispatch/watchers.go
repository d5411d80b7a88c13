package dispatch

import (
	"cmp"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery/ledger"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// What this file sends is shown once, and not retried. A stream that misses it has broken, and its successor starts afresh.

// show passes an announcement to the sessions that have a reason to see it, and were not offered it as recipients.
func (h *Hub) show(step ledger.Step, a ledger.Announcement, dir *directory.Directory) {
	for s := range h.watchers {
		s.showWatcher(step.Item, a, dir)
	}
	switch n := step.Notice; {
	case a.SoundAgain:
		h.soundAgain(step.Item, dir)
	case step.Decision == nil || n.Type != delivery.AlertCancelled:
	case a.News:
		h.showEnd(step.Item, dir)
	default:
		h.tellSender(step.Item) // their own emergency state has been cleared
	}
}

// offeredNow returns what the announcement in hand has offered the session as a recipient, or nil.
func (s *Session) offeredNow() *delivery.Notice {
	if s.offeredIn != s.hub.announcements {
		return nil
	}
	return s.offered
}

// showWatcher keeps this promise: a watcher is shown all that is active and that they may see, and the end of all that they were shown.
func (s *Session) showWatcher(it *ledger.Item, a ledger.Announcement, dir *directory.Directory) {
	n, shown := it.Announced(), s.shown.has(it)
	view, offered := it.View(dir.User(s.User), dir), s.offeredNow()
	released := offered != nil && offered.Released
	switch {
	case n.Ended():
		delete(s.shown, it)
		if view == nil && shown {
			view = ledger.Redacted(n)
		}
	case view == nil:
		if released {
			delete(s.shown, it) // the release was its end
		}
	default:
		s.shown[it] = struct{}{}
	}
	changed := shown == n.Ended() // it has come into sight, or has ended in sight
	// One who is released, and may still see the alert, must not be left thinking that it has ended.
	if view != nil && (released || offered == nil && (changed || a.News || a.SoundAgain && s.Watch)) {
		s.push(entry{item: it, notice: view})
	}
}

// soundAgain repeats an alert on the streams of its recipients who are dispatchers. Other recipients have nothing new to hear.
func (h *Hub) soundAgain(it *ledger.Item, dir *directory.Directory) {
	n := it.Announced()
	for user, r := range it.Recipients {
		for _, s := range h.sessions[user] {
			if !r.Left && s.isStream() && !s.Watch && s.offeredNow() == nil && dir.User(user).May(directory.Dispatch) {
				s.push(entry{item: it, notice: n})
			}
		}
	}
}

// showEnd tells of an alert's end where the ledger expects no acknowledgement.
func (h *Hub) showEnd(it *ledger.Item, dir *directory.Directory) {
	n := it.Announced()
	needs := func(s *Session) bool { return !h.watchers.has(s) && s.offeredNow() == nil }
	// Any other client of the sender's may show the alert, though only those that pressed are sure to.
	for _, s := range h.sessions[domain.UserOf(n.Alert)] {
		if view := it.View(dir.User(s.User), dir); view != nil && needs(s) && !s.Made(n.By) && !it.Expects(s.Address) && !h.ledger.Misleads(it, s.Address) {
			s.push(entry{item: it, notice: view})
		}
	}
	// A dispatcher sees an individual alert end, though the standard sends its recipient no cancel.
	for _, user := range domain.Users(n.Alert.GetTo()) {
		for _, s := range h.sessions[user] {
			if u := dir.User(user); s.isStream() && needs(s) && u.May(directory.Dispatch) {
				s.push(entry{item: it, notice: cmp.Or(it.View(u, dir), ledger.Redacted(n))})
			}
		}
	}
}

// tellSender sends an alert's status to its sender's streams. Those that watch get every status anyway.
func (h *Hub) tellSender(it *ledger.Item) {
	status := it.Announced().As(delivery.AlertStatus)
	for _, s := range h.sessions[domain.UserOf(status.Alert)] {
		if s.isStream() && !s.Watch {
			s.push(entry{item: it, notice: status})
		}
	}
}

// sendStatuses sends consoles one status for each alert that has changed since
// the last tick, and tells senders whose alerts have become unheard, or heard.
func (h *Hub) sendStatuses() {
	dir := h.Directory.Current()
	for _, it := range h.ledger.Changed() {
		var status *delivery.Notice
		for s := range h.watchers {
			// A view that is less than the whole alert has no status either.
			if s.Watch && it.View(dir.User(s.User), dir) == it.Announced() {
				if status == nil {
					status = it.Announced().As(delivery.AlertStatus)
				}
				s.push(entry{item: it, notice: status})
			}
		}
		switch unheard := it.Unheard(dir); {
		case unheard == h.unheard.has(it):
		case unheard:
			h.unheard[it] = struct{}{}
			h.tellSender(it)
		default:
			delete(h.unheard, it)
			if !it.Latest.Ended() {
				h.tellSender(it)
			}
		}
	}
}

// showActive returns what a new stream is shown beside its backlog: all that a watcher may see, and a sender's unheard alerts.
func (h *Hub) showActive(s *Session, backlog []ledger.Offer, dir *directory.Directory) (shown []ledger.Offer) {
	if h.watchers.has(s) {
		for _, o := range backlog {
			if !o.Notice.Ended() {
				s.shown[o.Item] = struct{}{}
			}
		}
		u := dir.User(s.User)
		for it := range h.ledger.Active {
			if view := it.View(u, dir); view != nil && !s.shown.has(it) {
				s.shown[it] = struct{}{}
				shown = append(shown, ledger.Offer{Item: it, Notice: view, Had: true})
			}
		}
	}
	for it := range h.unheard {
		if n := it.Announced(); !s.Watch && domain.UserOf(n.Alert) == s.User && it.Unheard(dir) {
			shown = append(shown, ledger.Offer{Item: it, Notice: n.As(delivery.AlertStatus), Had: true})
		}
	}
	return shown
}

func (s *Session) isStream() bool { return s.Via == events.ViaHTTP }
