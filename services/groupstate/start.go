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

// callRequest says that an emergency call or an imminent peril call began.
type callRequest interface {
	GetActor() *events.Actor
	GetUser() string
}

// start decides an emergency call, which puts its group into the in-progress emergency state
// (TS 23.379 10.6.2.6.1.1). state and peril are nil unless the group is in that state already.
func start(g *directory.Group, state, peril *events.GroupEmergency, r machine.Request, call callRequest) proto.Message {
	caller, refusal := admitCaller(g, r, call, mayStartEmergency)
	switch {
	case refusal != nil:
		return refusal
	case state != nil:
		return &events.GroupEmergencyContinued{Emergency: state} // the time limit is not extended
	}
	state = begun(g, caller, r, call)
	if g.EmergencyTimeLimit > 0 {
		state.ExpiresAt = timestamppb.New(r.Made.Add(g.EmergencyTimeLimit))
	}
	return &events.GroupEmergencyStarted{Emergency: state, DirectoryVersion: r.Dir.Version(), EndedPeril: yielded(peril, r)}
}

func mayStartEmergency(u *directory.User) bool { return u.May(directory.StartGroupEmergency) }

// admitCaller returns the user who made a call, or else why that call changes no state.
func admitCaller(g *directory.Group, r machine.Request, call callRequest, hasRight func(*directory.User) bool) (*directory.User, *events.Refused) {
	caller := r.Actor()
	if named := domain.UserOf(call); caller != nil && named != "" && named != caller.ID {
		if !caller.May(directory.CallServer) {
			return nil, machine.Deny(events.NotAuthorized)
		}
		server := caller
		caller = r.Dir.Lookup(named)
		if !r.Dir.MayList(server.Agency, caller) {
			caller = nil
		}
		// Before the user is judged, or the refusal would tell another agency's ad hoc group from one that has ended.
		if server.Agency != "" && (g == nil || !r.Dir.Covers(server, g.Agency)) {
			return nil, machine.Deny(events.UnknownGroup)
		}
	}
	switch {
	case caller == nil:
		return nil, machine.Deny(events.UnknownUser)
	case !r.Dir.Knows(caller, g):
		return nil, machine.Deny(events.UnknownGroup)
	case g.Preconfigured:
		return nil, machine.Deny(events.PreconfiguredOnly)
	case fromHome(g, call.GetActor()):
		// The system that defines the group has checked its own radio.
	case !hasRight(caller):
		return nil, machine.Deny(events.NotAuthorized)
	case !r.Dir.Admits(g, caller):
		return nil, machine.Deny(events.NotMember)
	}
	return caller, nil
}

// begun returns the state that a call begins.
func begun(g *directory.Group, caller *directory.User, r machine.Request, call callRequest) *events.GroupEmergency {
	state := &events.GroupEmergency{
		Id: events.NewAlertID(r.Event), Group: string(g.ID), State: events.Active,
		User: string(caller.ID), LmrSystem: call.GetActor().GetLmrSystem(), StartedAt: timestamppb.New(r.Made),
		LmrAddresses: alerting.LMRAddresses(r.Dir, g, caller),
	}
	if r.Dir.Has(directory.LevelDesks) {
		state.Agency, state.Dispatchers = string(g.Agency), domain.Strings(alerting.Fitting(nil, r.Dir.Listable(g.Agency, g.Dispatchers)))
	}
	return state
}

// fromHome reports whether a request came from the LMR system in which the group is defined.
func fromHome(g *directory.Group, actor *events.Actor) bool {
	return g != nil && g.Home != "" && g.Home == actor.GetLmrSystem()
}
