package delivery

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/alerting"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// Why a query or an acknowledgement fails.
var (
	ErrUnknown  = errors.New("no such alert is in memory")
	ErrHidden   = errors.New("the user may not see this")
	ErrRevision = errors.New("the alert has no such revision")
)

// Progress is how far the current revision of an alert has got. A user counts once, however many clients they have.
type Progress struct {
	Recipients   int `json:"recipients"`
	Sent         int `json:"sent"`
	Acknowledged int `json:"acknowledged"`
	// Awaited is false in a group without acknowledgements.
	Awaited bool `json:"awaited"`
	// Unacknowledged is sorted.
	Unacknowledged []string `json:"unacknowledged,omitempty"`
}

// Status is an alert as one user may see it.
type Status struct {
	Alert    *events.Alert
	Degraded bool
	// Progress is for dispatchers and the sender, and Participants for those with the right to them.
	// Only dispatchers and those see who has not acknowledged.
	Progress     *Progress
	Participants []string
}

func (h *Hub) progress(it *item, names bool) Progress {
	if it.Final != nil {
		return *it.Final
	}
	p := Progress{Awaited: h.awaits(it, Address{})}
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
			p.Unacknowledged = append(p.Unacknowledged, user)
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

func (h *Hub) status(it *item, u *directory.User) Status {
	a := it.Latest.Alert
	s := Status{Alert: a, Degraded: it.Degraded}
	entitled := u.May(directory.Dispatch) || u.May(directory.Admin)
	if a.GetKind() == events.KindAdhoc {
		if entitled = u.May(directory.AdhocParticipants) || u.May(directory.Admin); entitled {
			s.Participants = append([]string{}, it.Participants...)
		}
	}
	if entitled || u.May(directory.Dispatch) || u.ID == domain.UserOf(a) {
		s.Progress = new(h.progress(it, entitled))
	}
	return s
}

func (s Status) sorted() Status {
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
func (h *Hub) Alert(id string) *events.Alert {
	h.mu.Lock()
	defer h.mu.Unlock()
	if it := h.alertItem(id); it != nil {
		return it.Latest.Alert
	}
	return nil
}

// Current returns the last notice about a user's alert in a group, or nil. With no
// group that is their individual alert; with no user, the group's emergency state.
func (h *Hub) Current(group, user string) *Notice {
	h.mu.Lock()
	defer h.mu.Unlock()
	if it := h.newest[group+" "+user]; it != nil {
		return it.Latest
	}
	return nil
}

// Status returns an alert that is active or has lately ended.
func (h *Hub) Status(id string, u *directory.User) (Status, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	switch it := h.alertItem(id); {
	case it == nil:
		return Status{}, ErrUnknown
	case !h.visible(it, u):
		return Status{}, ErrHidden
	default:
		return h.status(it, u).sorted(), nil
	}
}

// Alerts returns the first limit of the alerts in memory that a user may see and that match, newest first.
func (h *Hub) Alerts(u *directory.User, limit int, match func(*events.Alert) bool) []Status {
	h.mu.Lock()
	defer h.mu.Unlock()
	var found []*item
	for _, it := range h.items {
		if it.Latest != nil && it.Latest.Alert != nil && match(it.Latest.Alert) && h.visible(it, u) {
			found = append(found, it)
		}
	}
	slices.SortFunc(found, func(a, b *item) int { return cmp.Compare(b.id, a.id) }) // an id begins with its time
	statuses := make([]Status, min(limit, len(found)))
	for i := range statuses {
		statuses[i] = h.status(found[i], u).sorted()
	}
	return statuses
}

// Active returns the latest notices of the alerts and emergencies that have not ended and that match, whoever asks.
func (h *Hub) Active(match func(*Notice) bool) (found []*Notice) {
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
func (h *Hub) AdhocGroup(group string) (a *events.Alert, members []string) {
	id, _ := events.AdhocAlertID(group)
	h.mu.Lock()
	defer h.mu.Unlock()
	it := h.alertItem(id)
	if it == nil || it.GroupRemoved || it.Latest.Group != group {
		return nil, nil
	}
	return it.Latest.Alert, append([]string{it.Latest.Alert.GetUser()}, it.Participants...)
}

// Answer reports whether a forwarded cancel has come to an end: with a rejection, or else with the emergency's.
func (h *Hub) Answer(forwardID string) (rejection *events.CancelRejected, answered bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if it := h.items[forwardID]; it != nil {
		return it.Rejection, it.Final != nil
	}
	return nil, false
}

// Acknowledge records that a client has a revision of an alert; with revision 0, the current one.
// It is in the log after Flush.
func (h *Hub) Acknowledge(id string, u *directory.User, from Address, revision int32) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	it := h.alertItem(id)
	switch {
	case it == nil:
		return ErrUnknown
	case it.Recipients[from.User] == nil && !h.visible(it, u) && it.Final == nil:
		return ErrHidden
	case revision < 0 || revision > it.Latest.Alert.GetRevision():
		return ErrRevision
	}
	n := it.Latest
	if revision != 0 && revision < n.Revision {
		n = n.as(Alert)
		n.Revision = revision
	}
	if h.record(it, from, events.Acknowledged, n.Revision) {
		h.reports.add(n, from, events.Acknowledged, "", time.Now())
		h.metrics.count(events.Acknowledged, from.Via)
	}
	return nil
}
