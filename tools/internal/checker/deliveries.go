package checker

import (
	"cmp"
	"slices"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
)

const (
	// Patience is how long a recipient may be connected, and an alert meant for them, without their
	// having it. It is longer than any one fault. The campaign measures delays: this finds losses.
	Patience = 30 * time.Second
	// attaching is how long after confirming a connection a server may begin to use it.
	attaching = time.Second
)

// inbox is what one recipient got, over all their connections.
type inbox struct {
	via         string
	connections []*witness
	// alerted and ended hold when each alert, and its end, first came.
	alerted, ended map[string]time.Time
}

// witness is a connection, and for each key the offset of the latest alert that came over it.
type witness struct {
	span
	reached map[string]int64
}

// deliveries checks promise 2, and what recipients see of promises 3 and 5.
func (c *check) deliveries() {
	inboxes := map[string]*inbox{}
	ends := map[[2]string]Receipt{} // by recipient and alert
	for _, conn := range c.Connections {
		in := inboxes[conn.Recipient]
		if in == nil {
			in = &inbox{via: conn.Via, alerted: map[string]time.Time{}, ended: map[string]time.Time{}}
			inboxes[conn.Recipient] = in
		}
		c.open(in, conn, ends)
	}
	for _, a := range c.alerts {
		c.listed(a)
		for recipient, spans := range c.meantFor(a) {
			if in := inboxes[recipient]; in != nil {
				c.deliver(a, recipient, spans, in)
			}
		}
	}
	for recipient, in := range inboxes {
		for id := range in.alerted {
			c.end(c.alerts[id], recipient, in)
		}
	}
}

// open adds a connection's receipts to an inbox, and checks that the log calls for each.
func (c *check) open(in *inbox, conn *Connection, ends map[[2]string]Receipt) {
	w := &witness{span{conn.Opened, conn.Closed}, map[string]int64{}}
	if !conn.Opened.IsZero() {
		in.connections = append(in.connections, w)
	}
	for _, r := range conn.Receipts {
		a, key := c.alerts[r.AlertID], [2]string{conn.Recipient, r.AlertID}
		switch end, ended := ends[key]; {
		case r.Kind != Alerted && r.Kind != AlertCancelled:
		case a == nil:
			c.fail(2, r.At, "an alert that was not accepted reached someone", "%s got %s %q from %s", conn.Recipient, r.Kind, r.AlertID, conn.Server)
		case r.Kind == Alerted:
			// One who was released from an ad hoc alert may join it again, at a later revision.
			if ended && r.Revision <= end.Revision {
				c.fail(3, r.At, "an alert came after its cancel", "%s got %s from %s, %v after its end", conn.Recipient, a, conn.Server, r.At.Sub(end.At))
			}
			in.alerted[r.AlertID] = cmp.Or(in.alerted[r.AlertID], r.At)
			w.reached[a.raise.Key] = max(w.reached[a.raise.Key], a.raise.Offset)
		default:
			if spans := a.named[conn.Recipient]; a.activeAt(r.At) && (len(spans) == 0 || spans[0].to.After(r.At)) {
				c.fail(5, r.At, "someone was told that an active alert had ended", "%s, of %s, by %s", conn.Recipient, a, conn.Server)
			}
			in.ended[r.AlertID], ends[key] = cmp.Or(in.ended[r.AlertID], r.At), r
		}
	}
}

// listed checks that an alert names those whom its press named.
func (c *check) listed(a *alert) {
	if press := c.first[a.raise.TraceID()]; press != nil {
		for _, user := range press.To {
			if a.named[user] == nil {
				c.fail(2, a.raise.Appended, "an alert leaves out someone whom its press named", "%s: %s", a, user)
			}
		}
	}
}

// meantFor returns when each recipient was eligible for an alert. Its sender is none, nor their LMR system.
func (c *check) meantFor(a *alert) audience {
	all, life := audience{}, a.life()
	for _, part := range []audience{a.named, c.members[a.GetGroup()]} {
		for user, spans := range part {
			recipient := cmp.Or(c.ReachedAs[user], user)
			if recipient == cmp.Or(c.ReachedAs[a.GetUser()], a.GetUser()) {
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

func (c *check) deliver(a *alert, recipient string, eligible []span, in *inbox) {
	// A steady recipient was eligible beyond doubt when the alert was raised, and never left.
	steady := slices.ContainsFunc(eligible, func(s span) bool {
		named := a.GetKind() != events.KindGroup && s.from.Equal(a.raise.Appended)
		return s.to.Equal(never) && (named || s.from.Before(c.Began))
	})
	alerted, got := in.alerted[a.GetId()]
	if slices.ContainsFunc(in.connections, func(w *witness) bool { return c.reaches(w, a, eligible, steady) }) {
		if c.Owed++; !got {
			c.fail(2, a.raise.Appended, "an alert missed a recipient who could be reached", "%s never got %s", recipient, a)
		}
	}
	if !steady {
		return
	}
	if !got {
		c.end(a, recipient, in) // one who was away all the while is still told that it happened
	}
	if heard, trace := cmp.Or(alerted, in.ended[a.GetId()]), a.raise.TraceID(); heard.After(c.Heard[trace]) {
		c.Heard[trace] = heard
	}
}

// reaches reports whether a connection must have carried an alert. Its being open is not
// enough, since its server may have been frozen: it must have lasted, or shown that it worked.
func (c *check) reaches(w *witness, a *alert, eligible []span, steady bool) bool {
	life := a.life()
	if steady && w.from.Add(attaching).Before(life.to) {
		// A key's alerts come in order, so one that came later vouches for this one.
		if w.reached[a.raise.Key] > a.raise.Offset || w.overlap(span{life.from, never}).length() >= Patience {
			return true
		}
	}
	return slices.ContainsFunc(eligible, func(s span) bool {
		s = s.overlap(life).overlap(w.span)
		return s.length() >= Patience || s.holds(c.Quiet)
	})
}

// end checks that a recipient was told of an alert's cancel.
func (c *check) end(a *alert, recipient string, in *inbox) {
	if a.cancel == nil || a.GetKind() == events.KindIndividual || recipient == c.ReachedAs[a.GetCancelledBy()] {
		return
	}
	if c.Owed++; !in.ended[a.GetId()].IsZero() {
		return
	}
	// A handset or a radio knows an alert by its sender and group, so the sender's next takes the place of this one's end.
	for next := a.after; next != nil && in.via != events.ViaHTTP; next = next.after {
		if !cmp.Or(in.alerted[next.GetId()], in.ended[next.GetId()]).IsZero() {
			return
		}
	}
	c.fail(2, a.cancel.Appended, "a cancel missed a recipient", "%s never got the end of %s", recipient, a)
}
