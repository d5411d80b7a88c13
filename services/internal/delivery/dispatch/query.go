package dispatch

import (
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// Alert returns an alert that is active or has lately ended, whoever asks, or nil.
// The id of a provisional alert gives the one that has superseded it.
func (h *Hub) Alert(id domain.AlertID) *events.Alert {
	h.mu.Lock()
	defer h.mu.Unlock()
	if it := h.ledger.Standing(id); it != nil {
		return it.Latest.Alert
	}
	return nil
}

// Current returns the last notice about a user's alert in a group, or nil. With no
// group that is their individual alert; with no user, the group's emergency state.
func (h *Hub) Current(group domain.GroupID, user domain.UserID) *delivery.Notice {
	return h.newest(delivery.SubjectOf(group, user))
}

// Unrouted returns the last notice about a user's unrouted alert, or nil.
func (h *Hub) Unrouted(user domain.UserID) *delivery.Notice {
	return h.newest(delivery.UnroutedSubject(user))
}

// Peril returns the notice of a group's imminent peril state, or nil if it is not in that state.
func (h *Hub) Peril(group domain.GroupID) *delivery.Notice {
	if n := h.newest(delivery.PerilSubject(group)); n != nil && !n.Ended() {
		return n
	}
	return nil
}

func (h *Hub) newest(subject string) *delivery.Notice {
	h.mu.Lock()
	defer h.mu.Unlock()
	if it := h.ledger.Newest(subject); it != nil {
		return it.Latest
	}
	return nil
}

// Status returns an alert that is active or has lately ended, as a user may see it.
func (h *Hub) Status(id domain.AlertID, u *directory.User) (delivery.Status, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.ledger.Status(id, u, h.Directory.Current())
}

// Sees reports whether a user may know of an alert or a group emergency that is active or has lately ended.
func (h *Hub) Sees(id domain.AlertID, u *directory.User) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.ledger.Sees(id, u, h.Directory.Current())
}

// Follows reports whether a user is shown where an alert's sender has been since the press.
func (h *Hub) Follows(id domain.AlertID, u *directory.User) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.ledger.Follows(id, u, h.Directory.Current())
}

// Alerts returns the first limit of the alerts in memory that a user may see and that match, newest first.
func (h *Hub) Alerts(u *directory.User, limit int, match func(*events.Alert) bool) []delivery.Status {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.ledger.Alerts(u, limit, match, h.Directory.Current())
}

// RaisedBy returns a user's active and lately ended alerts, newest first, whoever asks.
func (h *Hub) RaisedBy(user domain.UserID) []*events.Alert {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.ledger.RaisedBy(user)
}

// Active returns the latest notices of the alerts and emergencies that have not ended and that match, whoever asks.
func (h *Hub) Active(match func(*delivery.Notice) bool) (found []*delivery.Notice) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for it := range h.ledger.Active {
		if match(it.Latest) {
			found = append(found, it.Latest)
		}
	}
	return found
}

// AdhocGroup returns the alert of an ad hoc group that has not been removed,
// and who is in the group: the initiator first, then the participants.
func (h *Hub) AdhocGroup(group domain.GroupID) (a *events.Alert, members []domain.UserID) {
	id, _ := events.AdhocAlertID(string(group))
	h.mu.Lock()
	defer h.mu.Unlock()
	it := h.ledger.Item(domain.AlertID(id))
	if it == nil || it.Latest.Alert == nil || it.GroupRemoved || it.Latest.Group != group {
		return nil, nil
	}
	return it.Latest.Alert, append([]domain.UserID{domain.UserOf(it.Latest.Alert)}, it.Participants...)
}

// Answer reports whether a forwarded cancel has come to an end: with a rejection, or else with the emergency's.
func (h *Hub) Answer(forwardID domain.AlertID) (rejection *events.CancelRejected, answered bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if it := h.ledger.Item(forwardID); it != nil {
		return it.Rejection, it.Final != nil
	}
	return nil, false
}

// Acknowledge records that a client has a revision of an alert; with revision 0, the current one.
// It is in the log after Flush.
func (h *Hub) Acknowledge(id domain.AlertID, u *directory.User, from delivery.Address, revision int32) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	n, err := h.ledger.Acknowledge(id, u, from, revision, h.Directory.Current(), h.Conn.Now())
	if n != nil {
		h.reporterOf(n).add(n, from, events.Acknowledged, "", time.Now())
		h.metrics.count(events.Acknowledged, from.Via)
	}
	return err
}
