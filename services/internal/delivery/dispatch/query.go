package dispatch

import (
	"cmp"
	"slices"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/alerting"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

func (h *Hub) progress(it *item, names bool) delivery.Progress {
	if it.Final != nil {
		return *it.Final
	}
	p := delivery.Progress{Awaited: h.awaits(it, delivery.Address{})}
	for user, r := range it.Recipients {
		n, revision := it.owed(user, r)
		if n == nil || n.Released {
			continue
		}
		p.Recipients++
		if r.best(func(c Client) int32 { return max(c.Sent, c.Has) }) >= revision {
			p.Sent++
		}
		if r.best(func(c Client) int32 { return c.Acknowledged }) >= revision {
			p.Acknowledged++
		} else if names && p.Awaited {
			p.Unacknowledged = append(p.Unacknowledged, domain.UserID(user))
		}
	}
	return p
}

// addressed reports whether an item is meant for a user, or has ended and was.
func (it *item) addressed(user string) bool {
	r := it.Recipients[user]
	return r != nil && (!r.Left || it.Latest.Ended()) || alerting.Among(it.Participants, user)
}

func (h *Hub) visible(it *item, u *directory.User) bool {
	if u == nil || it.Latest == nil || it.Latest.Forward != nil {
		return false
	}
	dir := h.Directory.Current()
	if a := it.Latest.Alert; a != nil {
		return alerting.MaySee(u, a, dir, it.addressed(string(u.ID)))
	}
	return it.addressed(string(u.ID)) || alerting.Oversees(u, dir.Group(domain.GroupID(it.Latest.Group)))
}

func (h *Hub) status(it *item, u *directory.User) delivery.Status {
	a := it.Latest.Alert
	s := delivery.Status{Alert: a, Degraded: it.Degraded}
	entitled := u.May(directory.Dispatch) || u.May(directory.Admin)
	if a.GetKind() == events.KindAdhoc {
		if entitled = u.May(directory.AdhocParticipants) || u.May(directory.Admin); entitled {
			s.Participants = domain.Users(append([]string{}, it.Participants...))
		}
	}
	if entitled || u.May(directory.Dispatch) || u.ID == domain.UserOf(a) {
		s.Progress = new(h.progress(it, entitled))
	}
	return s
}

func sorted(s delivery.Status) delivery.Status {
	if s.Progress != nil {
		slices.Sort(s.Progress.Unacknowledged)
	}
	return s
}

func (h *Hub) alertItem(id string) *item {
	if it := h.items[id]; it != nil && it.Latest != nil && it.Latest.Alert != nil {
		return it
	}
	return nil
}

// Alert returns an alert that is active or has lately ended, whoever asks, or nil.
func (h *Hub) Alert(id domain.AlertID) *events.Alert {
	h.mu.Lock()
	defer h.mu.Unlock()
	if it := h.alertItem(string(id)); it != nil {
		return it.Latest.Alert
	}
	return nil
}

// Current returns the last notice about a user's alert in a group, or nil. With no
// group that is their individual alert; with no user, the group's emergency state.
func (h *Hub) Current(group domain.GroupID, user domain.UserID) *delivery.Notice {
	h.mu.Lock()
	defer h.mu.Unlock()
	if it := h.newest[delivery.SubjectOf(group, user)]; it != nil {
		return it.Latest
	}
	return nil
}

// Status returns an alert that is active or has lately ended.
func (h *Hub) Status(id domain.AlertID, u *directory.User) (delivery.Status, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	switch it := h.alertItem(string(id)); {
	case it == nil:
		return delivery.Status{}, delivery.ErrUnknown
	case !h.visible(it, u):
		return delivery.Status{}, delivery.ErrHidden
	default:
		return sorted(h.status(it, u)), nil
	}
}

// Alerts returns the first limit of the alerts in memory that a user may see and that match, newest first.
func (h *Hub) Alerts(u *directory.User, limit int, match func(*events.Alert) bool) []delivery.Status {
	h.mu.Lock()
	defer h.mu.Unlock()
	var found []*item
	for _, it := range h.items {
		if it.Latest != nil && it.Latest.Alert != nil && match(it.Latest.Alert) && h.visible(it, u) {
			found = append(found, it)
		}
	}
	slices.SortFunc(found, func(a, b *item) int { return cmp.Compare(b.id, a.id) }) // an id begins with its time
	statuses := make([]delivery.Status, min(limit, len(found)))
	for i := range statuses {
		statuses[i] = sorted(h.status(found[i], u))
	}
	return statuses
}

// Active returns the latest notices of the alerts and emergencies that have not ended and that match, whoever asks.
func (h *Hub) Active(match func(*delivery.Notice) bool) (found []*delivery.Notice) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, items := range h.active {
		for it := range items {
			if it.Latest.Forward == nil && match(it.Latest) {
				found = append(found, it.Latest)
			}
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
	it := h.alertItem(id)
	if it == nil || it.GroupRemoved || it.Latest.Group != group {
		return nil, nil
	}
	return it.Latest.Alert, domain.Users(append([]string{it.Latest.Alert.GetUser()}, it.Participants...))
}

// Answer reports whether a forwarded cancel has come to an end: with a rejection, or else with the emergency's.
func (h *Hub) Answer(forwardID domain.AlertID) (rejection *events.CancelRejected, answered bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if it := h.items[string(forwardID)]; it != nil {
		return it.Rejection, it.Final != nil
	}
	return nil, false
}

// Acknowledge records that a client has a revision of an alert; with revision 0, the current one.
// It is in the log after Flush.
func (h *Hub) Acknowledge(id domain.AlertID, u *directory.User, from delivery.Address, revision int32) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	it := h.alertItem(string(id))
	switch {
	case it == nil:
		return delivery.ErrUnknown
	case it.Recipients[string(from.User)] == nil && !h.visible(it, u) && it.Final == nil:
		return delivery.ErrHidden
	case revision < 0 || revision > it.Latest.Alert.GetRevision():
		return delivery.ErrRevision
	}
	n := it.Latest
	if revision != 0 && revision < n.Revision {
		n = n.As(delivery.Alert)
		n.Revision = revision
	}
	if h.record(it, from, events.Acknowledged, n.Revision) {
		h.reports.add(n, from, events.Acknowledged, "", time.Now())
		h.metrics.count(events.Acknowledged, from.Via)
	}
	return nil
}

// Unrouted returns the last notice about a user's unrouted alert, or nil.
func (h *Hub) Unrouted(user domain.UserID) *delivery.Notice {
	return h.Current(events.KindUnrouted, user)
}
