package dispatch

import (
	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// tellOnlookers passes a decision to those who may see it, and are not owed it.
func (h *Hub) tellOnlookers(it *item, news bool) {
	n, dir := it.announced, h.Directory.Current()
	if !news || n.Forward != nil {
		return
	}
	for s := range h.watchers {
		if owed, _ := it.owed(string(s.User), it.Recipients[string(s.User)]); owed == nil && h.visible(it, dir.User(domain.UserID(s.User))) {
			s.push(entry{item: it, notice: n})
		}
	}
	// A dispatcher sees an individual alert end, though no cancel is owed.
	for _, user := range n.Alert.GetTo() {
		for _, s := range h.sessions[user] {
			if n.Ended() && s.Via == events.ViaHTTP && !s.Watch && dir.User(domain.UserID(user)).May(directory.Dispatch) {
				s.push(entry{item: it, notice: n})
			}
		}
	}
}

func (h *Hub) noteChange(it *item) {
	if len(h.watchers) > 0 && it.announced != nil && it.announced.Alert != nil {
		h.stale[it] = struct{}{}
	}
}

// updateWatchers sends one status for each alert that changed since the last tick.
func (h *Hub) updateWatchers() {
	dir := h.Directory.Current()
	for it := range h.stale {
		status := it.announced.As(delivery.AlertStatus)
		for s := range h.watchers {
			if h.visible(it, dir.User(domain.UserID(s.User))) {
				s.push(entry{item: it, notice: status})
			}
		}
	}
	clear(h.stale)
}
