// Package checker judges a run against promises 1 to 6, 9 and 10 of docs/architecture.md. It has
// only what the clients recorded and the raw log, and folds that log by rules of its own:
// it shares no code with the services, so that the two cannot agree on a mistake.
package checker

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
)

// Violation is one breach of a promise.
type Violation struct {
	Promise int
	// At is about when it happened.
	At time.Time
	// Rule says which check failed, and Detail on what.
	Rule, Detail string
}

// Verdict is the result of a check.
type Verdict struct {
	// Violations are in order of promise, then of time.
	Violations []Violation
	// Alerts is how many were raised. Of those, Unrouted were refused presses, and Unheard went to the desks later.
	Alerts, Unrouted, Unheard int
	// Demanded is how many deliveries of an alert or of its end the checker required.
	// Of those, Retold were to a client that had restarted.
	Demanded, Retold int
	// Repeats is how many requests in the log were answered from an earlier one. Superseded is
	// how many decisions lost to another replica's, and Garbage how many records were no event.
	Repeats, Superseded, Garbage int
	// Provisional is how many alerts went by the express lane. Of those, Replaced were superseded
	// by an alert with another id, and Withdrawn were refused by the log.
	Provisional, Replaced, Withdrawn int
	// Lost is how many records Kafka lost.
	Lost int
	// Heard holds, by the trace of each press, when the last steady recipient first heard of its alert.
	Heard map[string]time.Time
}

// Broken reports whether a promise was violated.
func (v *Verdict) Broken(promise int) bool {
	return slices.ContainsFunc(v.Violations, func(x Violation) bool { return x.Promise == promise })
}

func (v *Verdict) fail(promise int, at time.Time, rule, format string, args ...any) {
	v.Violations = append(v.Violations, Violation{promise, at, rule, fmt.Sprintf(format, args...)})
}

// check is one run of the checker.
type check struct {
	*History
	*Verdict
	*logState
	// first holds the first request with each trace.
	first map[string]*Request
	// inboxes holds, for each recipient, what each of their clients received.
	inboxes map[string][]*inbox
	// decoded is the log. provisionals are by id, and copied holds the traces of their presses.
	decoded      []*events.Event
	provisionals map[string]*provisional
	copied       map[string]bool
}

func newCheck(h *History, v *Verdict) *check {
	c := &check{History: h, Verdict: v, decoded: decode(h.Log, v), first: map[string]*Request{}}
	c.logState = fold(c.decoded, v)
	for _, r := range h.Requests {
		if c.first[r.Trace] == nil {
			c.first[r.Trace] = r
		}
	}
	c.readLane()
	return c
}

// Check judges a history.
func Check(h *History) *Verdict {
	v := &Verdict{Heard: map[string]time.Time{}}
	for _, l := range h.Losses {
		h = forgive(h, l, v)
	}
	c := newCheck(h, v)
	c.collectInboxes()
	c.answers()
	c.deliveries()
	c.presses()
	c.cancels()
	for _, view := range h.Views {
		c.view(view)
	}
	c.desks()
	c.beliefs()
	c.provisionalAlerts()

	for _, a := range c.alerts {
		v.Alerts++
		if a.unrouted() {
			v.Unrouted++
		}
		if a.GetUnheardAt() != nil {
			v.Unheard++
		}
	}
	slices.SortFunc(v.Violations, func(a, b Violation) int {
		return cmp.Or(a.Promise-b.Promise, a.At.Compare(b.At), cmp.Compare(a.Detail, b.Detail))
	})
	v.Violations = slices.Compact(v.Violations) // what precedes a loss is judged twice
	return v
}

// view checks promise 6: a process, live or rebuilt, has the state that the log gives.
func (c *check) view(view View) {
	before := slices.DeleteFunc(slices.Clone(c.decoded), func(e *events.Event) bool { return e.Appended.After(view.At) })
	want := fold(before, new(Verdict)).state()
	for _, fact := range want.less(view.State) {
		c.fail(6, view.At, "a process lacks what the log says", "%s: %s", view.Name, fact)
	}
	for _, fact := range view.less(want) {
		c.fail(6, view.At, "a process has what the log does not say", "%s: %s", view.Name, fact)
	}
	// An alert that is gone, and not merely different, has also ended without a cancel.
	for _, a := range c.alerts {
		if a.activeAt(view.At) && !view.mentions(a.GetId()) {
			c.fail(5, view.At, "an alert vanished without a cancel", "%s lacks %s", view.Name, a)
		}
	}
}

// hadDesks reports whether promises 9 and 10 were in force at a time.
func (c *check) hadDesks(at time.Time) bool { return at.After(c.DesksFrom) }

// recipientFor returns the recipient through which a user hears: a radio's is its system.
func (c *check) recipientFor(user string) string { return cmp.Or(c.ReachedAs[user], user) }

func (s State) note(format string, args ...any) { s[fmt.Sprintf(format, args...)] = true }

func (s State) less(other State) []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(s)), func(fact string) bool { return other[fact] })
}

func (s State) mentions(id string) bool {
	for fact := range s {
		if strings.Contains(fact, " "+id+" ") {
			return true
		}
	}
	return false
}

func (r *Request) String() string {
	return fmt.Sprintf("%s by %s over %s (trace %s, sent %d times, %s %s)", r.Op, r.User, r.Via, r.Trace, r.Attempts, r.Outcome, r.Text)
}
