package alerting

import (
	"cmp"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
)

// Provisional returns the alert that the express lane carries for a decision on a press, or nil if the press reaches nobody.
// It goes to the sender's desks at once: while the log is stalled, it can be neither found unheard nor escalated.
func Provisional(decision proto.Message, r machine.Request, unroutedID string) *events.Alert {
	switch d := decision.(type) {
	case interface{ GetAlert() *events.Alert }:
		addSenderDesks(d.GetAlert(), r.Dir)
		return d.GetAlert()
	case *events.Refused:
		press, _ := r.Data.(*events.AlertRequested)
		if d.GetUnrouted() {
			r.AlertID = unroutedID
			a := NewUnrouted(r, press, d.GetReason())
			EnsureAnswer(a, r)
			return a
		}
	}
	return nil
}

// keepProvisional has the log's decision on a press keep what the express lane did with it, so that its desks can take it.
func keepProvisional(a *events.Alert, r machine.Request) {
	if !r.ProvisionalAt.IsZero() {
		a.ProvisionalAt = cmp.Or(a.GetProvisionalAt(), timestamppb.New(r.ProvisionalAt))
		addSenderDesks(a, r.Dir)
	}
}

func addSenderDesks(a *events.Alert, dir *directory.Directory) {
	if !a.GetTest() {
		AddDesks(a, SenderDesks(a, dir))
	}
}

// NewUnrouted returns the alert that takes a refused press to its sender's desks. The right was checked at the refusal.
func NewUnrouted(r machine.Request, press *events.AlertRequested, reason string) *events.Alert {
	by := Presser(press, r.Dir)
	a := New(events.KindUnrouted, by, r, press)
	a.Reason, a.LmrAddresses = reason, HomeAddress(r.Dir, by)
	AddDesks(a, SenderDesks(a, r.Dir))
	return a
}

// Presser returns who made a press, whether the directory still has them or not.
func Presser(press *events.AlertRequested, dir *directory.Directory) *directory.User {
	user := domain.UserOf(press.GetActor())
	return cmp.Or(dir.Lookup(user), &directory.User{ID: user})
}
