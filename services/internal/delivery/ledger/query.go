package ledger

import (
	"cmp"
	"slices"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// Item returns an item that is active or has lately ended, or nil.
func (l *Ledger) Item(id domain.AlertID) *Item { return l.items[id] }

// Newest returns the last item of a subject, or nil.
func (l *Ledger) Newest(subject string) *Item { return l.newest[subject] }

// Active yields the alerts and group emergencies that have not ended, in no order.
func (l *Ledger) Active(yield func(*Item) bool) {
	for _, items := range l.active {
		for it := range items {
			if it.Latest.Forward == nil && !yield(it) {
				return
			}
		}
	}
}

func (l *Ledger) alertItem(id domain.AlertID) *Item {
	if it := l.items[id]; it != nil && it.Latest.Alert != nil {
		return it
	}
	return nil
}

// Status returns an alert that is active or has lately ended, as a user may see it.
func (l *Ledger) Status(id domain.AlertID, u *directory.User, dir *directory.Directory) (delivery.Status, error) {
	switch it := l.Standing(id); {
	case it == nil || it.Latest.Alert == nil:
		return delivery.Status{}, delivery.ErrUnknown
	case it.sight(u, dir) == hidden:
		return delivery.Status{}, delivery.ErrHidden
	default:
		return it.status(u, dir), nil
	}
}

// Sees reports whether a user may know of an alert or a group emergency that is active or has lately ended.
func (l *Ledger) Sees(id domain.AlertID, u *directory.User, dir *directory.Directory) bool {
	it := l.items[id]
	return it != nil && it.sight(u, dir) != hidden
}

// Alerts returns the first limit of the alerts in memory that a user may see and that match, newest first.
func (l *Ledger) Alerts(u *directory.User, limit int, match func(*events.Alert) bool, dir *directory.Directory) []delivery.Status {
	var found []*Item
	for _, it := range l.items {
		if it.Latest.Alert != nil && it.supersededBy() == nil && match(it.Latest.Alert) && it.sight(u, dir) != hidden {
			found = append(found, it)
		}
	}
	slices.SortFunc(found, func(a, b *Item) int { return cmp.Compare(b.Latest.ID, a.Latest.ID) }) // an id begins with its time
	statuses := make([]delivery.Status, min(limit, len(found)))
	for i := range statuses {
		statuses[i] = found[i].status(u, dir)
	}
	return statuses
}

// RaisedBy returns a user's active and lately ended alerts, newest first.
func (l *Ledger) RaisedBy(user domain.UserID) (alerts []*events.Alert) {
	for it := range l.raisedBy[user] {
		if it.supersededBy() == nil {
			alerts = append(alerts, it.Latest.Alert)
		}
	}
	slices.SortFunc(alerts, func(a, b *events.Alert) int { return cmp.Compare(b.GetId(), a.GetId()) }) // an id begins with its time
	return alerts
}

func (it *Item) status(u *directory.User, dir *directory.Directory) delivery.Status {
	a := it.Latest.Alert
	if it.sight(u, dir) == stateOnly {
		return delivery.Status{Alert: stateOf(a)}
	}
	agency := it.agency(dir)
	s := delivery.Status{Alert: a, Agency: agency, Degraded: it.Degraded, Supersedes: it.Latest.Supersedes, Unheard: it.Unheard(dir)}
	if it.followedBy(u, dir) {
		s.CurrentLocation = it.currentLocation()
	}
	admin := dir.MayOver(u, directory.Admin, agency)
	seesNames := admin || u.May(directory.Dispatch)
	if a.GetKind() == events.KindAdhoc {
		seesNames = admin || dir.MayOver(u, directory.AdhocParticipants, agency)
		if seesNames {
			s.Participants = append([]domain.UserID{}, it.Participants...)
		}
		if seesNames || slices.Contains(a.GetDesks(), string(u.ID)) {
			s.LeftOut = slices.DeleteFunc(slices.Clone(a.GetLeftOut()), func(l *events.LeftOut) bool {
				return !dir.Covers(u, agency) && !dir.MayChoose(u.Agency, dir.Lookup(domain.UserOf(l)))
			})
		}
	}
	if seesNames || u.May(directory.Dispatch) || u.ID == domain.UserOf(a) {
		s.Progress = new(it.progress(seesNames, dir))
	}
	return s
}

func (it *Item) progress(names bool, dir *directory.Directory) delivery.Progress {
	if it.Final != nil {
		return *it.Final
	}
	p := delivery.Progress{Awaited: it.Awaits(delivery.Address{}, dir)}
	for user, r := range it.Recipients {
		n, revision := it.meantFor(user, r)
		if n == nil || n.Released || cancelledBySender(n) && user == domain.UserOf(n.Alert) {
			continue
		}
		p.Recipients++
		best := r.best()
		if best.reached() >= revision {
			p.Sent++
		}
		if best.Acknowledged >= revision {
			p.Acknowledged++
		} else if names && p.Awaited {
			p.Unacknowledged = append(p.Unacknowledged, user)
		}
	}
	slices.Sort(p.Unacknowledged)
	return p
}
