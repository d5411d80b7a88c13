package ledger

import (
	"cmp"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/alerting"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// A provisional alert is an item like any other, until the log settles its presses: it is then confirmed,
// superseded or withdrawn. Two rules keep the express lane from ever hiding what the log says.
//
// The lane never raises a revision. If it did, a recipient who had that one would not be sent the log's, which
// may be the cancel. And whoever the lane has told stays a recipient until the end, so none gets an early all-clear.

// provisional is what the express lane has added to an item. A snapshot holds only its winner.
type provisional struct {
	// pending holds the retry key of each press that the log has not settled, by request id.
	pending map[string]string
	// logged is the latest notice as the log has it, or nil while the log does not have the alert.
	logged *delivery.Notice
	// first is the alert as its first recipients were sent it, and later as each was whom a further press added.
	first *events.Alert
	later map[domain.UserID]*events.Alert
	// confirmedAt is when this process read that the log has it.
	confirmedAt time.Time
	// told holds the recipients and participants whom the log does not name, and desks the desks.
	told  []domain.UserID
	desks []string
	// winner is the alert that has superseded this one, and superseded are those that this one has.
	winner     *Item
	superseded []*Item
}

// Outcomes counts what has become of provisional alerts since the process started.
type Outcomes struct{ Confirmed, Superseded, Withdrawn int64 }

// unconfirmed reports whether an item is known only from the express lane.
func (it *Item) unconfirmed() bool { return it.lane != nil && it.lane.logged == nil }

// supersededBy returns the alert that stands for this one, or nil.
func (it *Item) supersededBy() *Item {
	if it.lane == nil {
		return nil
	}
	return it.lane.winner
}

// awaitsLog reports whether an item is a provisional alert that recipients are still being offered.
func (it *Item) awaitsLog() bool {
	return it.unconfirmed() && it.lane.winner == nil && !it.Latest.Ended()
}

// joinLane returns the lane's part of an item that the log has, or that has one already.
func (it *Item) joinLane() *provisional {
	if it.lane == nil {
		it.lane = &provisional{pending: map[string]string{}, logged: it.Latest}
	}
	return it.lane
}

// Standing returns the item with an id, or the one that has superseded it, or nil.
func (l *Ledger) Standing(id domain.AlertID) *Item {
	if it := l.items[id]; it != nil {
		return cmp.Or(it.supersededBy(), it)
	}
	return nil
}

// Provisional returns the active alert that carries a press which the log has not settled, or nil.
func (l *Ledger) Provisional(pressID string) *events.Alert {
	if it := l.unsettled[pressID]; it != nil {
		return it.Latest.Alert
	}
	return nil
}

// ApplyProvisional folds a ProvisionalAlert whose press the log has not settled, and returns the steps that it calls for.
func (l *Ledger) ApplyProvisional(e *events.Event, dir *directory.Directory, now time.Time) []Step {
	d, _ := e.Data.(*events.ProvisionalAlert)
	a, press := d.GetAlert(), d.GetCopy()
	n := &delivery.Notice{
		Type: delivery.Alert, ID: domain.IDOf(a), Revision: a.GetRevision(), Group: domain.GroupOf(a), Alert: a,
		Request: press.GetRequestId(), By: press.GetPress().GetActor(), Origin: a.GetLmrSystem(), At: now, TraceParent: e.TraceParent,
	}
	it := cmp.Or(l.Standing(n.ID), l.activeOn(n, nil))
	if l.unsettled[n.Request] != nil || it != nil && (it.Latest.Alert == nil || it.Latest.Ended()) {
		return nil // a repeat, or from a replica that has yet to read the cancel, and will then make another
	}
	s, named := Step{Item: it, Decision: e, news: it == nil}, domain.Users(slices.Concat(a.GetTo(), d.GetParticipants()))
	if it == nil {
		if n.Revision > 1 { // the replica has read more of the log than this process
			a = proto.CloneOf(a)
			a.Revision, n.Revision, n.Alert = 1, 1, a
		}
		if l.live {
			n.Requested = press.GetTime().AsTime()
		}
		if last := l.newest[n.Subject()]; last != nil {
			n.Offset = last.Latest.Offset // behind all that has been folded, and before all that is to come
		}
		it = l.item(n)
		it.lane = &provisional{pending: map[string]string{}, first: a, later: map[domain.UserID]*events.Alert{}}
		it.Participants = slices.Sorted(slices.Values(domain.Users(d.GetParticipants())))
		s.Item, s.Notice = it, n
	} else {
		for _, key := range it.joinLane().pending {
			s.quiet = s.quiet || key != "" && key == press.GetRetryKey()
		}
		s.Notice = it.revise(pressedAgain(it.Latest.Alert, a))
		it.noteAddresses(s.Notice)
		it.resendOnNewAddresses(s.Notice, now)
		for _, user := range named {
			if it.unconfirmed() && !alerting.Among(it.lane.told, user) {
				it.lane.later[user] = s.Notice.Alert
			}
		}
	}
	it.lane.pending[n.Request], l.unsettled[n.Request] = press.GetRetryKey(), it
	it.keepTold(named, a.GetDesks())
	it.notePress(n.By)
	return l.put(s, dir, now)
}

// activeOn returns an active alert about a notice's subject, or nil. It passes over one item, which may be nil.
func (l *Ledger) activeOn(n *delivery.Notice, except *Item) *Item {
	subject := n.Subject()
	for it := range l.active[n.Group] {
		if it != except && it.subject == subject {
			return it
		}
	}
	return nil
}

// revise returns the item's latest notice with another state of its alert, at the same revision.
func (it *Item) revise(a *events.Alert) *delivery.Notice {
	n := it.Latest.As(it.Latest.Type)
	n.Alert, n.By, n.Origin = a, it.Latest.By, it.Latest.Origin
	return n
}

// pressedAgain returns an alert with what a further press adds, given the alert that a replica made of that press.
func pressedAgain(old, press *events.Alert) *events.Alert {
	a := proto.CloneOf(old)
	a.Provisional, a.ProvisionalAt = true, cmp.Or(old.GetProvisionalAt(), press.GetProvisionalAt())
	if press.GetPressedAt().AsTime().After(old.GetPressedAt().AsTime()) {
		a.PressedAt, a.Warnings, a.Location = press.GetPressedAt(), press.GetWarnings(), cmp.Or(press.GetLocation(), old.GetLocation())
		a.Information, a.FunctionalAlias = cmp.Or(press.GetInformation(), old.GetInformation()), cmp.Or(press.GetFunctionalAlias(), old.GetFunctionalAlias())
	}
	for _, to := range press.GetTo() {
		if !slices.Contains(a.GetTo(), to) {
			a.To = append(a.To, to)
		}
	}
	for _, c := range append([]*events.Criteria{press.GetCriteria()}, press.GetFurtherCriteria()...) {
		if same := func(other *events.Criteria) bool { return proto.Equal(c, other) }; !same(a.GetCriteria()) && !slices.ContainsFunc(a.GetFurtherCriteria(), same) {
			a.FurtherCriteria = append(a.FurtherCriteria, c)
		}
	}
	a.Desks = alerting.Regroup(a.GetDesks(), press.GetDesks(), nil)
	if a.GetKind() == events.KindAdhoc {
		a.LmrAddresses = append(a.LmrAddresses, missingFrom(a.GetLmrAddresses(), press.GetLmrAddresses())...)
	}
	return a
}

func (it *Item) keepTold(users []domain.UserID, desks []string) {
	it.lane.told, it.lane.desks = alerting.Regroup(it.lane.told, users, nil), alerting.Regroup(it.lane.desks, desks, nil)
}

// leaveToLog says that the log names some participants, and so will also say when they leave.
func (it *Item) leaveToLog(participants []domain.UserID) {
	if it.lane != nil {
		it.lane.told = alerting.Regroup(it.lane.told, nil, participants)
	}
}

// toldByLane returns the recipients whom only the express lane has named.
func (it *Item) toldByLane() []domain.UserID {
	if it.lane == nil {
		return nil
	}
	return it.lane.told
}

// inLog returns an item's latest notice without what the lane has added, or nil if no snapshot is to hold the item.
func (it *Item) inLog() *delivery.Notice {
	switch {
	case it.lane == nil || it.needsOwnEnd() || it.Latest.Ended() && it.lane.winner == nil:
		return it.Latest
	case it.lane.logged == nil:
		return nil
	}
	n := it.lane.logged.As(it.lane.logged.Type)
	n.By, n.Origin, n.Withdrawn = it.lane.logged.By, it.lane.logged.Origin, it.Latest.Withdrawn
	return n
}

// heardFrom returns since when an alert's acknowledgements have been able to reach every gateway.
func (it *Item) heardFrom() time.Time {
	raised := it.Latest.Alert.GetRaisedAt().AsTime()
	if it.lane != nil && it.lane.confirmedAt.After(raised) {
		return it.lane.confirmedAt
	}
	return raised
}

// resendOnNewAddresses has an LMR system sent an ad hoc alert again, if its talkgroups change within a revision.
func (it *Item) resendOnNewAddresses(next *delivery.Notice, now time.Time) {
	before, after := it.Latest.Alert.GetLmrAddresses(), next.Alert.GetLmrAddresses()
	if !isAdhoc(next) || next.Revision != it.Latest.Revision {
		return
	}
	for _, address := range slices.Concat(missingFrom(before, after), missingFrom(after, before)) {
		system := systemID(address.GetLmrSystem())
		if r := it.Recipients[system]; r != nil {
			r.Since = 0 // so that Readdressed counts as new to it
			it.Forget(delivery.Address{User: system}, now)
		}
	}
}
