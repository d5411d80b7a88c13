package groupstate

import (
	"maps"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/alerting"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
)

// The priorities of a bearer.
const (
	raised = "emergency"
	normal = "normal"
)

// Bearers is the priority of a group's bearers, which follows its emergency
// state (TS 23.283 10.6.2.3.1 step 4). No cancel waits for any of it.
type Bearers struct {
	// Owed holds the starts and ends that have no BearerPriorityChanged yet, oldest first.
	Owed []Adjustment `json:"owed,omitempty"`
	// RaisedFor is the emergency for which the priority is up, if it is.
	RaisedFor string `json:"raised_for,omitempty"`
	// Sessions are the policy sessions of the group's call, sorted.
	Sessions []string `json:"sessions,omitempty"`
	// Patches is what the PCF has yet to be told, by session.
	Patches map[string]Patch `json:"patches,omitempty"`
}

// Adjustment is a change of priority that is owed.
type Adjustment struct {
	Due   *events.BearerPriorityDue `json:"due"`
	Trace string                    `json:"trace"`
}

// Patch is a priority that one session is to get. It is owed until its outcome is in the log.
type Patch struct {
	Priority  string `json:"priority"`
	Emergency string `json:"emergency"`
	// The id, time and trace of the event that called for it.
	Cause string    `json:"cause"`
	Since time.Time `json:"since"`
	Trace string    `json:"trace"`
}

func (m *Rules) prioritiesDue() []*events.Event {
	var due []*events.Event
	for group, b := range m.bearers {
		if len(b.Owed) > 0 {
			next := b.Owed[0]
			due = append(due, &events.Event{
				ID:  events.DeriveID(next.Due.GetEmergencyId(), "priority", next.Due.GetPriority()),
				Key: events.EmergencyKey(group, ""), TraceParent: next.Trace, Data: next.Due,
			})
		}
	}
	return due
}

// adjust decides that reaction. b is nil where nothing is owed.
func (b *Bearers) adjust(due *events.BearerPriorityDue) proto.Message {
	if b == nil || len(b.Owed) == 0 || !proto.Equal(b.Owed[0].Due, due) {
		return machine.NotActive()
	}
	return &events.BearerPriorityChanged{Group: due.GetGroup(), EmergencyId: due.GetEmergencyId(), Priority: due.GetPriority()}
}

func (m *Rules) patch(of bearer) (p Patch, owed bool) {
	if b := m.bearers[of.group]; b != nil {
		p, owed = b.Patches[of.session]
	}
	return p, owed
}

// changeBearers keeps state only for the groups that have some.
func (m *Rules) changeBearers(group string, change func(*Bearers)) {
	b := m.bearers[group]
	if b == nil {
		b = &Bearers{Patches: map[string]Patch{}}
		m.bearers[group] = b
	}
	if change(b); len(b.Patches) > 0 {
		wake.Signal(m.patchesChanged)
	}
	if b.RaisedFor == "" && len(b.Owed)+len(b.Sessions)+len(b.Patches) == 0 {
		delete(m.bearers, group)
	}
}

func (b *Bearers) owe(e *events.Event, state *events.GroupEmergency, priority string) {
	due := &events.BearerPriorityDue{Group: state.GetGroup(), EmergencyId: state.GetId(), Priority: priority}
	b.Owed = append(b.Owed, Adjustment{due, e.TraceParent})
}

func (b *Bearers) setPriority(e *events.Event, d *events.BearerPriorityChanged) {
	b.Owed = b.Owed[min(1, len(b.Owed)):]
	if b.RaisedFor = ""; d.GetPriority() == raised {
		b.RaisedFor = d.GetEmergencyId()
	}
	for _, session := range b.Sessions {
		b.patch(e, session, d.GetEmergencyId())
	}
}

// setCall raises a session that joins a call during an emergency, and lowers one
// that leaves: a pre-established session outlives its call.
func (b *Bearers) setCall(e *events.Event, sessions []string) {
	before := b.Sessions
	if b.Sessions = sessions; b.RaisedFor == "" {
		return
	}
	for _, session := range slices.Concat(before, sessions) {
		if alerting.Among(before, session) != alerting.Among(b.Sessions, session) {
			b.patch(e, session, b.RaisedFor)
		}
	}
}

// settle takes in an outcome. A slow replica's request can reach the PCF after
// the opposite one, and then the session is put right again.
func (b *Bearers) settle(e *events.Event, d *events.PolicySessionPatched) {
	session := d.GetPolicySession()
	switch {
	case b.Patches[session].Cause == d.GetCauseId():
		delete(b.Patches, session)
	case d.GetResult() == applied && d.GetPriority() != b.priorityOf(session):
		b.patch(e, session, d.GetEmergencyId())
	}
}

func (b *Bearers) patch(cause *events.Event, session, emergency string) {
	p := Patch{Priority: b.priorityOf(session), Emergency: emergency, Cause: cause.ID, Since: cause.Appended, Trace: cause.TraceParent}
	if owed := b.Patches[session]; owed.Priority == p.Priority {
		p.Emergency, p.Trace = owed.Emergency, owed.Trace // still the same procedure
	}
	b.Patches[session] = p
}

func (b *Bearers) priorityOf(session string) string {
	if b.RaisedFor != "" && alerting.Among(b.Sessions, session) {
		return raised
	}
	return normal
}

func (b *Bearers) clone() Bearers {
	c := Bearers{Owed: slices.Clone(b.Owed), RaisedFor: b.RaisedFor, Sessions: b.Sessions, Patches: map[string]Patch{}}
	maps.Copy(c.Patches, b.Patches)
	return c
}
