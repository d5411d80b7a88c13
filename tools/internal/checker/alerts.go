package checker

import (
	"slices"

	"github.com/tocsin-mcx/tocsin/events"
)

// presses checks promise 3, that each alert is one press, and promise 4, that no defect in an optional part blocks one.
func (c *check) presses() {
	for _, a := range c.alerts {
		press := c.first[a.raise.TraceID()]
		if press == nil || press.Op != Press || press.User != a.GetUser() {
			c.fail(3, a.raise.Appended, "nobody pressed for an alert", "%s", a)
			continue
		}
		if a.unrouted() && press.Target == "" {
			c.fail(2, a.raise.Appended, "a press that must reach no desk reached one", "%s, by %s", a, press)
		}
		if a.before == nil || a.before.cancel == nil {
			continue
		}
		if a.unrouted() && a.before.raise.TraceID() == press.Trace {
			c.fail(3, a.raise.Appended, "a repeated press raised another alert", "%s", press)
		}
		// A refusal that names no unrouted alert was sent before that was decided, which may be after a cancel.
		if a.unrouted() && press.Raised == "" {
			continue
		}
		if cancel := c.first[a.before.cancel.TraceID()]; cancel != nil && press.Ended.Before(cancel.Sent) {
			c.fail(3, a.raise.Appended, "a press from before a cancel revived the alert", "%s, after %s", press, cancel)
		}
	}
	for _, r := range c.Requests {
		switch {
		case r.Op != Press, r.Target == ChangingTarget:
		case r.Rightful && r.Outcome == Refused:
			c.fail(4, r.Sent, "a rightful press was refused", "%s, with the defect %q", r, r.Defect)
		case !r.Rightful && r.Outcome == Accepted:
			c.fail(2, r.Sent, "a press that must be refused was accepted", "%s", r)
		case r.Defect != "" && r.Outcome == Accepted && !slices.Contains(r.Warnings, r.Defect):
			c.fail(4, r.Sent, "an answer does not say what was dropped", "%s has the warnings %v, and not %s", r, r.Warnings, r.Defect)
		}
	}
}

// cancels checks promise 5: an alert ends only by a cancel that is about it, from one who has the right.
func (c *check) cancels() {
	for _, a := range c.alerts {
		if a.cancel == nil {
			continue
		}
		r, press, at := c.first[a.cancel.TraceID()], c.first[a.raise.TraceID()], a.cancel.Appended
		switch {
		case r == nil || r.AlertUser != a.GetUser() || r.Op != Cancel && !r.Both:
			c.fail(5, at, "nobody asked to cancel an alert", "%s", a)
		case r.User != a.GetUser() && !c.CancelsAny[r.User]:
			c.fail(5, at, "an alert was cancelled without the right", "%s, by %s", a, r)
		case r.Via == events.ViaHTTP && r.Op == Cancel && r.AlertID != a.GetId():
			c.fail(5, at, "a cancel ended another alert than it named", "%s, by %s", a, r)
		case press != nil && r.Ended.Before(press.Sent):
			c.fail(5, at, "a cancel ended an alert that was pressed after it", "%s, by %s", a, r)
		}
	}
}
