// Package groupstate decides a group's in-progress emergency state (TS 23.283 10.6.2.3) and its imminent
// peril state (TS 24.379 G.7), tracks the calls in the group, and works out the priority that their bearers should have.
// It does no I/O. Package pcf runs these rules, and applies the priorities.
package groupstate

import (
	"maps"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/alerting"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
)

// Snapshot is the service's state, by group.
type Snapshot struct {
	Emergencies map[domain.GroupID]Emergency  `json:"emergencies"`
	Bearers     map[domain.GroupID]Bearers    `json:"bearers"`
	Adhoc       map[domain.GroupID]AdhocGroup `json:"adhoc"`
	Ended       map[string]time.Time          `json:"ended"`
	Reported    map[string]time.Time          `json:"reported"`
	Perils      map[domain.GroupID]Emergency  `json:"perils,omitempty"`
	PerilEnded  map[string]time.Time          `json:"peril_ended,omitempty"`
}

// Emergency is a group's in-progress emergency state, or its imminent peril state.
type Emergency struct {
	Emergency *events.GroupEmergency `json:"emergency"`
	// Directory is a version of the directory that has the group. Only a later one can show its removal.
	Directory int64 `json:"directory"`
	// Trace is the start's trace, which an end by the time limit continues.
	Trace string `json:"trace"`
}

// Rules is the service's state machine.
type Rules struct {
	emergencies map[domain.GroupID]Emergency
	perils      map[domain.GroupID]Emergency
	bearers     map[domain.GroupID]*Bearers
	adhoc       map[domain.GroupID]AdhocGroup
	// When each group's emergency and peril last ended, and when its call was last reported.
	// A delayed request that is older than these must not undo them.
	ended, perilEnded, reported alerting.Endings
	// patchVersion is not replicated state: see PatchVersion.
	patchVersion uint64
	// missingSince is when this process first found each emergency's group gone. It is not replicated either.
	missingSince map[domain.AlertID]time.Time
}

// NewRules returns the state before any event.
func NewRules() *Rules {
	return &Rules{
		emergencies: map[domain.GroupID]Emergency{}, perils: map[domain.GroupID]Emergency{},
		bearers: map[domain.GroupID]*Bearers{}, adhoc: map[domain.GroupID]AdhocGroup{},
	}
}

// Subject implements machine.Machine.
func (m *Rules) Subject(e *events.Event) string {
	if r, ok := e.Data.(interface{ GetGroup() string }); ok {
		return r.GetGroup()
	}
	return ""
}

// Decide implements machine.Machine.
func (m *Rules) Decide(r machine.Request) proto.Message {
	id := domain.GroupID(m.Subject(r.Event))
	g, state := m.group(id, r.Dir), m.emergencies[id].Emergency
	switch body := r.Data.(type) {
	case *events.GroupEmergencyRequested:
		switch {
		case m.removedAdhoc(id):
			return machine.Deny(events.UnknownGroup)
		case state == nil && m.ended.Revives(string(id), r):
			return machine.Deny(events.Stale)
		}
		return start(g, state, m.perils[id].Emergency, r, body)
	case *events.CancelRequested:
		return cancel(g, state, r, body)
	case *events.CancelAnswered:
		return answered(g, state, r, body)
	case *events.GroupEmergencyEndDue:
		return m.lapse(r, body)
	case *events.GroupPerilRequested:
		return m.startPeril(r, body)
	case *events.GroupPerilCancelRequested:
		return m.cancelPeril(r, body)
	case *events.GroupPerilEndDue:
		return m.lapsePeril(r, body)
	case *events.CommunicationReported:
		if m.reported.Revives(string(id), r) {
			return machine.Deny(events.Stale)
		}
		return communicate(g, state, m.bearers[id] != nil, r, body)
	case *events.BearerPriorityDue:
		return m.bearers[id].adjust(body)
	}
	return nil
}

// Due implements machine.Machine.
func (m *Rules) Due(now time.Time, dir *directory.Directory) []*events.Event {
	return slices.Concat(m.lapsesDue(now, dir), m.prioritiesDue())
}

// Apply implements machine.Machine.
func (m *Rules) Apply(e *events.Event) {
	switch e.Source {
	case events.AdhocService:
		m.applyAdhoc(e)
	case events.GroupStateService:
		m.applyOwn(e)
	}
}

func (m *Rules) applyOwn(e *events.Event) {
	switch d := e.Data.(type) {
	case *events.GroupEmergencyStarted:
		group := domain.GroupOf(d.GetEmergency())
		m.emergencies[group] = Emergency{d.GetEmergency(), d.GetDirectoryVersion(), e.TraceParent}
		m.changeBearers(group, func(b *Bearers) { b.enqueue(e, d.GetEmergency(), PriorityEmergency) })
		m.endPeril(d.GetEndedPeril())
	case *events.GroupPerilStarted:
		m.perils[domain.GroupOf(d.GetPeril())] = Emergency{d.GetPeril(), d.GetDirectoryVersion(), e.TraceParent}
	case *events.GroupPerilCancelled:
		m.endPeril(d.GetPeril())
	case *events.GroupEmergencyCancelled:
		group := domain.GroupOf(d.GetEmergency())
		delete(m.emergencies, group)
		m.ended.Note(string(group), d.GetEmergency().GetCancelledAt().AsTime())
		m.changeBearers(group, func(b *Bearers) { b.enqueue(e, d.GetEmergency(), PriorityNormal) })
		m.forgetAdhoc(group)
	case *events.CommunicationChanged:
		m.reported.Note(d.GetGroup(), d.GetReportedAt().AsTime())
		// adhoc may have removed the group while this was being decided.
		if !m.removedAdhoc(domain.GroupOf(d)) {
			m.changeBearers(domain.GroupOf(d), func(b *Bearers) { b.setCall(e, d.GetPolicySessions()) })
		}
	case *events.BearerPriorityChanged:
		m.changeBearers(domain.GroupOf(d), func(b *Bearers) { b.setPriority(e, d) })
	case *events.PolicySessionPatched:
		m.changeBearers(domain.GroupOf(d), func(b *Bearers) { b.recordOutcome(e, d) })
	}
}

// Snapshot implements machine.Machine.
func (m *Rules) Snapshot() Snapshot {
	s := Snapshot{
		Emergencies: maps.Clone(m.emergencies), Bearers: map[domain.GroupID]Bearers{}, Adhoc: maps.Clone(m.adhoc),
		Ended: m.ended.Snapshot(), Reported: m.reported.Snapshot(), Perils: maps.Clone(m.perils), PerilEnded: m.perilEnded.Snapshot(),
	}
	for group, b := range m.bearers {
		s.Bearers[group] = b.clone()
	}
	return s
}

// Restore implements machine.Machine.
func (m *Rules) Restore(s Snapshot) {
	maps.Copy(m.emergencies, s.Emergencies)
	maps.Copy(m.perils, s.Perils)
	maps.Copy(m.adhoc, s.Adhoc)
	for group, b := range s.Bearers {
		m.bearers[group] = new(b.clone())
	}
	m.ended.Restore(s.Ended)
	m.perilEnded.Restore(s.PerilEnded)
	m.reported.Restore(s.Reported)
}
