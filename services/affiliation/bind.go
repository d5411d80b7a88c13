package affiliation

import (
	"slices"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
)

// maxBindings bounds a user's SIP clients. A new one displaces the one renewed longest ago.
const maxBindings = 16

// bind decides a sign-on, its renewal or its end (TS 24.379 clause 7). Affiliations outlast it.
func bind(u User, by *directory.User, r machine.Request, request *events.BindingRequested) proto.Message {
	named := proto.CloneOf(request.GetBinding())
	bindings := slices.DeleteFunc(slices.Clone(u.Bindings), func(b *events.Binding) bool { return expired(b, r.Made) })
	var previous *events.Binding
	at := slices.IndexFunc(bindings, func(b *events.Binding) bool {
		return b.GetClient() == named.GetClient() && b.GetService() == named.GetService()
	})
	if at >= 0 {
		previous = bindings[at]
	}
	others := func() []*events.Binding {
		return slices.DeleteFunc(bindings, func(b *events.Binding) bool { return b == previous })
	}
	switch {
	case named == nil:
	case request.GetSubscription() != nil:
		if previous != nil {
			bindings[at] = subscribe(previous, request, r.Made)
		}
	case request.GetRemove():
		// A sign-off on a flow that the client has left does not end its binding on the new one.
		if !r.Dir.Has(directory.LevelDesks) || sameFlow(named, previous) {
			bindings = others()
		}
	default:
		dateRegistration(named, previous, r)
		named.Subscriptions = nil
		if named.GetCore() == previous.GetCore() {
			named.Subscriptions = unexpired(previous.GetSubscriptions(), r.Made)
		}
		bindings = append(others(), named)
	}
	return &events.BindingsChanged{User: string(by.ID), Bindings: bindings[max(0, len(bindings)-maxBindings):]}
}

func sameFlow(a, b *events.Binding) bool {
	return a.GetCore() == b.GetCore() && (a.GetCore() || a.GetConnection() == b.GetConnection() && a.GetSource() == b.GetSource())
}

// subscribe returns a binding with one subscription added, renewed or removed. A new one displaces the oldest.
func subscribe(b *events.Binding, request *events.BindingRequested, now time.Time) *events.Binding {
	b = proto.CloneOf(b)
	named, all := request.GetSubscription(), unexpired(b.GetSubscriptions(), now)
	switch at := slices.IndexFunc(all, func(s *events.Subscription) bool { return s.GetLocalTag() == named.GetLocalTag() }); {
	case at >= 0 && request.GetRemove():
		all = slices.Delete(all, at, at+1)
	case at >= 0:
		all[at] = named
	case !request.GetRemove():
		all = append(all, named)
	}
	b.Subscriptions = all[max(0, len(all)-domain.MaxSubscriptions):]
	return b
}

func unexpired(all []*events.Subscription, now time.Time) []*events.Subscription {
	return slices.DeleteFunc(slices.Clone(all), func(s *events.Subscription) bool { return !s.GetExpiresAt().AsTime().After(now) })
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
