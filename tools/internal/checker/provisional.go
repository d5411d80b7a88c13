package checker

import (
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
)

// settleTime is how long a process may take to act on an acknowledgement, or on what the lane brings it, while only Kafka is at fault.
const settleTime = 5 * time.Second

// provisional is all that the express lane carried under one alert id. Unless the log
// confirms it by raising that id, it is superseded by a successor, or else withdrawn.
type provisional struct {
	*events.Alert // as first written
	at            time.Time
	// requests holds the event id of each request that it was written for, and traces the trace of each press.
	requests, traces []string
	// renumbered says that the directory changed a radio's numbers between two of the decisions on it, the log's included.
	renumbered bool
	// widenedTo holds, for each participant whom the lane named, the highest revision at which it did.
	widenedTo map[string]int

	// decided is when the log first decided one of its presses, or never.
	decided time.Time
	// successors are the alerts that its presses went into. referrals are the unrouted alerts that a withdrawal left with the desks.
	successors, referrals []*alert
}

func (p *provisional) String() string { return "provisional alert " + p.GetId() + " of " + p.GetUser() }

func (p *provisional) unrouted() bool { return p.GetKind() == events.KindUnrouted }

// readLane gathers the provisional alerts, and finds what the log made of each.
func (c *check) readLane() {
	c.provisionals, c.copied = map[string]*provisional{}, map[string]bool{}
	lane := decode(c.Lane, new(Verdict))
	slices.SortStableFunc(lane, func(a, b *events.Event) int { return a.Appended.Compare(b.Appended) })
	for _, e := range lane {
		d, ok := e.Data.(*events.ProvisionalAlert)
		if !ok {
			continue
		}
		p := c.provisionals[d.GetAlert().GetId()]
		if p == nil {
			p = &provisional{Alert: d.GetAlert(), at: e.Appended, decided: never, widenedTo: map[string]int{}}
			c.provisionals[p.GetId()] = p
		}
		p.requests, p.traces = including(p.requests, d.GetCopy().GetRequestId()), including(p.traces, e.TraceID())
		p.compareNumbers(d.GetAlert())
		for _, user := range d.GetParticipants() {
			p.widenedTo[user] = max(p.widenedTo[user], int(d.GetAlert().GetRevision()))
		}
		c.copied[e.TraceID()] = true
		c.entitled(p, d.GetAlert(), e)
	}
	for _, p := range c.provisionals {
		c.resolve(p)
	}
}

func (p *provisional) compareNumbers(a *events.Alert) {
	same := func(a, b *events.LmrAddress) bool { return proto.Equal(a, b) }
	p.renumbered = p.renumbered || !slices.EqualFunc(p.GetLmrAddresses(), a.GetLmrAddresses(), same)
}

// mayRenumber reports whether a connection may get an alert under more than one address. It must then get the end under each.
func (p *provisional) mayRenumber(via string) bool {
	return p != nil && p.renumbered && via == events.ViaLMR
}

// bringsBack reports whether a press on the lane widened an ad hoc alert to a user after their release at a revision.
// The lane raises no revision, so they get the alert again at that one.
func (p *provisional) bringsBack(user string, released int) bool {
	return p != nil && p.widenedTo[user] >= released
}

func including[T comparable](all []T, one T) []T {
	if slices.Contains(all, one) {
		return all
	}
	return append(all, one)
}

// entitled holds a provisional alert to the log's standard: it comes from a press, and from none that must be refused.
func (c *check) entitled(p *provisional, a *events.Alert, e *events.Event) {
	switch press, unrouted := c.first[e.TraceID()], a.GetKind() == events.KindUnrouted; {
	case press == nil || press.Op != Press || press.User != a.GetUser():
		c.fail(3, e.Appended, "nobody pressed for an alert", "%s", p)
	case unrouted && press.Target == "":
		c.fail(2, e.Appended, "a press that must reach no desk reached one", "%s, by %s", p, press)
	case !unrouted && !press.Rightful:
		c.fail(2, e.Appended, "a press that must be refused went out provisionally", "%s, by %s", p, press)
	}
}

func (c *check) resolve(p *provisional) {
	for _, trace := range p.traces {
		for _, request := range c.byTrace[trace] {
			for _, d := range request.decisions {
				if d.Appended.Before(p.decided) {
					p.decided = d.Appended
				}
			}
		}
		p.successors = append(p.successors, c.alertsIn(c.byTrace[trace])...)
		if referrals := c.alertsIn(c.referrals[trace]); p.unrouted() {
			p.successors = append(p.successors, referrals...)
		} else {
			p.referrals = append(p.referrals, referrals...)
		}
	}
	if a := c.alerts[p.GetId()]; a != nil {
		a.provisional = p
		p.compareNumbers(a.Alert)
		return
	}
	for _, a := range slices.Concat(p.successors, p.referrals) {
		a.forerunners = including(a.forerunners, p)
	}
}

// alertsIn returns the alerts that the decisions on some requests are about.
func (l *logState) alertsIn(requests []*loggedRequest) (alerts []*alert) {
	for _, request := range requests {
		for _, d := range request.decisions {
			if body, ok := d.Data.(interface{ GetAlert() *events.Alert }); ok && l.alerts[body.GetAlert().GetId()] != nil {
				alerts = append(alerts, l.alerts[body.GetAlert().GetId()])
			}
		}
	}
	return alerts
}

// provisionalAlerts checks that the log settled each provisional alert, and that whoever got one learnt how.
func (c *check) provisionalAlerts() {
	for id, p := range c.provisionals {
		c.Provisional++
		for _, trace := range p.traces {
			if c.byTrace[trace] == nil {
				c.fail(2, p.at, "a press that went out provisionally never reached the log", "%s, trace %s", p, trace)
			}
		}
		switch {
		case c.alerts[id] != nil:
		case len(p.successors) > 0:
			c.Replaced++
			c.keptItsID(p)
		default:
			c.Withdrawn++
		}
	}
	for trace := range c.copied {
		c.outlivedEarlierCancel(c.first[trace])
	}
	for _, inboxes := range c.inboxes {
		for _, in := range inboxes {
			for id, k := range in.unconfirmed {
				c.toldOutcome(c.provisionals[id], in, k)
			}
		}
	}
}

// keptItsID checks that a superseded alert was no lone press's. Another id may win only by another
// press, or by a retry that was sent before its gateway could know of the first id.
func (c *check) keptItsID(p *provisional) {
	raise := p.successors[0].raise
	if len(p.traces) > 1 || raise.TraceID() != p.traces[0] || p.successors[0].GetKind() != p.GetKind() || p.successors[0].provisional != nil {
		return
	}
	own := len(p.requests) == 1 && p.requests[0] == raise.RequestID
	if own || c.stalled(p.at) && !p.unrouted() && c.requests[raise.RequestID].Time.After(p.at.Add(settleTime)) {
		c.fail(3, raise.Appended, "a lone press did not keep its id", "%s became %s", p, p.successors[0])
	}
}

// outlivedEarlierCancel checks press, cancel, press: in whatever order those land, the last press leaves its recipients in alarm.
func (c *check) outlivedEarlierCancel(press *Request) {
	if press == nil {
		return
	}
	for _, a := range c.alertsIn(c.byTrace[press.Trace]) {
		if a.cancel == nil {
			continue
		}
		if cancel := c.first[a.cancel.TraceID()]; cancel != nil && cancel.Ended.Before(press.Sent) {
			c.fail(5, a.cancel.Appended, "a cancel ended an alert that was pressed after it", "%s, by %s", a, cancel)
		}
	}
}

// unconfirmedReceipt checks one receipt of a provisional alert that the log never raised.
func (c *check) unconfirmedReceipt(p *provisional, r Receipt, conn *Connection, known knowledge) {
	recipient := conn.Recipient
	if p.unrouted() && !slices.Contains(p.GetDesks(), recipient) && recipient != c.recipientFor(p.GetUser()) {
		c.fail(2, r.At, "a refused press reached someone who is not its desk", "%s got %s from %s", recipient, p, conn.Server)
	}
	if r.Kind == Alerted && !known.ended.IsZero() {
		c.fail(3, r.At, "an alert came after its cancel", "%s got %s from %s, %v after its end", recipient, p, conn.Server, r.At.Sub(known.ended))
	}
	if r.Kind == AlertCancelled && (r.At.Before(p.decided) || p.standsFor(recipient, r.At)) {
		c.fail(5, r.At, "someone was told that an active alert had ended", "%s, of %s, by %s", recipient, p, conn.Server)
	}
	if !known.alerted.IsZero() && r.Address != known.first.Address && !p.mayRenumber(conn.Via) {
		c.fail(10, r.At, "an alert changed its names or numbers", "%s knew %s as %q, and got %s for %q", recipient, p, known.first.Address, r.Kind, r.Address)
	}
}

// standsFor reports whether a recipient would take the end of a superseded alert for that of its successor, which has not ended.
func (p *provisional) standsFor(recipient string, at time.Time) bool {
	if len(p.successors) == 0 {
		return false
	}
	a := slices.MinFunc(p.successors, func(a, b *alert) int { return a.raise.Appended.Compare(b.raise.Appended) })
	return a.GetKind() == p.GetKind() && at.Before(a.life().to) && !a.released(recipient, at)
}

// toldOutcome checks a client whose last news of an unconfirmed alert was that it is active.
// Its successor takes its place, but on a handset or a radio only if that is in the same group.
func (c *check) toldOutcome(p *provisional, in *inbox, k *knowledge) {
	noCancelDue := p.GetKind() == events.KindIndividual && !slices.Contains(p.GetDesks(), in.recipient) // TS 23.280 10.10.1.2.2.3
	if !k.inAlarm() || noCancelDue || in.recipient == p.GetUser() {
		return
	}
	c.Demanded++
	forgot := in.restarts > slices.Max(k.alertedAfter)
	resynced := in.syncedAfter(p.decided) && in.syncedAfter(k.lastOver.to)
	replaced := slices.ContainsFunc(slices.Concat(p.successors, p.referrals), func(a *alert) bool {
		return in.alerts[a.GetId()] != nil && (in.via == events.ViaHTTP || a.GetGroup() == p.GetGroup())
	})
	if !forgot && !resynced && !replaced && !c.heardLaterAlert(in, p.Alert, p.at) {
		c.fail(10, k.last.At, "a client was left with an alert that the log did not confirm", "%s still shows %s", in, p)
	}
}

// heardLaterAlert reports whether a handset or a radio was alerted, after a time, of another
// alert with the same sender and group. It knows an alert by those two, so that one takes its place.
func (c *check) heardLaterAlert(in *inbox, of *events.Alert, after time.Time) bool {
	same := func(a *events.Alert, k *knowledge) bool {
		return k != nil && k.alerted.After(after) && a.GetId() != of.GetId() && a.GetUser() == of.GetUser() && a.GetGroup() == of.GetGroup()
	}
	if in.via == events.ViaHTTP {
		return false
	}
	for id, k := range in.unconfirmed {
		if same(c.provisionals[id].Alert, k) {
			return true
		}
	}
	return c.alerts[of.GetId()] == nil && slices.ContainsFunc(c.alertsOf[of.GetUser()], func(a *alert) bool { return same(a.Alert, in.alerts[a.GetId()]) })
}

// alarmedOnce checks that the log's confirmation sounds no second alarm on a connection that had acknowledged the first.
// Delivery is at least once, so this is judged only where no retry or takeover can explain a repeat.
func (c *check) alarmedOnce(a *alert, r Receipt, over *connection, known knowledge) {
	if a.provisional == nil || len(a.provisional.traces) > 1 || over.detached || r.Kind != Alerted || r.At.Before(a.raise.Appended) {
		return
	}
	earlier := known.last
	settled := !earlier.Acknowledged.IsZero() && earlier.Acknowledged.Add(settleTime).Before(a.raise.Appended)
	if known.lastOver == over && earlier.Kind == Alerted && earlier.Revision == r.Revision && len(a.presses) == 1 && settled && c.stalled(earlier.At) {
		c.fail(3, r.At, "a confirmation sounded a second alarm", "%s got %s again after %v", over.recipient, a, r.At.Sub(earlier.At))
	}
}

// stalled reports whether a time lies in a fault of Kafka alone.
func (c *check) stalled(at time.Time) bool {
	return slices.ContainsFunc(c.Faults, func(f Fault) bool { return f.Kafka && !f.Gateway && f.span().holds(at) })
}
