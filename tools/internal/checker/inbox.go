package checker

import (
	"cmp"
	"slices"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
)

// inbox is what one client received, over all its connections.
type inbox struct {
	recipient, client, via string
	// connections are those that the server confirmed, in order.
	connections []*connection
	// restarts is how often the client restarted in the whole run.
	restarts int
	// alerts holds, by id, each alert that the client heard anything of.
	alerts map[string]*knowledge
	// unconfirmed holds the same for the provisional alerts that the log never raised.
	unconfirmed map[string]*knowledge
}

// connection is one of a client's connections.
type connection struct {
	span
	recipient string
	detached  bool
	restarts  int
	// reached holds, for each key of the log, the offset of the latest alert that came over it, and by the log alone.
	reached map[string]int64
}

// knowledge is what a client was told of one alert.
type knowledge struct {
	// alerted and ended are when the alert, and its end, first came. Either may be zero.
	alerted, ended time.Time
	// first and last are the earliest and the latest receipt, and lastEnd the latest of an end.
	first, last, lastEnd Receipt
	// lastOver is the connection that brought last.
	lastOver *connection
	// alertedAfter holds each value of Connection.Restarts under which the alert came.
	alertedAfter []int
	// unended holds each address under which the alert has come since the client last restarted, and no end since.
	unended []string
}

// inAlarm reports whether the client's last news of the alert, under any address, was that it is active.
func (k knowledge) inAlarm() bool { return len(k.unended) > 0 }

// about returns what the client was told of an alert, which may be nothing.
func (in *inbox) about(a *alert) knowledge { return in.alerts[a.GetId()].orNothing() }

func (k *knowledge) orNothing() knowledge {
	if k == nil {
		return knowledge{}
	}
	return *k
}

// firstHeard returns when the client first heard of the alert or of its end, or zero.
func (k knowledge) firstHeard() time.Time { return k.first.At }

// restartedDuring reports whether a handset was restarting in a span. Its delay is then not the server's.
func (in *inbox) restartedDuring(s span) bool {
	for i := 1; i < len(in.connections) && in.via == events.ViaSIP; i++ {
		before, after := in.connections[i-1], in.connections[i]
		if after.restarts > before.restarts && s.overlap(span{before.to, after.from}).length() >= 0 {
			return true
		}
	}
	return false
}

// collectInboxes sorts the receipts by client, and checks that the log calls for each.
func (c *check) collectInboxes() {
	c.inboxes = map[string][]*inbox{}
	for _, conn := range c.Connections {
		in := c.inboxOf(conn)
		in.restarts = max(in.restarts, conn.Restarts)
		over := &connection{span{conn.Opened, conn.Closed}, conn.Recipient, conn.Detached, conn.Restarts, map[string]int64{}}
		if !conn.Opened.IsZero() {
			in.connections = append(in.connections, over)
		}
		for _, r := range conn.Receipts {
			if r.Kind != Alerted && r.Kind != AlertCancelled {
				continue
			}
			switch a, p := c.alerts[r.AlertID], c.provisionals[r.AlertID]; {
			case a != nil:
				c.receipt(a, r, conn, in.about(a))
				c.alarmedOnce(a, r, over, in.about(a))
				learn(in.alerts, r, over, a.provisional.mayRenumber(conn.Via))
				if r.Kind == Alerted && a.provisional == nil {
					over.reached[a.raise.Key] = max(over.reached[a.raise.Key], a.raise.Offset)
				}
			case p != nil:
				c.unconfirmedReceipt(p, r, conn, in.unconfirmed[r.AlertID].orNothing())
				learn(in.unconfirmed, r, over, p.mayRenumber(conn.Via))
			default:
				c.fail(2, r.At, "an alert that was not accepted reached someone", "%s got %s %q from %s", conn.Recipient, r.Kind, r.AlertID, conn.Server)
			}
		}
	}
}

func (c *check) inboxOf(conn *Connection) *inbox {
	all := c.inboxes[conn.Recipient]
	if i := slices.IndexFunc(all, func(in *inbox) bool { return in.client == conn.Client }); i >= 0 {
		return all[i]
	}
	in := &inbox{recipient: conn.Recipient, client: conn.Client, via: conn.Via, alerts: map[string]*knowledge{}, unconfirmed: map[string]*knowledge{}}
	c.inboxes[conn.Recipient] = append(all, in)
	return in
}

// learn notes a receipt. Unless the alert was renumbered, an end under another address is a violation of its own, and counts.
func learn(known map[string]*knowledge, r Receipt, over *connection, renumbered bool) {
	k := known[r.AlertID]
	if k == nil {
		k = &knowledge{first: r}
		known[r.AlertID] = k
	}
	if k.lastOver != nil && k.lastOver.restarts != over.restarts {
		k.unended = nil
	}
	k.last, k.lastOver = r, over
	if r.Kind == AlertCancelled {
		k.unended = slices.DeleteFunc(k.unended, func(address string) bool { return address == r.Address || !renumbered })
		k.ended, k.lastEnd = cmp.Or(k.ended, r.At), r
		return
	}
	k.alerted, k.unended = cmp.Or(k.alerted, r.At), including(k.unended, r.Address)
	k.alertedAfter = append(k.alertedAfter, over.restarts)
}

// receipt checks one receipt against the log, and against what its client already knew.
func (c *check) receipt(a *alert, r Receipt, conn *Connection, known knowledge) {
	recipient := conn.Recipient
	if a.unrouted() && a.desks[recipient] == nil && recipient != c.recipientFor(a.GetUser()) {
		c.fail(2, r.At, "a refused press reached someone who is not its desk", "%s got %s from %s", recipient, a, conn.Server)
	}
	if r.At.Before(a.raise.Appended) && a.provisional == nil {
		c.fail(2, r.At, "an alert that was not accepted reached someone", "%s got %s from %s before it was raised", recipient, a, conn.Server)
	}
	// Whoever was released from an ad hoc alert may join it again, at a later revision.
	if r.Kind == Alerted && !known.ended.IsZero() && r.Revision <= known.lastEnd.Revision &&
		(r.Revision < known.lastEnd.Revision || !a.provisional.bringsBack(recipient, r.Revision)) {
		c.fail(3, r.At, "an alert came after its cancel", "%s got %s from %s, %v after its end", recipient, a, conn.Server, r.At.Sub(known.lastEnd.At))
	}
	if r.Kind == AlertCancelled && r.At.Before(a.life().to) && !a.released(recipient, r.At) {
		c.fail(5, r.At, "someone was told that an active alert had ended", "%s, of %s, by %s", recipient, a, conn.Server)
	}
	if !known.alerted.IsZero() && r.Address != known.first.Address && c.hadDesks(a.raise.Appended) && !a.provisional.mayRenumber(conn.Via) {
		c.fail(10, r.At, "an alert changed its names or numbers", "%s knew %s as %q, and got %s for %q", recipient, a, known.first.Address, r.Kind, r.Address)
	}
}

// released reports whether a participant had been released from an ad hoc alert by
// a time. A desk never is, even if it has ceased to meet the criteria.
func (a *alert) released(user string, by time.Time) bool {
	spans, asDesk := a.named[user], a.desks[user]
	if len(spans) == 0 || spans[0].to.After(by) {
		return false
	}
	return len(asDesk) == 0 || asDesk[0].from.After(spans[0].to)
}
