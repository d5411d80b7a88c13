package checker

import (
	"slices"

	"github.com/tocsin-mcx/tocsin/events"
)

// desks checks promise 9: every press by someone with the right reaches a person who can act.
// That each desk which an alert names then gets it is checked with the other deliveries.
func (c *check) desks() {
	for _, r := range c.first {
		if r.Op != Press || r.Target == "" || !c.hadDesks(r.Sent) {
			continue
		}
		// The log decides, since the sender may never have learnt the outcome.
		if granted, refusals := c.decisionsOn(r); granted == nil && len(refusals) > 0 {
			c.referred(r)
		}
	}
	for _, a := range c.alerts {
		if c.hadDesks(a.raise.Appended) {
			c.namesDesk(a)
			c.heardBySomeone(a)
		}
	}
}

// referred checks that a press which was refused for its target is in an unrouted alert.
func (c *check) referred(press *Request) {
	var ids []string
	for _, referral := range c.referrals[press.Trace] {
		for _, d := range referral.decisions {
			if body, ok := d.Data.(interface{ GetAlert() *events.Alert }); ok {
				ids = append(ids, body.GetAlert().GetId())
			} else if c.coveredByEndedAlert(press, d) {
				return
			}
		}
	}
	switch {
	case len(ids) == 0:
		c.fail(9, press.Sent, "a press with a wrong target reached no desk", "%s", press)
	case press.Raised != "" && !slices.Contains(ids, press.Raised):
		c.fail(1, press.Sent, "an answer is not the log's decision", "%s was told of %q, and the log has %q", press, press.Raised, ids)
	}
}

// coveredByEndedAlert reports whether the sender had an unrouted alert that was cancelled between
// a press and the decision on its referral. The desks then knew, and the late press must not revive it.
func (c *check) coveredByEndedAlert(press *Request, decision *events.Event) bool {
	return slices.ContainsFunc(c.alertsOf[press.User], func(a *alert) bool {
		end := a.life().to
		return a.unrouted() && end.After(press.Sent) && !end.After(decision.Appended)
	})
}

// namesDesk checks that an unrouted, unheard or ad hoc alert goes to its sender's desk.
func (c *check) namesDesk(a *alert) {
	due := a.unrouted() || a.GetKind() == events.KindAdhoc || a.GetUnheardAt() != nil
	if desk := c.Desks[a.GetUser()]; due && desk != "" && !slices.Contains(a.GetDesks(), desk) {
		c.fail(9, a.raise.Appended, "an alert leaves out its sender's desk", "%s goes to %q, and not to %s", a, a.GetDesks(), desk)
	}
}

// heardBySomeone checks that an alert which lasted reached somebody, if its sender's desk could be reached.
func (c *check) heardBySomeone(a *alert) {
	reachable := slices.ContainsFunc(c.inboxes[c.Desks[a.GetUser()]], func(in *inbox) bool {
		return slices.ContainsFunc(in.connections, func(conn *connection) bool { return c.longEnough(a.life().overlap(conn.span)) })
	})
	if !reachable {
		return
	}
	for recipient, inboxes := range c.inboxes {
		alerted := slices.ContainsFunc(inboxes, func(in *inbox) bool { return !in.about(a).alerted.IsZero() })
		if alerted && recipient != c.recipientFor(a.GetUser()) {
			return
		}
	}
	c.fail(9, a.raise.Appended, "an accepted alert reached nobody", "%s", a)
}
