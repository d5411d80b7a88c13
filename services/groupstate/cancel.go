package groupstate

import (
	"cmp"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/alerting"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
)

// cancel decides the group half of a cancel request (TS 23.283 10.6.2.3). The alert
// half is another service's, and is granted or denied on its own (TS 23.280 10.10.1.2.2.2 note 2).
func cancel(g *directory.Group, state *events.GroupEmergency, r machine.Request, request *events.CancelRequested) proto.Message {
	by, actor := r.Actor(), request.GetActor()
	switch {
	case by == nil:
		return machine.Deny(events.UnknownUser)
	case isAdhoc(domain.GroupOf(request)) && g == nil && state == nil && request.GetKnownAlertId() != "":
		return machine.NotActive() // the user was in the ad hoc group, which has ended
	case isAdhoc(domain.GroupOf(request)) && !alerting.Belongs(by, g, r.Dir):
		return refuseInAdhoc(by, r.Dir, request)
	case g == nil && state != nil:
		if refusal := refuseWithoutGroup(state, r, by.May(directory.CancelGroupEmergency)); refusal != nil {
			return refusal
		}
	case !r.Dir.Knows(by, g):
		return machine.Deny(events.UnknownGroup)
	case !alerting.Belongs(by, g, r.Dir) && !fromHome(g, actor):
		return refuseOutsider(by.May(directory.CancelGroupEmergency)) // checked first, so that an outsider cannot learn the state
	case !meant(state, r):
		return machine.NotActive()

	case fromHome(g, actor):
		// 10.6.2.3.3: the system that defines the group has decided.
	case g.Home != "":
		// 10.6.2.3.4 step 3 and note 3: that system checks the right, whether or not it has radios affiliated.
		return &events.CancelForwarded{Id: events.DeriveID(r.ID, "forward"), Emergency: state, LmrSystem: g.Home, User: string(by.ID)}

	// 10.6.2.3.1 step 2 and 10.6.2.3.2 step 3.
	case !by.May(directory.CancelGroupEmergency):
		return machine.Deny(events.NotAuthorized)
	}
	return ended(state, r, by.ID, actor.GetLmrSystem())
}

// meant reports whether a cancel is about this state. A delayed one must not end an emergency that began after it was sent.
func meant(state *events.GroupEmergency, r machine.Request) bool {
	return state != nil && (!r.Late() || !r.Made.Before(state.GetStartedAt().AsTime()))
}

func refuseOutsider(hasRight bool) *events.Refused {
	if hasRight {
		return machine.Deny(events.NotMember)
	}
	return machine.Deny(events.NotAuthorized)
}

// refuseInAdhoc answers a user who is not in an ad hoc group, which may have been removed. Its state ended
// with it, but only those who would have belonged to it in any case may learn that.
func refuseInAdhoc(by *directory.User, dir *directory.Directory, request *events.CancelRequested) *events.Refused {
	if initiator, _ := events.AdhocInitiator(request.GetGroup()); by.ID == domain.UserID(initiator) || dir.MayOver(by, directory.Admin, "") {
		return machine.NotActive()
	}
	return refuseOutsider(by.May(directory.CancelGroupEmergency))
}

// refuseWithoutGroup judges a cancel of a state whose group has left the directory, and returns nil to grant it. It is open to the
// LMR system that it came from and, with the right, to whoever began or oversees it. To all others the group is unknown.
func refuseWithoutGroup(state *events.GroupEmergency, r machine.Request, hasRight bool) *events.Refused {
	by := r.Actor()
	fromOrigin := by.IsSystem() && machine.ActorOf(r.Data).GetLmrSystem() == state.GetLmrSystem()
	switch {
	case !fromOrigin && by.ID != domain.UserOf(state) && !alerting.OverseesEmergency(by, state, r.Dir):
		return machine.Deny(events.UnknownGroup)
	case !meant(state, r):
		return machine.NotActive()
	case !fromOrigin && !hasRight:
		return machine.Deny(events.NotAuthorized)
	}
	return nil
}

// answered decides an LMR system's answer to a forwarded cancel (10.6.2.3.4 step 4).
// However late it comes, it counts for the emergency that it is about, and for no other.
func answered(g *directory.Group, state *events.GroupEmergency, r machine.Request, answer *events.CancelAnswered) proto.Message {
	switch {
	case state == nil || state.GetId() != answer.GetEmergencyId():
		return machine.NotActive()
	case !fromHome(g, answer.GetActor()):
		return machine.Deny(events.NotAuthorized)
	case !answer.GetGranted(): // note 4
		return &events.CancelRejected{Group: string(g.ID), ForwardId: answer.GetForwardId(), Reason: answer.GetReason()}
	}
	return ended(state, r, domain.UserOf(answer), g.Home)
}

// ended returns the decision that ends the state. system is the LMR system that asked for the end or granted it, and so is not told.
func ended(old *events.GroupEmergency, r machine.Request, by domain.UserID, system string) *events.GroupEmergencyCancelled {
	return &events.GroupEmergencyCancelled{Emergency: over(old, r, by), LmrSystem: system}
}

// over returns a state as its end leaves it. It keeps the LMR addresses of its start.
func over(old *events.GroupEmergency, r machine.Request, by domain.UserID) *events.GroupEmergency {
	state := proto.CloneOf(old)
	if r.Dir.Has(directory.LevelDesks) {
		state.Agency = cmp.Or(string(alerting.EmergencyAgency(old, r.Dir)), old.GetAgency())
	}
	state.State, state.CancelledBy, state.CancelledAt = events.Cancelled, string(by), timestamppb.New(r.Made)
	return state
}
