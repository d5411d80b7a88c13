package sipapi

import (
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery/dispatch"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/mcx"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/sipnet"
)

// A client is one binding: a user's client of one service, and how it is reached.
// It costs no goroutine.
type client struct {
	server  *Server
	user    domain.UserID
	service mcx.Service
	// flow is unset behind the core.
	flow    sipnet.Flow
	binding atomic.Pointer[events.Binding]
	ended   atomic.Bool
	// displaced says that the log has since bound the client on another connection.
	displaced atomic.Bool
	// unsealed caches the key in the binding.
	unsealed atomic.Pointer[clientKey]
	// askedToPublish says that its refresh got a 412, so that its next initial PUBLISH is no sign of a restart.
	askedToPublish atomic.Bool

	mu sync.Mutex
	// session is nil while another gateway serves the client.
	session *dispatch.Session
	outbox
	// tracking is begun afresh with each session.
	tracking *tracking
}

// newClient returns nil for a binding that this gateway has no way to reach.
func (s *Server) newClient(user domain.UserID, b *events.Binding, connection sipnet.Flow) *client {
	c := &client{server: s, user: user, flow: connection}
	c.service, _ = mcx.ServiceIn(b.GetService())
	c.binding.Store(b)
	switch {
	case b.GetCore():
		if len(s.config.Cores) == 0 {
			return nil
		}
	case b.GetConnection() == "":
		source, err := netip.ParseAddrPort(b.GetSource())
		if err != nil {
			return nil
		}
		c.flow = s.stack.UDPFlow(source)
	}
	return c
}

func (c *client) id() string { return c.binding.Load().GetClient() }

// registeredAt is when the client last registered anew, or zero if the log does not say.
func (c *client) registeredAt() time.Time { return timeOf(c.binding.Load().GetRegisteredAt()) }

// tokenExpiry is zero unless an expired token made the binding. One that a valid token made outlasts it with every right.
func (c *client) tokenExpiry() time.Time { return timeOf(c.binding.Load().GetTokenExpiredAt()) }

func timeOf(t *timestamppb.Timestamp) time.Time {
	if t == nil {
		return time.Time{}
	}
	return t.AsTime()
}

// sameAs reports whether b is a binding of this client, however it is reached.
func (c *client) sameAs(b *events.Binding) bool {
	return b.GetClient() == c.id() && b.GetService() == c.service.String()
}

// renew takes over the client's new binding. If that changes what its session was opened with, it closes the session.
func (c *client) renew(b *events.Binding) {
	changed := !timeOf(b.GetRegisteredAt()).Equal(c.registeredAt()) || !timeOf(b.GetTokenExpiredAt()).Equal(c.tokenExpiry())
	c.binding.Store(b)
	if changed {
		c.serve(false)
	}
}

// renewedBy reports whether b is the same client, reached in the same way.
func (c *client) renewedBy(b *events.Binding) bool {
	return c.sameAs(b) && originOf(b) == originOf(c.binding.Load())
}

// displacedIn reports whether the log has bound the client on another connection than its own. That does
// not show which one it listens on: a gateway that was frozen logs a REGISTER long after its sender gave up.
func (c *client) displacedIn(bindings []*events.Binding) bool {
	return c.binding.Load().GetConnection() != "" && slices.ContainsFunc(bindings, func(b *events.Binding) bool {
		return c.sameAs(b) && b.GetConnection() != ""
	})
}

func (c *client) bound() bool {
	return !c.ended.Load() && c.binding.Load().GetExpiresAt().AsTime().After(c.server.edge.Conn.Now())
}

func (c *client) end() {
	c.ended.Store(true)
	c.serve(false)
}

// serve opens or closes the client's session. A new session is offered all that the client lacks.
func (c *client) serve(here bool) {
	here = here && !c.withheld()
	c.mu.Lock()
	defer c.mu.Unlock()
	if here && c.session == nil {
		c.attach()
	} else if !here && c.session != nil {
		c.detach()
	}
}

func (c *client) detach() {
	c.session.Close()
	c.session = nil
	c.abandonNotices()
}

func (c *client) served() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.session != nil
}

func (c *client) attach() {
	c.session = c.server.edge.Hub.Attach(dispatch.Receiver{
		Address: delivery.Address{User: c.user, Client: c.service.String() + "/" + c.id(), Via: events.ViaSIP, Expiry: c.tokenExpiry()},
		Since:   c.registeredAt(),
		Wake:    c.wake,
	})
	c.server.tracker.begin(c)
}

func (c *client) wake() { c.server.sender.add(c) }

// directFlow returns the flow of a client that is not behind a core.
func (c *client) directFlow() sipnet.Flow {
	flow := c.flow
	if listener := c.binding.Load().GetListener(); listener != "" {
		flow.Local, _ = netip.ParseAddr(listener) // without it, the system chooses
	}
	return flow
}

// send addresses a request to the client, unless it is part of a dialog, and starts it.
func (c *client) send(m *sipnet.Message, done func(sipnet.Result)) *sipnet.Transaction {
	s, b := c.server, c.binding.Load()
	m = c.protect(m)
	if m.Dialog == nil {
		m.URI, m.To = requestURI(b, s.edge.Conn.Now), b.GetPublicId()
	}
	if !b.GetCore() {
		return c.directFlow().Send(m, done)
	}
	if m.Dialog == nil {
		m.To, m.Route = m.URI, s.route
	}
	return s.stack.Send(s.config.Proxy, m, done)
}
