package ledger

import (
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// No decision in the log has a provisional alert that was withdrawn or superseded, yet handsets and radios show it until
// they are told of its end. So each process reports it with its recipients, and a successor rebuilds the item from that.

// Unconfirmed is a provisional alert that has to be reported.
type Unconfirmed struct {
	Notice *delivery.Notice
	// SupersededBy is empty if it was withdrawn.
	SupersededBy domain.AlertID
	Recipients   []domain.UserID
}

// needsOwnEnd reports whether the log has settled a provisional alert without giving its recipients an end that they would know.
// They know an alert by its sender and group, so the end of a winner in the same group serves for both.
func (it *Item) needsOwnEnd() bool {
	if winner := it.supersededBy(); winner != nil {
		return winner.Latest.Group != it.Latest.Group
	}
	return it.unconfirmed() && it.Latest.Ended()
}

// TakeUnconfirmed returns the alerts that the log has withdrawn or superseded since the last call, and that need an end of their own.
func (l *Ledger) TakeUnconfirmed() (found []Unconfirmed) {
	for _, it := range l.unreported {
		if !it.needsOwnEnd() {
			continue
		}
		u := Unconfirmed{Notice: it.Latest}
		if winner := it.supersededBy(); winner != nil {
			u.SupersededBy = winner.Latest.ID
		}
		for user := range it.Recipients {
			u.Recipients = append(u.Recipients, user)
		}
		found = append(found, u)
	}
	l.unreported = nil
	return found
}

// recall makes the item of a report's unconfirmed alert, unless the ledger has it. winner is nil if it was withdrawn.
func (l *Ledger) recall(r report, winner *Item, dir *directory.Directory) *Item {
	a := r.Body.GetUnconfirmed()
	it := l.items[domain.IDOf(a)]
	if it == nil {
		n := &delivery.Notice{
			Type: delivery.Alert, ID: domain.IDOf(a), Revision: a.GetRevision(), Group: domain.GroupOf(a), Alert: a,
			Origin: a.GetLmrSystem(), At: a.GetProvisionalAt().AsTime(),
		}
		if winner == nil {
			n.Type, n.At = delivery.AlertCancelled, a.GetCancelledAt().AsTime()
		}
		it = l.item(n)
		it.News, it.announced, it.GroupRemoved = n.Revision, n, winner == nil
		it.link(winner)
		l.index(it)
	}
	l.applyEarlyReports(it, dir)
	l.recordReport(it, r, dir)
	return it
}

// link marks an item as one that the log never had, and that ends with a winner, which may be nil.
func (it *Item) link(winner *Item) {
	it.lane = &provisional{pending: map[string]string{}, winner: winner}
	if winner != nil {
		winner.joinLane().superseded = append(winner.joinLane().superseded, it)
	}
}

// applyUnconfirmed folds the report of an unconfirmed alert whose winner, if it has one, the ledger knows.
func (l *Ledger) applyUnconfirmed(e *events.Event, r report, winner *Item, dir *directory.Directory, now time.Time) []Step {
	known := l.items[domain.IDOf(r.Body.GetUnconfirmed())] != nil
	switch it := l.recall(r, winner, dir); {
	case known:
		return nil
	case winner == nil:
		return l.put(Step{Item: it, Notice: it.Latest, Decision: e, news: true}, dir, now)
	}
	return l.endProvisional(winner, e, dir, now)
}
