package groupstate

import (
	"maps"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
)

// The priorities of a bearer, as events name them.
const (
	PriorityEmergency = "emergency"
	PriorityNormal    = "normal"
)

// Bearers is the priority of a group's bearers, which follows its emergency
// state (TS 23.283 10.6.2.3.1 step 4). No cancel waits for any of it.
type Bearers struct {
	// Queued holds the starts and ends that have no BearerPriorityChanged yet, oldest first.
	Queued []Adjustment `json:"owed,omitempty"`
	// RaisedFor is the emergency for which the priority is raised, if it is.
	RaisedFor domain.AlertID `json:"raised_for,omitempty"`
	// Sessions are the policy sessions of the group's call, sorted. The slice is replaced, never changed.
	Sessions []string `json:"sessions,omitempty"`
	// Patches is what the PCF has yet to be told, by session.
	Patches map[string]Patch `json:"patches,omitempty"`
}

// Adjustment is a change of priority that has yet to be decided.
type Adjustment struct {
	Due   *events.BearerPriorityDue `json:"due"`
	Trace string                    `json:"trace"`
}

// prioritiesDue returns only each group's oldest adjustment, so that they are decided in order.
func (m *Rules) prioritiesDue() []*events.Event {
	var due []*events.Event
	for group, b := range m.bearers {
		if len(b.Queued) > 0 {
			next := b.Queued[0]
			due = append(due, &events.Event{
				ID:  events.DeriveID(next.Due.GetEmergencyId(), "priority", next.Due.GetPriority()),
				Key: events.EmergencyKey(string(group), ""), TraceParent: next.Trace, Data: next.Due,
			})
		}
	}
	return due
}

// adjust decides that reaction. b is nil for a group without any state.
func (b *Bearers) adjust(due *events.BearerPriorityDue) proto.Message {
	if b == nil || len(b.Queued) == 0 || !proto.Equal(b.Queued[0].Due, due) {
		return machine.NotActive()
	}
	return &events.BearerPriorityChanged{Group: due.GetGroup(), EmergencyId: due.GetEmergencyId(), Priority: due.GetPriority()}
}

// changeBearers is the only way to change m.bearers, which never holds an empty entry.
func (m *Rules) changeBearers(group domain.GroupID, change func(*Bearers)) {
	b := m.bearers[group]
	if b == nil {
		b = &Bearers{Patches: map[string]Patch{}}
		m.bearers[group] = b
	}
	change(b)
	if len(b.Patches) > 0 {
		m.patchVersion++
	}
	if b.RaisedFor == "" && len(b.Queued)+len(b.Sessions)+len(b.Patches) == 0 {
		delete(m.bearers, group)
	}
}

func (b *Bearers) enqueue(e *events.Event, state *events.GroupEmergency, priority string) {
	due := &events.BearerPriorityDue{Group: state.GetGroup(), EmergencyId: state.GetId(), Priority: priority}
	b.Queued = append(b.Queued, Adjustment{due, e.TraceParent})
}

func (b *Bearers) setPriority(e *events.Event, d *events.BearerPriorityChanged) {
	emergency := domain.AlertID(d.GetEmergencyId())
	b.Queued = b.Queued[min(1, len(b.Queued)):]
	b.RaisedFor = ""
	if d.GetPriority() == PriorityEmergency {
		b.RaisedFor = emergency
	}
	for _, session := range b.Sessions {
		b.addPatch(e, session, emergency)
	}
}

// setCall raises a session that joins a call during an emergency, and lowers one
// that leaves: a pre-established session outlives its call.
func (b *Bearers) setCall(e *events.Event, sessions []string) {
	before := b.Sessions
	b.Sessions = sessions
	if b.RaisedFor == "" {
		return
	}
	for _, session := range slices.Concat(before, sessions) {
		if hasSession(before, session) != hasSession(sessions, session) {
			b.addPatch(e, session, b.RaisedFor)
		}
	}
}

func (b *Bearers) priorityOf(session string) string {
	if b.RaisedFor != "" && hasSession(b.Sessions, session) {
		return PriorityEmergency
	}
	return PriorityNormal
}

func hasSession(sorted []string, session string) bool {
	_, found := slices.BinarySearch(sorted, session)
	return found
}

func (b *Bearers) clone() Bearers {
	c := Bearers{Queued: slices.Clone(b.Queued), RaisedFor: b.RaisedFor, Sessions: b.Sessions, Patches: map[string]Patch{}}
	maps.Copy(c.Patches, b.Patches)
	return c
}
