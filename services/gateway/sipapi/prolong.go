package sipapi

import (
	"context"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"
	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/auth"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/mcx"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/sipnet"
)

// A change is what a request without a token does to one binding.
type change struct {
	client *client
	// contacts are renewed or removed one by one. With none, the whole binding is.
	contacts []contact
	// bystander marks a binding that is renewed only because the request may have been its device's.
	bystander bool
}

// prolong renews or ends the bindings that the sender has already, for which it needs no token.
func (s *Server) prolong(ctx context.Context, r *request, on *signOn, body mcx.Body) error {
	if r.mayBeBoundElsewhere() {
		if err := s.edge.CatchUp(ctx); err != nil {
			return err
		}
	}
	clients := slices.DeleteFunc(s.registeredAs(r, on), func(c *client) bool { return !c.namedIn(body) || !c.taggedIn(r) })
	changes := s.directChanges(r, on, clients)
	if r.core {
		changes = coreChanges(on, clients, body)
	}
	var lapsed error
	for _, ch := range changes {
		c := ch.client
		b := proto.CloneOf(c.binding.Load())
		if on.lifetime > 0 {
			// A core's request may be another device's, whose key this one must not be given.
			if err := s.protection.renewKey(r, c, b, !r.core || len(changes) == 1 && !ch.bystander); err != nil {
				lapsed = err
				continue
			}
		}
		if on.lifetime > 0 && !r.core {
			// A core vouches for its users. A direct client has only its token.
			if s.tokenLapsed(b) {
				lapsed = auth.ErrExpired
				continue
			}
			if expiry := b.GetTokenExpiresAt(); edge.Expired(timeOf(expiry)) {
				b.TokenExpiredAt = expiry
			}
			s.setFlow(b, r.Flow, on.lifetime)
		}
		// Only a REGISTER's Call-ID can be compared with an earlier REGISTER's.
		if on.lifetime > 0 && !ch.bystander && strings.HasPrefix(b.GetRegistration(), byRegister) && strings.HasPrefix(on.registration, byRegister) {
			b.Registration = on.registration
		}
		if len(on.associated) > 0 && (hasIdentity(on.associated, b.GetPublicId()) || hasIdentity([]string{on.publicID}, b.GetPublicId())) {
			b.AssociatedIds = on.associated
		}
		s.setExpiry(r, b, on, ch)
		remove := on.lifetime == 0 && (len(ch.contacts) == 0 || len(b.GetContacts()) == 0)
		if err := s.bind(ctx, r, c.caller(), b, remove); err != nil {
			return err
		}
		if remove {
			s.registry.signOff(c)
		} else {
			on.noteBound(b)
		}
	}
	return lapsed
}

// tokenLapsed reports whether a direct binding needs a new token to be renewed. Below feature level 2, each does.
func (s *Server) tokenLapsed(b *events.Binding) bool {
	return b.GetTokenExpiresAt() == nil || edge.Expired(s.edge.SessionEnd(timeOf(b.GetTokenExpiresAt())))
}

// registeredAs returns the clients that a request without a token may be about.
func (s *Server) registeredAs(r *request, on *signOn) []*client {
	if r.Method == sip.PUBLISH {
		return s.clientsOf(r)
	}
	clients := s.boundAs(r, on.publicID)
	if len(clients) == 0 && len(on.associated) > 0 {
		clients = s.boundAs(r, on.associated[0]) // one that signed on by PUBLISH, under its default identity
	}
	// An identity that several users share is about only those who registered by it.
	if ofSeveralUsers(clients) {
		return slices.DeleteFunc(clients, func(c *client) bool { return !hasIdentity([]string{on.publicID}, c.binding.Load().GetPublicId()) })
	}
	return clients
}

// namedIn reports whether a body is about this client. One without an info part is about all.
func (c *client) namedIn(body mcx.Body) bool {
	info := body.Others[c.service]
	if body.Service == c.service {
		info = body.Info
	}
	return body.Info == nil || info != nil && (info.ClientID == "" || info.ClientID == c.id())
}

// continues reports whether a REGISTER has the Call-ID of the one that began a binding.
func (on *signOn) continues(b *events.Binding) bool {
	name, ok := strings.CutPrefix(on.registration, byRegister)
	return ok && (b.GetRegistration() == byRegister+name || b.GetRegistration() == byBoth+name)
}

// directChanges chooses among the bindings on the request's own flow.
func (s *Server) directChanges(r *request, on *signOn, clients []*client) (changes []change) {
	for _, c := range clients {
		b := c.binding.Load()
		concerned := len(on.contacts) == 0 || sharesContact(b, on.contacts)
		switch unknown := len(contactsOf(b)) == 0; {
		case on.lifetime == 0:
			concerned = concerned || unknown && slices.ContainsFunc(on.contacts, func(c contact) bool {
				return c.uri.Text == "" || c.uri.AddrPort() == r.Flow.Remote
			})
		case r.Method == sip.REGISTER && r.Flow.Transport == sipnet.UDP && madeByPublish(b) && !on.continues(b) && s.tokenLapsed(b):
			concerned = false // no refresh, but the first REGISTER after a restart: its PUBLISH must be able to follow
		default:
			concerned = concerned || unknown || on.continues(b)
		}
		if concerned {
			changes = append(changes, change{client: c, contacts: on.contacts})
		}
	}
	return changes
}

// coreChanges chooses among the bindings of a user's devices. Where it cannot
// tell which device a request is about, it renews them all, and ends none but the last.
func coreChanges(on *signOn, clients []*client, body mcx.Body) (changes []change) {
	own := func(c *client) bool {
		b := c.binding.Load()
		return sharesContact(b, on.contacts) || on.ofOneDevice && (on.continues(b) || body.Info != nil && body.Info.ClientID == c.id())
	}
	recognised := slices.ContainsFunc(clients, own)
	alone := !on.othersRemain && !slices.ContainsFunc(clients, func(c *client) bool { return c.id() != clients[0].id() })
	for _, c := range clients {
		switch unknown := len(c.binding.Load().GetContacts()) == 0; {
		case own(c):
			changes = append(changes, change{client: c, contacts: on.contacts})
		case !recognised && !on.ofOneDevice:
			changes = append(changes, change{client: c})
		case on.lifetime > 0 && (unknown || !recognised):
			changes = append(changes, change{client: c, bystander: recognised || !alone})
		case on.lifetime == 0 && alone && (unknown || len(on.contacts) == 0):
			changes = append(changes, change{client: c})
		}
	}
	return changes
}
