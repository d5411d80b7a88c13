package ledger

import (
	"cmp"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/alerting"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// When the log decides the presses of a provisional alert, that alert is confirmed, superseded or withdrawn.

// Settle says that the next event to be applied settles a press.
func (l *Ledger) Settle(pressID string) {
	it := l.unsettled[pressID]
	if it == nil {
		return
	}
	delete(l.unsettled, pressID)
	delete(it.lane.pending, pressID)
	if !slices.Contains(l.settling, it) {
		l.settling = append(l.settling, it)
	}
}

// reconcile lays what the lane has done over the step of a decision in the log, before that becomes the item's latest.
func (l *Ledger) reconcile(s *Step, now time.Time) {
	it, n := s.Item, s.Notice
	for _, other := range l.settling {
		// The desks' alert does not stand for one that went to others. They are told that theirs is withdrawn.
		refused := n.Alert.GetKind() == events.KindUnrouted && other.Latest.Alert.GetKind() != events.KindUnrouted
		if other != it && other.awaitsLog() && len(other.lane.pending) == 0 && !refused && !n.Ended() {
			l.supersede(other, it)
		}
	}
	lane := it.lane
	if lane == nil {
		return
	}
	s.quiet = slices.Contains(l.settling, it) || it.unconfirmed() // consoles have sounded for this press
	if it.unconfirmed() {
		l.outcomes.Confirmed++
		lane.confirmedAt = now
		s.news = it.resendIfAnother(n.Alert, now) || s.news
	}
	lane.logged = n.As(n.Type)
	lane.logged.By, lane.logged.Origin = n.By, n.Origin
	it.overlay(n)
	it.resendOnNewAddresses(n, now)
}

// overlay adds to a notice of the log, which has not been offered yet, what must outlast it of the lane's.
func (it *Item) overlay(n *delivery.Notice) {
	n.Alert = proto.CloneOf(n.Alert)
	n.Alert.Desks = alerting.Regroup(n.Alert.GetDesks(), it.lane.desks, nil)
	if len(it.lane.pending) > 0 && isAdhoc(n) {
		n.Alert.LmrAddresses = append(n.Alert.LmrAddresses, missingFrom(n.Alert.GetLmrAddresses(), it.Latest.Alert.GetLmrAddresses())...)
	}
	n.Supersedes = nil
	for _, other := range it.lane.superseded {
		n.Supersedes = append(n.Supersedes, other.Latest.ID)
	}
}

// resendIfAnother has the log's first revision sent to whoever had an earlier press in its
// place, because a later one has landed first. It reports whether there is anyone.
func (it *Item) resendIfAnother(logged *events.Alert, now time.Time) (resent bool) {
	for user, r := range it.Recipients {
		// Whoever had a later press than the log's first will get that one as the next revision.
		if had := it.lane.later[user]; sameNews(cmp.Or(had, it.lane.first), logged) || had.GetPressedAt().AsTime().After(logged.GetPressedAt().AsTime()) {
			continue
		}
		for _, c := range r.Clients {
			it.Forget(delivery.Address{User: user, Client: c.Name}, now)
		}
		resent = true
	}
	return resent
}

func sameNews(a, b *events.Alert) bool {
	here, there := a.GetLocation(), b.GetLocation()
	return here.GetLat() == there.GetLat() && here.GetLon() == there.GetLon() &&
		a.GetInformation() == b.GetInformation() && a.GetFunctionalAlias() == b.GetFunctionalAlias()
}

// supersede stops offering a provisional alert. Its end waits for the winner's: a radio would take it for the all-clear.
func (l *Ledger) supersede(it, winner *Item) {
	l.outcomes.Superseded++
	it.lane.winner, l.unreported = winner, append(l.unreported, it)
	winner.joinLane().superseded = append(winner.joinLane().superseded, it)
	winner.keepTold(it.lane.told, it.lane.desks)
	removeFrom(l.active, it.Latest.Group, it)
	if l.newest[it.subject] == it {
		delete(l.newest, it.subject)
	}
}

// finishSettling deals with the items whose last press a decision has settled, and that the decision was not about.
func (l *Ledger) finishSettling(decision *events.Event, dir *directory.Directory, now time.Time) (steps []Step) {
	settling := l.settling
	l.settling = nil
	for _, it := range settling {
		if len(it.lane.pending) > 0 || it.Latest.Ended() || it.lane.winner != nil {
			continue
		}
		if it.unconfirmed() {
			winner := cmp.Or(l.answeredWith(decision, it), l.activeOn(it.Latest, it))
			if winner == nil {
				steps = append(steps, l.withdrawProvisional(it, decision, dir, now)...)
				continue
			}
			l.supersede(it, winner)
			it = winner
		} else if !it.Latest.Alert.GetProvisional() {
			continue
		}
		n := it.revise(cmp.Or(it.lane.logged, it.Latest).Alert)
		it.overlay(n)
		it.noteAddresses(n)
		steps = append(steps, l.put(Step{Item: it, Notice: n, Decision: decision, quiet: true}, dir, now)...)
	}
	return steps
}

// answeredWith returns the active alert of the same kind that a decision puts an item's press into, or nil.
func (l *Ledger) answeredWith(decision *events.Event, it *Item) *Item {
	body := decision.Data
	if repeat, ok := body.(*events.Repeated); ok {
		body, _ = repeat.Body() // one that cannot be read names no alert
	}
	d, ok := body.(interface{ GetAlert() *events.Alert })
	if !ok || d.GetAlert().GetKind() != it.Latest.Alert.GetKind() {
		return nil
	}
	if winner := l.Standing(domain.IDOf(d.GetAlert())); winner != nil && winner != it && !winner.Latest.Ended() {
		return winner
	}
	return nil
}

// withdrawProvisional ends a provisional alert whose press the log has refused.
func (l *Ledger) withdrawProvisional(it *Item, decision *events.Event, dir *directory.Directory, now time.Time) []Step {
	l.outcomes.Withdrawn++
	l.unreported = append(l.unreported, it)
	n := it.provisionalEnd(decision.Appended)
	n.Alert.Outcome, n.Alert.CancelledAt = events.OutcomeWithdrawn, timestamppb.New(decision.Appended)
	switch d := decision.Data.(type) {
	case *events.Refused:
		n.Alert.Reason = d.GetReason()
	case interface{ GetAlert() *events.Alert }:
		n.Alert.Reason = d.GetAlert().GetReason()
	}
	n.Origin = it.Latest.Origin // its radio has the desks' alert, and must stay in alarm
	return l.put(Step{Item: it, Notice: n, Decision: decision, news: true}, dir, now)
}

// endProvisional lets go of the presses of an alert that the log has ended, and ends the alerts that it superseded.
func (l *Ledger) endProvisional(it *Item, decision *events.Event, dir *directory.Directory, now time.Time) (steps []Step) {
	if it.lane == nil || !it.Latest.Ended() {
		return nil
	}
	for press := range it.lane.pending {
		delete(l.unsettled, press)
	}
	clear(it.lane.pending)
	end := it.Latest
	for _, other := range it.lane.superseded {
		if other.Latest.Ended() {
			continue
		}
		n := other.provisionalEnd(end.At)
		n.By, n.Origin = end.By, end.Origin
		n.Alert.CancelledBy, n.Alert.CancelledAt, n.Alert.Outcome = end.Alert.GetCancelledBy(), end.Alert.GetCancelledAt(), end.Alert.GetOutcome()
		steps = append(steps, l.put(Step{Item: other, Notice: n, Decision: decision, news: true}, dir, now)...)
	}
	return steps
}

// provisionalEnd begins the last notice of an alert that the log never had.
func (it *Item) provisionalEnd(at time.Time) *delivery.Notice {
	it.GroupRemoved = true
	n := it.Latest.As(delivery.AlertCancelled)
	n.Revision++
	n.At, n.Alert = at, proto.CloneOf(n.Alert)
	n.Alert.Revision, n.Alert.State, n.Alert.EscalateAt, n.Alert.InitiatorEmergency = n.Revision, events.Cancelled, nil, false
	return n
}

// forgetLost makes way for the log's alert with the id of a provisional one that has been withdrawn or superseded.
func (l *Ledger) forgetLost(id domain.AlertID) {
	it := l.items[id]
	if it == nil || !it.Latest.Alert.GetProvisional() || it.awaitsLog() {
		return
	}
	if winner := it.supersededBy(); winner != nil {
		winner.lane.superseded = slices.DeleteFunc(winner.lane.superseded, func(other *Item) bool { return other == it })
	}
	l.drop(it)
}
