package alerting

import (
	"maps"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
)

// Meant reports whether a cancel is about this alert. A cancel that was delayed
// on its way to the log must not end an alert that was pressed after it.
func Meant(a *events.Alert, r machine.Request, cancel *events.CancelRequested) bool {
	if a == nil || cancel.GetAlertId() != "" && cancel.GetAlertId() != a.GetId() {
		return false
	}
	return !r.Late() || !Overtaken(a, r)
}

// Cancelled returns the decision that ends an alert.
func Cancelled(old *events.Alert, r machine.Request, cancel *events.CancelRequested) *events.AlertCancelled {
	a := proto.CloneOf(old)
	RecordAgency(a, r.Dir)
	a.Revision++
	a.State, a.EscalateAt = events.Cancelled, nil
	a.CancelledBy, a.CancelledAt = cancel.GetActor().GetUser(), timestamppb.New(r.Made)
	a.Outcome, a.Note = cancel.GetOutcome(), cancel.GetNote()
	return &events.AlertCancelled{Alert: a, Actor: cancel.GetActor()}
}

// EndedAt returns the moment from which a press counts as made after a decision's cancel. A cancel
// counts as of its append time, but a press that was made while it was on its way came after it.
func EndedAt(decision *events.Event, a *events.Alert) time.Time {
	at := a.GetCancelledAt().AsTime()
	if asked := decision.RequestTime; !asked.IsZero() && asked.Before(at) {
		return asked
	}
	return at
}

// Endings remembers when each subject's last alert was cancelled, for as long as
// a press from before then can still arrive. The zero value is ready.
type Endings struct {
	at     map[string]time.Time
	latest time.Time
	kept   int // how many were left by the last sweep
}

// Note records when a subject's alert, or whatever else a late request could revive, came to an end.
func (e *Endings) Note(subject string, at time.Time) {
	e.put(subject, at)
	if len(e.at) > 2*e.kept+64 {
		e.at = e.Snapshot()
		e.kept = len(e.at)
	}
}

func (e *Endings) put(subject string, at time.Time) {
	if e.at == nil {
		e.at = map[string]time.Time{}
	}
	e.at[subject] = at
	if at.After(e.latest) {
		e.latest = at
	}
}

// Revives reports whether a press was made before the subject's last cancel, and only now arrives.
func (e *Endings) Revives(subject string, r machine.Request) bool {
	return r.Late() && e.EndedAfter(subject, r.Made)
}

// EndedAfter reports whether the subject's last cancel came after a moment.
func (e *Endings) EndedAfter(subject string, moment time.Time) bool {
	return moment.Before(e.at[subject])
}

// Snapshot returns the endings that still matter.
func (e *Endings) Snapshot() map[string]time.Time {
	kept := maps.Clone(e.at)
	maps.DeleteFunc(kept, func(_ string, at time.Time) bool { return e.latest.Sub(at) > machine.PressMemory })
	return kept
}

// Restore takes over a snapshot.
func (e *Endings) Restore(snapshot map[string]time.Time) {
	for subject, at := range snapshot {
		e.put(subject, at)
	}
}
