package sipapi

import (
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery/dispatch"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/mcx"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/sipnet"
)

// A client is one binding: a user's client of one service, and the way to it.
// It costs no goroutine.
type client struct {
	server  *Server
	user    string
	service mcx.Service
	// flow is unset behind the core.
	flow    sipnet.Flow
	binding atomic.Pointer[events.Binding]
	ended   atomic.Bool

	mu sync.Mutex
	// session is nil while another gateway serves the client.
	session *dispatch.Session
	outbox
}

// newClient returns nil for a binding that this gateway has no way to reach.
func (s *Server) newClient(user string, b *events.Binding, connection sipnet.Flow) *client {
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

// renewedBy reports whether b is the same client, reached in the same way.
func (c *client) renewedBy(b *events.Binding) bool {
	return b.GetClient() == c.id() && b.GetService() == c.service.String() && originOf(b) == originOf(c.binding.Load())
}

// displacedIn reports whether the log has bound the client on another connection than its own. That does
// not show which one it listens on: a gateway that was frozen logs a REGISTER long after its sender gave up.
func (c *client) displacedIn(bindings []*events.Binding) bool {
	return c.binding.Load().GetConnection() != "" && slices.ContainsFunc(bindings, func(b *events.Binding) bool {
		return b.GetClient() == c.id() && b.GetService() == c.service.String() && b.GetConnection() != ""
	})
}

func (c *client) bound() bool {
	return !c.ended.Load() && c.binding.Load().GetExpiresAt().AsTime().After(c.server.edge.Conn.Now())
}

func (c *client) end() {
	c.ended.Store(true)
	c.serve(false)
}

// serve opens or closes the client's session. A new session is offered all that is owed.
func (c *client) serve(here bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if here && c.session == nil {
		c.attach()
	} else if !here && c.session != nil {
		c.session.Close()
		c.session = nil
		c.recall()
	}
}

func (c *client) attach() {
	c.session = c.server.edge.Hub.Attach(dispatch.Receiver{
		Address: delivery.Address{User: domain.UserID(c.user), Client: c.service.String() + "/" + c.id(), Via: events.ViaSIP},
		Wake:    c.wake,
	})
}

func (c *client) wake() { c.server.pump.add(c) }

// send addresses a request to the client, unless it is part of a dialog, and starts it.
func (c *client) send(m *sipnet.Message, done func(sipnet.Result)) *sipnet.Transaction {
	s, b := c.server, c.binding.Load()
	if m.Dialog == nil {
		m.URI, m.To = b.GetContact(), b.GetPublicId()
	}
	if !b.GetCore() {
		return c.flow.Send(m, done)
	}
	if m.Dialog == nil {
		m.Route = s.route
	}
	return s.stack.Send(s.config.Proxy, m, done)
}
