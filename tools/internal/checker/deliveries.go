package checker

import (
	"slices"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
)

const (
	// MaxDelay is how long a connected recipient may go without an alert that is meant for them before it
	// counts as lost. It is longer than any fault but a long outage of the log: the checker finds losses, and the campaign measures delays.
	MaxDelay = 30 * time.Second
	// attachDelay is how long after confirming a connection a server may begin to use it.
	attachDelay = time.Second
	// takeoverDelay is how long after a fault the gateways may still be handing detached clients to each other.
	takeoverDelay = 10 * time.Second
)

// deliveries checks promise 2: an alert, and its cancel, reach every recipient who can be reached.
func (c *check) deliveries() {
	for _, a := range c.alerts {
		c.listed(a)
		for recipient, eligible := range c.meantFor(a) {
			if c.inboxes[recipient] != nil {
				c.delivered(a, recipient, eligible)
			}
		}
	}
	for recipient, inboxes := range c.inboxes {
		alerted := map[string]bool{}
		for _, in := range inboxes {
			for id, k := range in.alerts {
				if !k.alerted.IsZero() && !alerted[id] {
					alerted[id] = true
					c.cancelDelivered(c.alerts[id], recipient)
				}
			}
		}
	}
}

// listed checks that an alert names those whom its press named.
func (c *check) listed(a *alert) {
	if press := c.first[a.raise.TraceID()]; press != nil && !a.unrouted() {
		for _, user := range press.To {
			if a.named[user] == nil {
				c.fail(2, a.raise.Appended, "an alert leaves out someone whom its press named", "%s: %s", a, user)
			}
		}
	}
}

// meantFor returns when each recipient was eligible for an alert. Neither its sender nor their LMR system is one.
func (c *check) meantFor(a *alert) audience {
	parts := []audience{a.named, a.desks}
	if !c.ChangingGroups[a.GetGroup()] {
		parts = append(parts, c.members[a.GetGroup()])
	}
	all, life := audience{}, a.life()
	for _, part := range parts {
		for user, spans := range part {
			recipient := c.recipientFor(user)
			if recipient == c.recipientFor(a.GetUser()) {
				continue
			}
			for _, s := range spans {
				if s.overlap(life).length() >= 0 {
					all[recipient] = append(all[recipient], s)
				}
			}
		}
	}
	return all
}

// delivered checks that each of a recipient's clients that could be reached got an alert.
func (c *check) delivered(a *alert, recipient string, eligible []span) {
	// A steady recipient was eligible beyond doubt when the alert was raised, and never left.
	steady := slices.ContainsFunc(eligible, func(s span) bool {
		named := a.GetKind() != events.KindGroup && s.from.Equal(a.raise.Appended)
		return s.to.Equal(never) && (named || s.from.Before(c.Began))
	})
	var heard time.Time // by the first of their clients
	alerted := false
	for _, in := range c.inboxes[recipient] {
		k := in.about(a)
		alerted = alerted || !k.alerted.IsZero()
		if at := c.firstAlarm(a, in); !at.IsZero() && !in.restartedDuring(span{c.pressed(a), at}) && (heard.IsZero() || at.Before(heard)) {
			heard = at
		}
		if !slices.ContainsFunc(in.connections, func(conn *connection) bool { return c.mustCarry(conn, a, eligible, steady) }) {
			continue
		}
		c.Demanded++
		switch {
		case !k.alerted.IsZero():
			c.retold(a, eligible, in)
		case slices.Contains(a.GetDesks(), recipient):
			c.fail(9, a.raise.Appended, "an alert missed a desk that could be reached", "%s never got %s", in, a)
		default:
			c.fail(2, a.raise.Appended, "an alert missed a recipient who could be reached", "%s never got %s", in, a)
		}
	}
	if !steady {
		return
	}
	if !alerted {
		c.cancelDelivered(a, recipient) // whoever was away all the while is still told that it happened
	}
	if c.movedInto(a, recipient) {
		return
	}
	for _, press := range a.presses {
		if trace := press.TraceID(); heard.After(c.Heard[trace]) {
			c.Heard[trace] = heard
		}
	}
}

// movedInto reports whether a participant was chosen by a position that reached the log only after the press. No press could have found them sooner.
func (c *check) movedInto(a *alert, user string) bool {
	press := c.first[a.raise.TraceID()]
	if a.GetKind() != events.KindAdhoc || press == nil || press.To != nil || a.desks[user] != nil {
		return false
	}
	return slices.ContainsFunc(c.moves[user], span{press.Sent, a.raise.Appended}.holds)
}

// pressed returns when the press that raised an alert was first sent.
func (c *check) pressed(a *alert) time.Time {
	if press := c.first[a.raise.TraceID()]; press != nil {
		return press.Sent
	}
	return a.raise.Appended
}

// firstAlarm returns when a client first heard of an alert, of its end or of a forerunner, or zero.
// If it was pressed before the cancel of the sender's last was decided, that one's alarm still stood.
func (c *check) firstAlarm(a *alert, in *inbox) time.Time {
	times := []time.Time{in.about(a).firstHeard()}
	for _, p := range a.forerunners {
		times = append(times, in.unconfirmed[p.GetId()].orNothing().alerted)
	}
	if a.before != nil && a.before.life().to.After(c.pressed(a)) {
		times = append(times, in.about(a.before).alerted)
	}
	if times = slices.DeleteFunc(times, time.Time.IsZero); len(times) == 0 {
		return time.Time{}
	}
	return slices.MinFunc(times, time.Time.Compare)
}

func (in *inbox) String() string { return in.recipient + " on " + in.via }

// mustCarry reports whether a connection must have carried an alert. Its being open is not
// enough, since its server may have been frozen: it must have lasted, or shown that it worked.
func (c *check) mustCarry(conn *connection, a *alert, eligible []span, steady bool) bool {
	life := a.life()
	if steady && conn.from.Add(attachDelay).Before(life.to) && (!conn.detached || !c.takeoverDuring(life)) {
		// A key's alerts come in order, so the arrival of a later one proves that this one was due.
		if !conn.detached && conn.reached[a.raise.Key] > a.raise.Offset || conn.overlap(span{life.from, never}).length() >= MaxDelay {
			return true
		}
	}
	return slices.ContainsFunc(eligible, func(s span) bool { return c.longEnough(s.overlap(life).overlap(conn.span)) })
}

// takeoverDuring reports whether a detached client may have been between gateways at some time in a span.
func (c *check) takeoverDuring(s span) bool {
	return slices.ContainsFunc(c.Faults, func(f Fault) bool { return s.overlap(span{f.Began, f.Over.Add(takeoverDelay)}).length() >= 0 })
}

// longEnough reports whether whatever was due throughout a span must have arrived within it: the span
// is long, or it includes a moment at which no message was in flight. A long outage of the log does not count.
func (c *check) longEnough(s span) bool {
	length := s.length()
	for _, f := range c.Faults {
		if f.Kafka && f.span().length() >= MaxDelay {
			length -= max(0, s.overlap(f.span()).length())
		}
	}
	return length >= MaxDelay || s.holds(c.Quiet) || slices.ContainsFunc(c.Views, func(v View) bool { return s.holds(v.At) })
}

// cancelDelivered checks that at least one of a recipient's clients was told of an alert's cancel.
func (c *check) cancelDelivered(a *alert, recipient string) {
	if !c.cancelIsDue(a, recipient) {
		return
	}
	c.Demanded++
	if !slices.ContainsFunc(c.inboxes[recipient], func(in *inbox) bool { return !in.about(a).ended.IsZero() || c.heardSuccessor(in, a) }) {
		c.fail(2, a.cancel.Appended, "a cancel missed a recipient", "%s never got the end of %s", recipient, a)
	}
}

// cancelIsDue reports whether a recipient of an alert is to be told of its cancel. For its sender, see senderTold.
func (c *check) cancelIsDue(a *alert, recipient string) bool {
	switch {
	case a.cancel == nil, recipient == a.GetUser(), recipient == c.ReachedAs[a.GetCancelledBy()]:
		return false
	case a.GetKind() == events.KindIndividual:
		return a.desks[recipient] != nil // TS 23.280 10.10.1.2.2.3
	}
	return true
}

// heardSuccessor reports whether a handset or a radio heard of the sender's next alert in the
// same group. It knows an alert by those two, so that takes the place of this one's end.
func (c *check) heardSuccessor(in *inbox, a *alert) bool {
	for next := a.after; next != nil && in.via != events.ViaHTTP; next = next.after {
		if in.alerts[next.GetId()] != nil {
			return true
		}
	}
	return c.heardLaterAlert(in, a.Alert, a.raise.Appended)
}
