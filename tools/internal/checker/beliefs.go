package checker

import (
	"slices"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
)

// beliefs checks promise 10: no client is left believing something false. Two more of its
// rules run with the deliveries: retold, and the check of each receipt's address.
func (c *check) beliefs() {
	for _, inboxes := range c.inboxes {
		for _, in := range inboxes {
			for id, k := range in.alerts {
				if a := c.alerts[id]; k.inAlarm() && c.hadDesks(a.raise.Appended) {
					c.leftInAlarm(a, in, k)
				}
			}
		}
	}
	for _, a := range c.alerts {
		if !c.hadDesks(a.raise.Appended) {
			continue
		}
		c.listedStay(a)
		if a.cancel != nil {
			for _, in := range c.inboxes[c.recipientFor(a.GetUser())] {
				c.senderTold(a, in)
			}
		}
	}
}

// leftInAlarm checks a client whose last news of an alert was that it is active.
func (c *check) leftInAlarm(a *alert, in *inbox, k *knowledge) {
	if !c.cancelIsDue(a, in.recipient) {
		return
	}
	forgot := in.restarts > slices.Max(k.alertedAfter)
	resynced := in.syncedAfter(a.cancel.Appended) && in.syncedAfter(k.lastOver.to)
	if !forgot && !resynced && !c.heardSuccessor(in, a) {
		c.fail(10, a.cancel.Appended, "a client was told of a start and not of its end", "%s still shows %s", in, a)
	}
}

// senderTold checks that a client of an alert's sender learns of its end, unless it asked for that itself.
func (c *check) senderTold(a *alert, in *inbox) {
	press, cancel, end := c.first[a.raise.TraceID()], c.first[a.cancel.TraceID()], a.cancel.Appended
	if press == nil || cancel == nil || c.sentBy(cancel, in) {
		return
	}
	// The client that pressed is in its emergency state, wherever it is. Another must have been connected.
	connected := slices.ContainsFunc(in.connections, func(conn *connection) bool {
		served := !conn.detached || !c.takeoverDuring(span{end.Add(-attachDelay), end.Add(settleTime)})
		return served && conn.from.Add(attachDelay).Before(end) && c.longEnough(conn.overlap(span{end, never}))
	})
	if !connected && (!c.sentBy(press, in) || in.restartedSince(a.raise.Appended)) {
		return
	}
	c.Demanded++
	if in.about(a).ended.IsZero() && !in.syncedAfter(end) && !c.endWouldMislead(a, in) {
		c.fail(10, end, "a sender's client was not told of the end", "%s never got the end of %s, by %s", in, a, cancel)
	}
}

func (c *check) sentBy(r *Request, in *inbox) bool {
	return c.recipientFor(r.User) == in.recipient && r.Client == in.client
}

// endWouldMislead reports whether a handset or a radio could take an alert's end for that of another
// alert of the same sender, which was active while the end was due. An unrouted alert has no group to tell it by.
func (c *check) endWouldMislead(a *alert, in *inbox) bool {
	due := span{a.cancel.Appended, a.cancel.Appended.Add(MaxDelay)}
	return in.via != events.ViaHTTP && slices.ContainsFunc(c.alertsOf[a.GetUser()], func(other *alert) bool {
		return other != a && (other.GetGroup() == a.GetGroup() || a.unrouted()) && other.life().overlap(due).length() >= 0
	})
}

// syncedAfter reports whether a stream was confirmed after a time. A stream
// opens with all that is active, so that tells its client that the rest has ended.
func (in *inbox) syncedAfter(t time.Time) bool {
	return in.via == events.ViaHTTP && slices.ContainsFunc(in.connections, func(conn *connection) bool { return conn.from.After(t) })
}

// restartedSince reports whether the client's last restart came after a time.
func (in *inbox) restartedSince(t time.Time) bool {
	return in.restarts > 0 && !slices.ContainsFunc(in.connections, func(conn *connection) bool {
		return conn.restarts == in.restarts && conn.from.Before(t)
	})
}

// retold checks that a client which restarted during an alert was told of it again.
func (c *check) retold(a *alert, eligible []span, in *inbox) {
	k := in.about(a)
	for _, conn := range in.connections {
		if conn.restarts <= k.alertedAfter[0] || !c.hadDesks(conn.from) {
			continue
		}
		if !slices.ContainsFunc(eligible, func(s span) bool { return c.longEnough(s.overlap(a.life()).overlap(conn.span)) }) {
			continue
		}
		c.Demanded++
		c.Retold++
		if !slices.Contains(k.alertedAfter, conn.restarts) {
			c.fail(10, conn.from, "a client that restarted was not told again", "%s, of %s", in, a)
		}
	}
}

// listedStay checks that nobody whom a press listed is released from its ad hoc alert. A further press only widens.
func (c *check) listedStay(a *alert) {
	for _, decision := range a.presses {
		press := c.first[decision.TraceID()]
		if press == nil {
			continue
		}
		for _, user := range press.To {
			if slices.ContainsFunc(a.named[user], func(s span) bool { return s.to.After(decision.Appended) && s.to.Before(a.life().to) }) {
				c.fail(10, decision.Appended, "someone whom a press listed got an all-clear", "%s, from %s", user, a)
			}
		}
	}
}
