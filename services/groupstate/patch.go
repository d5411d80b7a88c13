package groupstate

import (
	"iter"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
)

// PatchApplied is the result in PolicySessionPatched of a patch that the PCF accepted.
const PatchApplied = "applied"

// Bearer names one policy session of a group's call.
type Bearer struct {
	Group   domain.GroupID
	Session string
}

// Patch is a priority that one session is to get (TS 29.514 4.2.3). It is pending until its outcome is in the log.
type Patch struct {
	Priority  string         `json:"priority"`
	Emergency domain.AlertID `json:"emergency"`
	// The id, time and trace of the event that called for it.
	Cause string    `json:"cause"`
	Since time.Time `json:"since"`
	Trace string    `json:"trace"`
}

// PendingPatches yields each bearer that has a pending patch.
func (m *Rules) PendingPatches() iter.Seq2[Bearer, Patch] {
	return func(yield func(Bearer, Patch) bool) {
		for group, b := range m.bearers {
			for session, p := range b.Patches {
				if !yield(Bearer{group, session}, p) {
					return
				}
			}
		}
	}
}

// PendingPatch returns a bearer's pending patch, if it has one.
func (m *Rules) PendingPatch(of Bearer) (p Patch, pending bool) {
	if b := m.bearers[of.Group]; b != nil {
		p, pending = b.Patches[of.Session]
	}
	return p, pending
}

// PatchVersion changes whenever a patch may have become pending. It is local to this process.
func (m *Rules) PatchVersion() uint64 { return m.patchVersion }

func (b *Bearers) addPatch(cause *events.Event, session string, emergency domain.AlertID) {
	p := Patch{Priority: b.priorityOf(session), Emergency: emergency, Cause: cause.ID, Since: cause.Appended, Trace: cause.TraceParent}
	if pending := b.Patches[session]; pending.Priority == p.Priority {
		p.Emergency, p.Trace = pending.Emergency, pending.Trace // still the same procedure
	}
	b.Patches[session] = p
}

// recordOutcome completes a pending patch. A slow replica's outdated patch can reach the PCF
// after the opposite one, which leaves the session wrong: it is then patched again.
func (b *Bearers) recordOutcome(e *events.Event, d *events.PolicySessionPatched) {
	session := d.GetPolicySession()
	switch {
	case b.Patches[session].Cause == d.GetCauseId():
		delete(b.Patches, session)
	case d.GetResult() == PatchApplied && d.GetPriority() != b.priorityOf(session):
		b.addPatch(e, session, domain.AlertID(d.GetEmergencyId()))
	}
}
