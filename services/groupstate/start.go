package groupstate

import (
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/alerting"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
)

// start decides an emergency call, which puts its group into the in-progress emergency
// state (TS 23.379 10.6.2.6.1.1). state is nil unless the group is in it already.
func start(g *directory.Group, state *events.GroupEmergency, r machine.Request, call *events.GroupEmergencyRequested) proto.Message {
	caller := r.Actor()
	if named := domain.UserOf(call); caller != nil && named != "" && named != caller.ID {
		if !caller.May(directory.CallServer) {
			return machine.Deny(events.NotAuthorized)
		}
		server := caller
		caller = r.Dir.Lookup(named)
		if !r.Dir.MayList(server.Agency, caller) {
			caller = nil
		}
		// Before the user is judged, or the refusal would tell another agency's ad hoc group from one that has ended.
		if server.Agency != "" && (g == nil || !r.Dir.Covers(server, g.Agency)) {
			return machine.Deny(events.UnknownGroup)
		}
	}
	switch {
	case caller == nil:
		return machine.Deny(events.UnknownUser)
	case !r.Dir.Knows(caller, g):
		return machine.Deny(events.UnknownGroup)
	case g.Preconfigured:
		return machine.Deny(events.PreconfiguredOnly)
	case fromHome(g, call.GetActor()):
		// The system that defines the group has checked its own radio.
	case !caller.May(directory.StartGroupEmergency):
		return machine.Deny(events.NotAuthorized)
	case !r.Dir.Admits(g, caller):
		return machine.Deny(events.NotMember)
	}
	if state != nil {
		return &events.GroupEmergencyContinued{Emergency: state} // the time limit is not extended
	}
	state = &events.GroupEmergency{
		Id: events.NewAlertID(r.Event), Group: string(g.ID), State: events.Active,
		User: string(caller.ID), LmrSystem: call.GetActor().GetLmrSystem(), StartedAt: timestamppb.New(r.Made),
		LmrAddresses: alerting.LMRAddresses(r.Dir, g, caller),
	}
	if r.Dir.Has(directory.LevelDesks) {
		state.Agency, state.Dispatchers = string(g.Agency), domain.Strings(alerting.Fitting(nil, r.Dir.Listable(g.Agency, g.Dispatchers)))
	}
	if g.EmergencyTimeLimit > 0 {
		state.ExpiresAt = timestamppb.New(r.Made.Add(g.EmergencyTimeLimit))
	}
	return &events.GroupEmergencyStarted{Emergency: state, DirectoryVersion: r.Dir.Version()}
}

// fromHome reports whether a request came from the LMR system in which the group is defined.
func fromHome(g *directory.Group, actor *events.Actor) bool {
	return g != nil && g.Home != "" && g.Home == actor.GetLmrSystem()
}
