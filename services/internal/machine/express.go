package machine

import (
	"cmp"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// The express lane carries presses while the log is stalled. An edge copies a press there, a deciding replica answers
// with a provisional alert, and every process that has seen either writes the press to the log until it lands.
//
// The lane has no order and no winner, and may repeat or lose any record. So nothing from it changes a
// service's state or an offset: a core only holds each copy until the log has settled its press.

const (
	// CopyAfter is how long a press waits for its decision before it is copied to the lane.
	CopyAfter = 100 * time.Millisecond
	// rewriteAfter is how long a press whose write Kafka has acknowledged may take to be read back. After a long
	// outage the readers are far behind, and each copy that is written again puts them further behind.
	rewriteAfter = 30 * time.Second
	// maxCopies bounds the copies that a core holds. A further one is passed over.
	maxCopies = 1 << 16
)

// A Provider is a Machine that raises provisional alerts.
type Provider interface {
	// Provide returns the alert that Decide would make of a press, and whom the press adds to its participants. If
	// the press would go to the desks, that is an unrouted alert with the given id. It is nil if it would reach nobody.
	Provide(r Request, unroutedID string) (a *events.Alert, participants []string)
}

// A ProvisionalView is a View that shows provisional alerts.
type ProvisionalView interface {
	// ApplyProvisional gets each ProvisionalAlert whose press the log has not settled, repeats included.
	ApplyProvisional(e *events.Event)
	// Settle comes just before the Apply of the decision that settles such a press.
	Settle(pressID string)
}

// lane is a core's part in the express lane.
type lane struct {
	provider Provider        // nil unless the core decides presses
	view     ProvisionalView // nil unless it delivers them

	presses presses
	copies  map[string]*copied   // by request id
	byKey   map[string][]*copied // the same, oldest press first
	// unprovided holds those that the provider has yet to judge.
	unprovided []*copied
	peers      map[string]peer
}

// copied is a press that has been seen on the lane, and that the log has not settled.
type copied struct {
	body *events.PressCopied
	// request is the press as it is written to the log again.
	request *events.Event
	// provisionalAt is when its first provisional alert was made, or zero.
	provisionalAt time.Time
	// unrouted says that this was an alert to the desks. The log will then refuse the press, and so use up its id.
	unrouted bool
	// provided is the id of the last provisional alert that this core made of it.
	provided string
	// relayAt is when it may next be written to the log, by the local clock. Nothing is while writing is set.
	relayAt time.Time
	writing bool
	// written says that Kafka acknowledged the last write, so that a request sent now lands behind it.
	written bool
}

func newLane(view any) lane {
	l := lane{
		presses: presses{Open: map[string]openPress{}, Used: map[uint64]int64{}},
		copies:  map[string]*copied{}, byKey: map[string][]*copied{}, peers: map[string]peer{},
	}
	l.provider, _ = view.(Provider)
	l.view, _ = view.(ProvisionalView)
	return l
}

// OnLane reports whether the core has a part in the express lane.
func (c *Core[S]) OnLane() bool { return c.lane.provider != nil || c.lane.view != nil }

// Propose gives a press, which has its id, time and partition, the id to propose for its alert. It returns the press's copy.
// A press that is about the same alert as an earlier one on the lane proposes that one's id.
func (c *Core[S]) Propose(request *events.Event, press *events.AlertRequested) *events.Event {
	press.ProposedId = events.ProposeAlertID(request)
	for _, earlier := range c.lane.byKey[request.Key] {
		if id := earlier.body.GetPress().GetProposedId(); !c.lane.presses.used(id) && (retries(request, earlier.request) || earlier.repeatedBy(press)) {
			press.ProposedId = id
			break
		}
	}
	return onLane(request, &events.PressCopied{
		Press: press, RequestId: request.ID, Source: request.Source, Service: request.For[0], Time: timestamppb.New(request.Time),
		RetryKey: request.RetryKey, Directory: request.Directory, Level: request.Level,
	})
}

// Carrier returns the id of the attempt of a press that has gone out on the lane, or else the press's own. A retry of
// such an attempt needs no copy. Each would be written to the log by every process, and clients retry throughout an outage.
func (c *Core[S]) Carrier(request *events.Event) string {
	for _, earlier := range c.lane.byKey[request.Key] {
		if retries(request, earlier.request) && !earlier.provisionalAt.IsZero() {
			return earlier.request.ID
		}
	}
	return request.ID
}

// retries reports whether two presses with one Kafka key are attempts of the same.
func retries(a, b *events.Event) bool {
	return a.RetryKey != "" && a.RetryKey == b.RetryKey && slices.Equal(a.For, b.For)
}

// repeatedBy reports whether a press with the same key would go into the alert that this one begins.
func (held *copied) repeatedBy(press *events.AlertRequested) bool {
	earlier := held.body.GetPress()
	if press.GetActor().GetUser() != earlier.GetActor().GetUser() || press.GetSeparate() ||
		(press.GetTargetError() == "") != (earlier.GetTargetError() == "") || (press.GetCriteria() == nil) != (earlier.GetCriteria() == nil) {
		return false
	}
	return !press.GetSeparateIfDifferent() && !held.unrouted || proto.Equal(press.GetCriteria(), earlier.GetCriteria())
}

// onLane returns an event of the lane about a press.
func onLane(request *events.Event, body proto.Message) *events.Event {
	return &events.Event{
		Topic: events.Express, Key: request.Key, Agency: request.Agency, TraceParent: request.TraceParent, TraceState: request.TraceState, Data: body,
	}
}

// Settled reports whether the log has decided a press that proposed an id, and the reaction to it if it was refused.
func (c *Core[S]) Settled(pressID string) bool { return c.lane.presses.settled(pressID) }

// Copies returns how many presses on the lane the log has yet to settle.
func (c *Core[S]) Copies() int { return len(c.lane.copies) }

// FoldLane takes an event of the express lane. The core must have caught up with the log, as far as that can be read.
// now is the local clock, and logNow the log's.
func (c *Core[S]) FoldLane(e *events.Event, now, logNow time.Time) {
	switch body := e.Data.(type) {
	case *events.OffsetsReported:
		c.notePeer(e, body, now, logNow)
	case *events.PressCopied:
		c.hold(e, body, now, logNow)
	case *events.ProvisionalAlert:
		held := c.hold(e, body.GetCopy(), now, logNow)
		if held == nil || body.GetAlert().GetId() == "" {
			return
		}
		held.provisionalAt = cmp.Or(held.provisionalAt, body.GetAlert().GetProvisionalAt().AsTime())
		held.unrouted = body.GetAlert().GetKind() == events.KindUnrouted
		if c.lane.view != nil {
			c.lane.view.ApplyProvisional(e)
		}
	}
}

// hold returns the core's record of a copy, which it makes if need be. It returns nil if the copy does not count.
func (c *Core[S]) hold(e *events.Event, body *events.PressCopied, now, logNow time.Time) *copied {
	l, made := &c.lane, body.GetTime().AsTime()
	if held := l.copies[body.GetRequestId()]; held != nil {
		return held
	}
	if body.GetPress() == nil || body.GetRequestId() == "" || body.GetSource() == "" || body.GetService() == "" ||
		l.presses.settled(body.GetRequestId()) || logNow.Sub(made) > events.ExpressRetention || len(l.copies) == maxCopies {
		return nil
	}
	press := proto.CloneOf(body.GetPress())
	press.Copied = true
	held := &copied{body: body, request: &events.Event{
		ID: body.GetRequestId(), Source: body.GetSource(), For: []string{body.GetService()}, Time: made, RetryKey: body.GetRetryKey(),
		Directory: body.GetDirectory(), Level: body.GetLevel(), Agency: e.Agency, TraceParent: e.TraceParent, TraceState: e.TraceState,
		Topic: c.home, Partition: events.PartitionOf(e.Key, len(c.inputs[c.home])), Key: e.Key, Data: press,
	}}
	if proposedID(held.request) == "" {
		return nil // the log would never be seen to settle it
	}
	// By then a cancel that was made before the press, and lands after it, counts as late, and ends nothing.
	held.relayAt = now.Add(LateThreshold)
	l.copies[held.request.ID] = held
	l.byKey[e.Key] = append(l.byKey[e.Key], held)
	slices.SortFunc(l.byKey[e.Key], inPressOrder)
	c.askProvider(held)
	return held
}

func inPressOrder(a, b *copied) int {
	return cmp.Or(a.request.Time.Compare(b.request.Time), cmp.Compare(a.request.ID, b.request.ID))
}

func (c *Core[S]) askProvider(held *copied) {
	if c.lane.provider != nil && held.body.GetService() == c.service {
		c.lane.unprovided = append(c.lane.unprovided, held)
	}
}

// settle takes an event of the emergency topic before the view does, and lets go of the copies that it settles.
func (c *Core[S]) settle(e *events.Event) {
	l := &c.lane
	for _, id := range l.presses.apply(e) {
		held := l.copies[id]
		if held == nil {
			continue
		}
		key := held.request.Key
		delete(l.copies, id)
		l.byKey[key] = slices.DeleteFunc(l.byKey[key], func(other *copied) bool { return other == held })
		if len(l.byKey[key]) == 0 {
			delete(l.byKey, key)
		}
		if l.view != nil {
			l.view.Settle(id)
		}
	}
	// A press that went into the alert which has now ended must begin one of its own.
	if _, ended := e.Data.(*events.AlertCancelled); ended {
		for _, held := range l.byKey[e.Key] {
			c.askProvider(held)
		}
	}
}

// Provisionals returns the provisional alerts to write to the lane. Every replica writes
// them, whatever its rank: an outage of the log may have cost it its partitions.
func (c *Core[S]) Provisionals(logNow time.Time, dir *directory.Directory) (out []*events.Event) {
	l := &c.lane
	for _, held := range l.unprovided {
		a, participants := c.provide(held, dir)
		if a == nil || a.GetId() == held.provided {
			continue
		}
		held.provided, held.provisionalAt = a.GetId(), cmp.Or(held.provisionalAt, logNow)
		a.Provisional, a.ProvisionalAt = true, cmp.Or(a.GetProvisionalAt(), timestamppb.New(held.provisionalAt))
		out = append(out, onLane(held.request, &events.ProvisionalAlert{Copy: held.body, Alert: a, Participants: participants}))
	}
	l.unprovided = nil
	return out
}

func (c *Core[S]) provide(held *copied, dir *directory.Directory) (a *events.Alert, participants []string) {
	request, p := *held.request, c.inputs[c.home][held.request.Partition]
	if c.lane.copies[request.ID] == nil || p.haltedBy != "" {
		return nil, nil
	}
	// A retry of a press that the log has settled adds nothing to it.
	first := p.keys[(&pending{request: &request, subject: c.rules.Subject(&request)}).key()]
	if first != nil && first.request != request.ID && c.lane.presses.Open[first.request].Awaits == "" {
		return nil, nil
	}
	request.Appended = request.Time.Add(LateThreshold) // it will be late, and so count as of when it was made
	r := Request{Event: &request, Made: request.Time, Dir: atLevelOf(&request, dir), AlertID: c.alertID(c.firstProvided(held).request)}
	home := events.PartitionOf(ActorOf(request.Data).GetUser(), len(c.inputs[c.home]))
	unroutedID := cmp.Or(c.lane.presses.unused(events.UnroutedAlertID(proposedID(&request), home)), events.UnroutedAlertID(events.ProposeAlertID(&request), home))
	return c.lane.provider.Provide(r, unroutedID)
}

// firstProvided returns the attempt of a press that this core has made an alert of, or else the one given. A gateway that had
// not seen that attempt proposes another id, which for an ad hoc alert is another group, and so would be a second alarm.
func (c *Core[S]) firstProvided(held *copied) *copied {
	for _, other := range c.lane.byKey[held.request.Key] {
		if retries(held.request, other.request) && other.provided != "" && other.provided == c.alertID(other.request) {
			return other
		}
	}
	return held
}

// alertID returns the id for the alert that a request may begin: the one that it proposes, unless that is used up.
// Its own, which it would have proposed without an earlier press, comes next, so that the lane and the log agree on it.
func (c *Core[S]) alertID(request *events.Event) string {
	proposed := proposedID(request)
	if proposed == "" {
		return ""
	}
	return c.lane.presses.unused(proposed, events.ProposeAlertID(request))
}

// laneSays returns whether a request is known to have been copied, and when a provisional alert was first made of it.
func (c *Core[S]) laneSays(request *events.Event) (wasCopied bool, provisionalAt time.Time) {
	if held := c.lane.copies[request.ID]; held != nil {
		return true, held.provisionalAt
	}
	press, _ := request.Data.(*events.AlertRequested)
	return press.GetCopied(), time.Time{}
}

// Relays returns the copied presses that the log lacks and that are due to be written to it, oldest first.
// Each is returned again only after Relayed. now is the local clock.
func (c *Core[S]) Relays(now time.Time) []*events.Event {
	var due []*copied
	for _, held := range c.lane.copies {
		if !now.Before(held.relayAt) {
			due = append(due, held)
		}
	}
	slices.SortFunc(due, inPressOrder)
	return c.beginRelays(due)
}

// RelaysAhead is Relays for the presses with one key, due or not. A
// request that is written behind them finds their alerts in the log.
func (c *Core[S]) RelaysAhead(key string) []*events.Event {
	return c.beginRelays(slices.DeleteFunc(slices.Clone(c.lane.byKey[key]), func(held *copied) bool { return held.written }))
}

func (c *Core[S]) beginRelays(copies []*copied) (out []*events.Event) {
	for _, held := range copies {
		if !held.writing && !c.lane.presses.logged(held.request.ID) && len(out) < maxProposals {
			held.writing, held.written = true, false
			out = append(out, new(*held.request))
		}
	}
	return out
}

// Written is Relayed for a write that Kafka has acknowledged.
func (c *Core[S]) Written(pressID string, now time.Time) {
	if held := c.lane.copies[pressID]; held != nil {
		held.writing, held.written, held.relayAt = false, true, now.Add(rewriteAfter)
	}
}

// Relayed says that the write of a press has ended, in whatever way. Only reading it back shows that it landed.
func (c *Core[S]) Relayed(pressID string, now time.Time) {
	if held := c.lane.copies[pressID]; held != nil {
		held.writing, held.relayAt = false, now.Add(reproposeAfter)
	}
}
