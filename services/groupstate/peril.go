package groupstate

import (
	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/alerting"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
)

// Imminent peril is the lesser of a group's two states (TS 24.379 G.7). A group is never in both:
// an emergency ends the peril in the decision that begins it, and no peril begins during an emergency.

// The rights over the greater state include those over the lesser.
func mayStartPeril(u *directory.User) bool {
	return u.May(directory.StartGroupPeril) || u.May(directory.StartGroupEmergency)
}

func mayCancelPeril(u *directory.User) bool {
	return u.May(directory.CancelGroupPeril) || u.May(directory.CancelGroupEmergency)
}

// startPeril decides an imminent peril call.
func (m *Rules) startPeril(r machine.Request, call *events.GroupPerilRequested) proto.Message {
	id := domain.GroupOf(call)
	if isAdhoc(id) || !knowsPeril(r) {
		return machine.NotSupported() // an ad hoc group exists for an emergency alert, which is the graver news
	}
	g, peril := r.Dir.Group(id), m.perils[id].Emergency
	caller, refusal := admitCaller(g, r, call, mayStartPeril)
	switch {
	case refusal != nil:
		return refusal // checked first, so that an outsider cannot learn the state
	case m.emergencies[id].Emergency != nil:
		return machine.Deny(events.GroupInEmergency)
	case peril != nil:
		return &events.GroupPerilContinued{Peril: peril}
	case m.perilEnded.Revives(string(id), r), m.ended.Revives(string(id), r):
		return machine.Deny(events.Stale)
	}
	return &events.GroupPerilStarted{Peril: begun(g, caller, r, call), DirectoryVersion: r.Dir.Version()}
}

// knowsPeril is false for a request from an LMR system that would not be told of the state's end.
func knowsPeril(r machine.Request) bool {
	system := r.Dir.System(machine.ActorOf(r.Data).GetLmrSystem())
	return system == nil || system.Peril
}

// cancelPeril decides a cancel without a call (TS 24.379 10.1.6.2.1). TS 23.283 has no procedure
// by which the LMR system that defines a group is asked, so that system's consent is not needed.
func (m *Rules) cancelPeril(r machine.Request, request *events.GroupPerilCancelRequested) proto.Message {
	id, by, actor := domain.GroupOf(request), r.Actor(), request.GetActor()
	g, peril := r.Dir.Group(id), m.perils[id].Emergency
	switch {
	case by == nil:
		return machine.Deny(events.UnknownUser)
	case !knowsPeril(r):
		return machine.NotSupported()
	case isAdhoc(id):
		return machine.NotActive()
	case g == nil && peril != nil:
		if refusal := refuseWithoutGroup(peril, r, mayCancelPeril(by)); refusal != nil {
			return refusal
		}
	case !r.Dir.Knows(by, g):
		return machine.Deny(events.UnknownGroup)
	case !alerting.Belongs(by, g, r.Dir) && !fromHome(g, actor):
		return refuseOutsider(mayCancelPeril(by))
	case !meant(peril, r):
		return machine.NotActive()
	case !fromHome(g, actor) && !mayCancelPeril(by):
		return machine.Deny(events.NotAuthorized)
	}
	return &events.GroupPerilCancelled{Peril: over(peril, r, by.ID), LmrSystem: actor.GetLmrSystem()}
}

// yielded returns an imminent peril state as an emergency leaves it. Nil stays nil.
func yielded(peril *events.GroupEmergency, r machine.Request) *events.GroupEmergency {
	if peril == nil {
		return nil
	}
	peril = over(peril, r, "")
	peril.Cause = events.CauseEmergency
	return peril
}

// lapsePeril decides the reaction to a group's removal. The state has no time limit.
func (m *Rules) lapsePeril(r machine.Request, due *events.GroupPerilEndDue) proto.Message {
	e := m.perils[domain.GroupOf(due)]
	if e.Emergency == nil || e.Emergency.GetId() != due.GetPerilId() || !m.removed(e, r.Dir) {
		return machine.NotActive()
	}
	peril := over(e.Emergency, r, "")
	peril.Cause = groupRemoved
	return &events.GroupPerilCancelled{Peril: peril}
}

// endPeril applies the end of an imminent peril state. It accepts nil.
func (m *Rules) endPeril(peril *events.GroupEmergency) {
	if peril != nil {
		delete(m.perils, domain.GroupOf(peril))
		m.perilEnded.Note(peril.GetGroup(), peril.GetCancelledAt().AsTime())
	}
}
