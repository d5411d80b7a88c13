package ledger

import (
	"maps"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/alerting"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
)

// Step is a notice that awaits Announce.
type Step struct {
	Item   *Item
	Notice *delivery.Notice
	// Decision is nil for a refresh: an old notice, whose audience may have changed.
	Decision *events.Event

	// news says that every recipient has something new to hear.
	news bool
	// quiet says that consoles have sounded for the press already, when the express lane brought it.
	quiet bool
	// participants and toldByLane are the item's as of this step. By the time that it is announced, later ones may have changed them.
	participants, toldByLane []domain.UserID
}

func (it *Item) refresh() Step {
	return Step{Item: it, Notice: it.Latest, participants: it.Participants, toldByLane: it.toldByLane()}
}

// request is a request on the emergency topic that some service has yet to decide.
type request struct {
	Made      time.Time     `json:"made"`
	By        *events.Actor `json:"by,omitempty"`
	Undecided int           `json:"undecided"`
}

// Undecided reports whether some service has yet to decide a request.
func (l *Ledger) Undecided(requestID string) bool { return l.requests[requestID] != nil }

// Apply folds an event of the emergency, delivery, affiliation or heartbeat topic, and returns the steps that it calls for.
func (l *Ledger) Apply(e *events.Event, dir *directory.Directory, now time.Time) (steps []Step) {
	switch d := e.Data.(type) {
	case *events.DeliveryReported:
		return l.applyReport(e, d, dir, now)
	case *events.ConsolesReported:
		l.applyConsoles(e, d)
	case *events.AffiliationsChanged:
		l.recent.note(e, d, now)
		for _, group := range slices.Concat(d.GetJoined(), d.GetLeft()) {
			steps = append(steps, l.refresh(domain.GroupID(group))...) // late entry
		}
	default:
		if e.Topic == events.Emergency {
			l.readTo[e.Partition] = e.Appended
			steps = l.applyEmergency(e, dir, now)
			return append(steps, l.finishSettling(e, dir, now)...)
		}
	}
	return steps
}

func (l *Ledger) applyEmergency(e *events.Event, dir *directory.Directory, now time.Time) []Step {
	if len(e.For) > 0 {
		by := machine.ActorOf(e.Data)
		if due, ok := e.Data.(*events.UnroutedAlertDue); ok {
			by = due.GetPress().GetActor()
		}
		l.requests[e.ID] = &request{Made: e.Time, By: by, Undecided: len(e.For)}
		return nil
	}
	n := l.noticeOf(e)
	switch d := e.Data.(type) {
	case *events.InitiatorCleared:
		return l.applyInitiatorCleared(e, d.GetAlert(), dir, now)
	case interface{ GetAlert() *events.Alert }:
		return l.applyAlert(e, n, d.GetAlert(), dir, now)
	case *events.GroupEmergencyStarted:
		describeEmergency(n, d.GetEmergency(), d.GetEmergency().GetLmrSystem())
		if peril := d.GetEndedPeril(); peril != nil {
			return l.applyYield(e, n, peril, dir, now)
		}
	case *events.GroupPerilStarted:
		describePeril(n, d.GetPeril(), d.GetPeril().GetLmrSystem())
	case *events.GroupPerilCancelled:
		describePeril(n, d.GetPeril(), d.GetLmrSystem())
	case *events.GroupEmergencyCancelled:
		describeEmergency(n, d.GetEmergency(), d.GetLmrSystem())
		for it := range l.active[n.Group] {
			if it.Latest.Forward != nil {
				l.withdraw(it, dir, now)
			}
		}
	case *events.CancelForwarded:
		n.Type, n.ID, n.Revision, n.Group, n.Forward = delivery.CancelForwarded, domain.IDOf(d), 1, domain.GroupOf(d.GetEmergency()), d
	case *events.CancelRejected:
		if it := l.items[domain.AlertID(d.GetForwardId())]; it != nil {
			it.Rejection = d
			l.withdraw(it, dir, now)
		}
		return nil
	case *events.AdhocGroupRemoved:
		if it := l.items[domain.AlertID(d.GetAlertId())]; it != nil {
			it.GroupRemoved = true
			l.trimReplay(it, now)
		}
		return nil
	default:
		return nil
	}
	return l.put(Step{Item: l.item(n), Notice: n, Decision: e, news: true}, dir, now)
}

// noticeOf begins the notice of a decision, and counts its request as decided.
func (l *Ledger) noticeOf(decision *events.Event) *delivery.Notice {
	n := &delivery.Notice{Request: decision.RequestID, At: decision.Appended, Offset: decision.Offset, TraceParent: decision.TraceParent}
	if r := l.requests[decision.RequestID]; r != nil {
		n.By = r.By
		if l.live {
			n.Requested = r.Made
		}
		r.Undecided--
		if r.Undecided == 0 {
			delete(l.requests, decision.RequestID)
		}
	}
	return n
}

func describeEmergency(n *delivery.Notice, g *events.GroupEmergency, origin string) {
	n.Type, n.ID, n.Revision, n.Group, n.Emergency, n.Origin = delivery.GroupEmergency, domain.IDOf(g), 1, domain.GroupOf(g), g, origin
	if g.GetState() == events.Cancelled {
		n.Type, n.Revision = delivery.GroupEmergencyCancelled, 2
	}
}

func (l *Ledger) applyAlert(e *events.Event, n *delivery.Notice, a *events.Alert, dir *directory.Directory, now time.Time) []Step {
	n.Type, n.ID, n.Revision, n.Group, n.Alert, n.Origin = delivery.Alert, domain.IDOf(a), a.GetRevision(), domain.GroupOf(a), a, a.GetLmrSystem()
	if a.GetState() == events.Cancelled {
		n.Type = delivery.AlertCancelled
	}
	if _, raised := e.Data.(*events.AlertRaised); raised {
		l.forgetLost(n.ID)
	}
	it := l.item(n)
	s := Step{Item: it, Notice: n, Decision: e, news: it.Latest == n || n.Revision > it.Latest.Revision}
	l.reconcile(&s, now)
	if isAdhoc(n) {
		it.noteAddresses(n)
	}

	switch d := e.Data.(type) {
	case *events.AlertRaised:
		it.Participants = slices.Sorted(slices.Values(domain.Users(d.GetParticipants())))
		it.notePress(n.By)
		it.leaveToLog(it.Participants)
	case *events.AlertUpdated:
		it.notePress(n.By)
	case *events.AlertCancelled:
		n.By, n.Origin = d.GetActor(), d.GetActor().GetLmrSystem()
		if isAdhoc(n) {
			n.Origin = "" // a radio cancels on one talkgroup, and its system's others are still in alarm
		}
	case *events.ParticipantsChanged:
		it.Participants = alerting.Regroup(it.Participants, domain.Users(d.GetJoined()), domain.Users(d.GetLeft()))
		it.leaveToLog(domain.Users(d.GetJoined()))
		s.news = false
		// The ad hoc group's emergency state has the same recipients.
		return append(l.put(s, dir, now), l.refresh(n.Group)...)
	}
	steps := l.put(s, dir, now)
	return append(steps, l.endProvisional(it, e, dir, now)...)
}

// applyInitiatorCleared changes the alert in an end that has been announced already. Recipients have nothing
// new to hear, and the end keeps its time, so that a late clearing does not have it offered for another hour.
func (l *Ledger) applyInitiatorCleared(e *events.Event, a *events.Alert, dir *directory.Directory, now time.Time) []Step {
	it := l.items[domain.IDOf(a)]
	if it == nil {
		return nil
	}
	return l.put(Step{Item: it, Notice: it.revise(a), Decision: e}, dir, now)
}

// notePress remembers a client of the sender's that shows the emergency. An LMR system is remembered by Alert.lmr_system.
func (it *Item) notePress(by *events.Actor) {
	known := func(other *events.Actor) bool { return sameClient(other, by) }
	if by.GetUser() != it.Latest.Alert.GetUser() || by.GetLmrSystem() != "" || slices.ContainsFunc(it.PressedOn, known) {
		return
	}
	it.PressedOn = append(slices.Clone(it.PressedOn[max(0, len(it.PressedOn)-maxClients+1):]), by)
}

func sameClient(a, b *events.Actor) bool {
	return a.GetUser() == b.GetUser() && a.GetVia() == b.GetVia() && a.GetClient() == b.GetClient()
}

// noteAddresses compares the LMR addresses of an ad hoc alert's next notice with those so far.
func (it *Item) noteAddresses(next *delivery.Notice) {
	before, after := it.Latest.Alert.GetLmrAddresses(), next.Alert.GetLmrAddresses()
	next.Withdrawn = missingFrom(after, slices.Concat(it.Latest.Withdrawn, before))
	if changed := slices.Concat(missingFrom(before, after), missingFrom(after, before)); len(changed) > 0 {
		readdressed := map[domain.UserID]int32{}
		maps.Copy(readdressed, it.Readdressed)
		for _, address := range changed {
			readdressed[systemID(address.GetLmrSystem())] = next.Revision
		}
		it.Readdressed = readdressed
	}
}

// missingFrom returns those of some addresses that a list lacks.
func missingFrom(list, addresses []*events.LmrAddress) (missing []*events.LmrAddress) {
	for _, address := range addresses {
		if !slices.ContainsFunc(list, func(other *events.LmrAddress) bool { return proto.Equal(other, address) }) {
			missing = append(missing, address)
		}
	}
	return missing
}

// withdraw stops asking an LMR system for a cancel.
func (l *Ledger) withdraw(forward *Item, dir *directory.Directory, now time.Time) {
	removeFrom(l.active, forward.Latest.Group, forward)
	l.finish(forward, dir)
	l.trimReplay(forward, now)
}

// item returns the item that a notice is about. A new one has that notice as its latest.
func (l *Ledger) item(n *delivery.Notice) *Item {
	if l.items[n.ID] == nil {
		l.items[n.ID] = &Item{Latest: n}
	}
	return l.items[n.ID]
}

// put makes a step's notice the latest of its item. In a replay it also stands in for Announce.
func (l *Ledger) put(s Step, dir *directory.Directory, now time.Time) []Step {
	it := s.Item
	if s.Notice.Revision > it.Latest.Revision {
		it.RevisedAt = s.Notice.At.UnixMilli()
		it.forgetLostRevisions(s.Notice.Revision)
	}
	it.Latest, s.participants, s.toldByLane = s.Notice, it.Participants, it.toldByLane()
	if s.news {
		it.News = s.Notice.Revision
	}
	l.index(it)
	l.applyEarlyReports(it, dir)
	if l.live {
		return []Step{s}
	}
	if isAdhoc(s.Notice) {
		l.Announce(s, nil, dir) // who left, and at which revision, is known only from each step in turn
	} else {
		it.announced = s.Notice
	}
	l.trimReplay(it, now)
	return nil
}

// trimReplay drops an item as soon as a replay is done with it, or a replay would hold the log's whole history.
func (l *Ledger) trimReplay(it *Item, now time.Time) {
	if !l.live {
		l.dropIfExpired(it, now)
	}
}
