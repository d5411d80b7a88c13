package alerting

import (
	"strconv"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
)

// The functions here decide a request about an alert, which is nil if it is not active.
// addressed says that the dispatcher in question is a participant of an ad hoc alert.

// Take decides a dispatcher's offer to handle an alert.
// A dispatcher may take over from another: the first may have gone off shift.
func Take(old *events.Alert, r machine.Request, take *events.TakeRequested, addressed bool) proto.Message {
	by := r.Actor()
	switch {
	case !by.May(directory.Dispatch):
		return machine.Deny(events.NotAuthorized)
	case old == nil || old.GetId() != take.GetAlertId():
		return machine.NotActive()
	case !MaySee(by, old, r.Dir, addressed):
		return machine.Deny(events.NotAuthorized)
	}
	a := proto.CloneOf(old)
	if Holder(a) != by.ID {
		a.TakenBy, a.TakenAt, a.EscalateAt = string(by.ID), timestamppb.New(r.Made), nil
	}
	return &events.AlertTaken{Alert: a}
}

// Holder returns the dispatcher who has taken an alert, or "".
func Holder(a *events.Alert) domain.UserID { return domain.UserID(a.GetTakenBy()) }

// Release decides a dispatcher's giving up a take. Only its holder may: any other can take over.
func Release(a *events.Alert, r machine.Request, release *events.TakeReleaseRequested) proto.Message {
	by := r.Actor()
	switch {
	case !r.Dir.Has(directory.LevelDesks):
		return machine.NotSupported()
	case !by.May(directory.Dispatch):
		return machine.Deny(events.NotAuthorized)
	case a == nil || a.GetId() != release.GetAlertId():
		return machine.NotActive()
	case Holder(a) != by.ID:
		refusal := machine.Deny(events.NotAuthorized)
		refusal.Detail = "only the dispatcher who has taken an alert can give it up"
		return refusal
	case r.Late() && r.Made.Before(a.GetTakenAt().AsTime()):
		return machine.Deny(events.Stale) // it was about an earlier take
	}
	return released(a, r, events.GivenUp)
}

// lapseDue returns the reaction to a take whose holder can no longer act on the alert, or nil.
func lapseDue(a *events.Alert, dir *directory.Directory, addressed bool) *events.Event {
	if Holder(a) == "" || !dir.Has(directory.LevelDesks) || holderCanAct(a, dir, addressed) {
		return nil
	}
	return &events.Event{
		// With the version in it, a reaction that a newer directory refutes does not use up the id of a true one.
		ID:  events.DeriveID(a.GetId(), events.HolderRemoved, a.GetTakenBy(), instant(a.GetTakenAt()), strconv.FormatInt(dir.Version(), 10)),
		Key: keyOf(a),
		Data: &events.TakeLapseDue{
			Group: a.GetGroup(), AlertUser: a.GetUser(), AlertId: a.GetId(),
			Holder: a.GetTakenBy(), TakenAt: a.GetTakenAt(), Cause: events.HolderRemoved,
		},
	}
}

// Lapse decides that reaction, or a gateway's finding that the holder has lost their console.
func Lapse(a *events.Alert, r machine.Request, due *events.TakeLapseDue, addressed bool) proto.Message {
	sameTake := Holder(a) != "" && a.GetId() == due.GetAlertId() && a.GetTakenBy() == due.GetHolder() && proto.Equal(a.GetTakenAt(), due.GetTakenAt())
	if !sameTake || !r.Dir.Has(directory.LevelDesks) || due.GetCause() == events.HolderRemoved && holderCanAct(a, r.Dir, addressed) {
		return machine.NotActive()
	}
	return released(a, r, due.GetCause())
}

func holderCanAct(a *events.Alert, dir *directory.Directory, addressed bool) bool {
	if dir.Size().Users == 0 {
		return true // a directory that is not loaded, or is empty by mistake, says nothing about the holder
	}
	holder := dir.Lookup(Holder(a))
	return holder.May(directory.Dispatch) && MaySee(holder, a, dir, addressed)
}

// released leaves an alert untaken, so that it sounds again and its time to escalate starts afresh.
func released(old *events.Alert, r machine.Request, cause string) *events.TakeReleased {
	a := proto.CloneOf(old)
	a.TakenBy, a.TakenAt = "", nil
	EnsureAnswer(a, r)
	return &events.TakeReleased{Alert: a, Holder: old.GetTakenBy(), Cause: cause}
}
