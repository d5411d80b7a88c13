package groupstate

import (
	"maps"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/alerting"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
)

// Snapshot is the service's state, by group.
type Snapshot struct {
	Emergencies map[string]Emergency  `json:"emergencies"`
	Bearers     map[string]Bearers    `json:"bearers"`
	Adhoc       map[string]AdhocGroup `json:"adhoc"`
	Ended       map[string]time.Time  `json:"ended"`
	Reported    map[string]time.Time  `json:"reported"`
}

// Emergency is a group's in-progress emergency state.
type Emergency struct {
	Emergency *events.GroupEmergency `json:"emergency"`
	// Directory is a version that has the group.
	Directory int64 `json:"directory"`
	// Trace is the start's, which the time limit continues.
	Trace string `json:"trace"`
}

type Rules struct {
	emergencies map[string]Emergency
	bearers     map[string]*Bearers
	adhoc       map[string]AdhocGroup
	// When each group's emergency last ended, and when its call was last reported on.
	ended, reported alerting.Endings
	// patchesChanged wakes whoever talks to the PCF.
	patchesChanged chan struct{}
}

func NewRules() *Rules {
	return &Rules{
		emergencies: map[string]Emergency{}, bearers: map[string]*Bearers{}, adhoc: map[string]AdhocGroup{},
		patchesChanged: make(chan struct{}, 1),
	}
}

func (m *Rules) Subject(e *events.Event) string {
	if r, ok := e.Data.(interface{ GetGroup() string }); ok {
		return r.GetGroup()
	}
	return ""
}

func (m *Rules) Decide(r machine.Request) proto.Message {
	id := m.Subject(r.Event)
	g, state := m.group(id, r.Dir), m.emergencies[id].Emergency
	switch body := r.Data.(type) {
	case *events.GroupEmergencyRequested:
		switch {
		case m.removedAdhoc(id):
			return machine.Deny(events.UnknownGroup)
		case state == nil && m.ended.Revives(id, r):
			return machine.Deny(events.Stale)
		}
		return start(g, state, r, body)
	case *events.CancelRequested:
		return cancel(g, state, r, body)
	case *events.CancelAnswered:
		return answered(g, state, r, body)
	case *events.GroupEmergencyEndDue:
		return m.lapse(r, body)
	case *events.CommunicationReported:
		if m.reported.Revives(id, r) {
			return machine.Deny(events.Stale)
		}
		return communicate(g, m.bearers[id] != nil, r, body)
	case *events.BearerPriorityDue:
		return m.bearers[id].adjust(body)
	}
	return nil
}

func (m *Rules) Due(now time.Time, dir *directory.Directory) []*events.Event {
	return slices.Concat(m.lapsesDue(now, dir), m.prioritiesDue())
}

func (m *Rules) Apply(e *events.Event) {
	switch e.Source {
	case events.AdhocService:
		m.followAdhoc(e)
	case events.GroupStateService:
		m.applyOwn(e)
	}
}

func (m *Rules) applyOwn(e *events.Event) {
	switch d := e.Data.(type) {
	case *events.GroupEmergencyStarted:
		group := d.GetEmergency().GetGroup()
		m.emergencies[group] = Emergency{d.GetEmergency(), d.GetDirectoryVersion(), e.TraceParent}
		m.changeBearers(group, func(b *Bearers) { b.owe(e, d.GetEmergency(), raised) })
	case *events.GroupEmergencyCancelled:
		group := d.GetEmergency().GetGroup()
		delete(m.emergencies, group)
		m.ended.Note(group, d.GetEmergency().GetCancelledAt().AsTime())
		m.changeBearers(group, func(b *Bearers) { b.owe(e, d.GetEmergency(), normal) })
		m.forgetAdhoc(group)
	case *events.CommunicationChanged:
		m.reported.Note(d.GetGroup(), d.GetReportedAt().AsTime())
		// adhoc may have removed the group while this was being decided.
		if !m.removedAdhoc(d.GetGroup()) {
			m.changeBearers(d.GetGroup(), func(b *Bearers) { b.setCall(e, d.GetPolicySessions()) })
		}
	case *events.BearerPriorityChanged:
		m.changeBearers(d.GetGroup(), func(b *Bearers) { b.setPriority(e, d) })
	case *events.PolicySessionPatched:
		m.changeBearers(d.GetGroup(), func(b *Bearers) { b.settle(e, d) })
	}
}

func (m *Rules) Snapshot() Snapshot {
	s := Snapshot{
		Emergencies: maps.Clone(m.emergencies), Bearers: map[string]Bearers{}, Adhoc: maps.Clone(m.adhoc),
		Ended: m.ended.Snapshot(), Reported: m.reported.Snapshot(),
	}
	for group, b := range m.bearers {
		s.Bearers[group] = b.clone()
	}
	return s
}

func (m *Rules) Restore(s Snapshot) {
	maps.Copy(m.emergencies, s.Emergencies)
	maps.Copy(m.adhoc, s.Adhoc)
	for group, b := range s.Bearers {
		m.bearers[group] = new(b.clone())
	}
	m.ended.Restore(s.Ended)
	m.reported.Restore(s.Reported)
}
