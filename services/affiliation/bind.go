package affiliation

import (
	"slices"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
)

// maxBindings bounds a user's SIP clients. A new one displaces the one renewed longest ago.
const maxBindings = 16

// bind decides a sign-on, its renewal or its end (TS 24.379 clause 7). Affiliations outlast it.
func bind(u User, by *directory.User, r machine.Request, request *events.BindingRequested) proto.Message {
	var (
		named    = proto.CloneOf(request.GetBinding())
		previous *events.Binding
		bindings []*events.Binding
	)
	for _, b := range u.Bindings {
		switch {
		case expired(b, r.Made):
		case b.GetClient() == named.GetClient() && b.GetService() == named.GetService():
			previous = b
		default:
			bindings = append(bindings, b)
		}
	}
	if !request.GetRemove() && named != nil {
		dateRegistration(named, previous, r)
		bindings = append(bindings, named)
	}
	return &events.BindingsChanged{User: string(by.ID), Bindings: bindings[max(0, len(bindings)-maxBindings):]}
}

// dateRegistration records when a client registered anew, after which it is told again of all that is
// active. A refresh keeps the time, at whichever gateway it arrives and from whichever UDP port.
func dateRegistration(b, previous *events.Binding, r machine.Request) {
	if !r.Dir.Has(directory.LevelDesks) {
		b.Registration, b.RegisteredAt = "", nil
		return
	}
	if b.GetRegistration() == "" {
		b.Registration = previous.GetRegistration()
	}
	// A binding from before the upgrade names no registration, and is taken to be this one.
	// No connection outlasts a restart, so on the same one even a new Call-ID is a refresh.
	sameRegistration := previous.GetRegistration() == "" || previous.GetRegistration() == b.GetRegistration() || b.GetConnection() != ""
	if previous != nil && sameRegistration && previous.GetConnection() == b.GetConnection() {
		b.RegisteredAt = previous.GetRegisteredAt()
	} else {
		b.RegisteredAt = timestamppb.New(r.Made)
	}
}

func (u User) bound(client string, now time.Time) bool {
	return slices.ContainsFunc(u.Bindings, func(b *events.Binding) bool { return b.GetClient() == client && !expired(b, now) })
}

func expired(b *events.Binding, now time.Time) bool { return !b.GetExpiresAt().AsTime().After(now) }
