package affiliation

import (
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
)

// maxBindings bounds a user's SIP clients. A new one displaces the one renewed longest ago.
const maxBindings = 16

// bind decides a sign-on, its renewal or its end (TS 24.379 clause 7). Affiliations outlast it.
func bind(u User, by *directory.User, r machine.Request, request *events.BindingRequested) proto.Message {
	named := request.GetBinding()
	bindings := slices.DeleteFunc(slices.Clone(u.Bindings), func(b *events.Binding) bool {
		return expired(b, r.Made) || b.GetClient() == named.GetClient() && b.GetService() == named.GetService()
	})
	if !request.GetRemove() && named != nil {
		bindings = append(bindings, named)
	}
	return &events.BindingsChanged{User: string(by.ID), Bindings: bindings[max(0, len(bindings)-maxBindings):]}
}

func (u User) bound(client string, now time.Time) bool {
	return slices.ContainsFunc(u.Bindings, func(b *events.Binding) bool { return b.GetClient() == client && !expired(b, now) })
}

func expired(b *events.Binding, now time.Time) bool { return !b.GetExpiresAt().AsTime().After(now) }
