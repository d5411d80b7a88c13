// Package checker judges a run against promises 1 to 6 of docs/architecture.md. It has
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
	// Alerts is how many were raised, and Owed how many deliveries of an alert or of its end were demanded.
	Alerts, Owed int
	// Repeats is how many requests in the log were answered from an earlier one. Outrun is
	// how many decisions lost to another replica's, and Garbage how many records were no event.
	Repeats, Outrun, Garbage int
	// Heard holds, by the trace of its press, when the last steady recipient first heard of an alert.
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
	*ledger
	// first holds the first request with each trace.
	first map[string]*Request
}

// Check judges a history.
func Check(h *History) *Verdict {
	v := &Verdict{Heard: map[string]time.Time{}}
	log := decode(h.Log, v)
	c := &check{History: h, Verdict: v, ledger: fold(log, v), first: map[string]*Request{}}
	for _, r := range h.Requests {
		if c.first[r.Trace] == nil {
			c.first[r.Trace] = r
		}
	}
	c.answers()
	c.deliveries()
	c.presses()
	c.cancels()
	c.views(slices.DeleteFunc(log, func(e *events.Event) bool { return e.Appended.After(h.Quiet) }))

	v.Alerts = len(c.alerts)
	slices.SortFunc(v.Violations, func(a, b Violation) int {
		return cmp.Or(a.Promise-b.Promise, a.At.Compare(b.At), cmp.Compare(a.Detail, b.Detail))
	})
	return v
}

// views checks promise 6: each process, live or rebuilt, has the state that the log gives.
func (c *check) views(untilQuiet []*events.Event) {
	want := fold(untilQuiet, new(Verdict)).state()
	for _, view := range c.Views {
		for _, fact := range want.less(view.State) {
			c.fail(6, c.Quiet, "a process lacks what the log says", "%s: %s", view.Name, fact)
		}
		for _, fact := range view.less(want) {
			c.fail(6, c.Quiet, "a process has what the log does not say", "%s: %s", view.Name, fact)
		}
	}
	// An alert that is gone, and not merely different, has also ended without a cancel.
	for _, view := range c.Views {
		for _, a := range c.alerts {
			if a.activeAt(c.Quiet) && !view.mentions(a.GetId()) {
				c.fail(5, c.Quiet, "an alert vanished without a cancel", "%s lacks %s", view.Name, a)
			}
		}
	}
}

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
