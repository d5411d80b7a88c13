package sipapi

import (
	"context"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/services/internal/wire/mcx"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/sipnet"
)

// A client that signed on over UDP sends a request of over 1,300 bytes by TCP (RFC 3261 18.1.1), and an alert
// with a position is one. The connection shares only its IP address with the binding, as a neighbour's behind
// the same NAT would. With the client id, that is proof enough to alert, but not to end or change anything.

// udpClientsAt returns the clients that signed on over UDP from a connection's IP address, under the request's identity.
func (s *Server) udpClientsAt(r *request) (clients []*client) {
	if !r.mayBeBoundElsewhere() {
		for _, id := range r.identities() {
			clients = append(clients, s.registry.from(originAt(hostPath(r.Flow.Remote.Addr()), id))...)
		}
	}
	return clients
}

// identifyOversize is identify for a request on a connection that has no binding. It admits only a press.
func (s *Server) identifyOversize(ctx context.Context, r *request) error {
	if r.mayBeBoundElsewhere() || r.info.ClientID == "" || r.info.Alert != mcx.True && r.info.AdhocAlert != mcx.True {
		return errUnbound
	}
	named := func() []*client {
		// A client that gave no id goes by its public identity, which is no secret.
		return slices.DeleteFunc(s.udpClientsAt(r), func(c *client) bool {
			return c.id() != r.info.ClientID || c.id() == c.binding.Load().GetPublicId()
		})
	}
	if len(named()) == 0 {
		if err := s.edge.CatchUp(ctx); err != nil && len(named()) == 0 {
			return err
		}
	}
	if err := r.choose(named()); err != nil {
		return err
	}
	r.pressOnly = true
	return s.checkProtection(r)
}

// raiseOversize takes such a request as a press, whatever else it asks for.
func (s *Server) raiseOversize(ctx context.Context, r *request) sipnet.Response {
	if r.contradicts() {
		r.badTarget = new(contradictory)
	}
	response := s.raise(ctx, r)
	if a := s.ownAlert(r.client.user, r.info.AdhocAlert == mcx.True); response.Status == 200 && !r.client.served() {
		// The client's NAT may admit datagrams only from the gateway that it signed on at, so the receipt also goes this way.
		b := proto.CloneOf(r.client.binding.Load())
		b.Connection = r.Flow.Remote.String()
		r.afterReply(func() { s.newClient(r.client.user, b, r.Flow).remind(a) })
	}
	return response
}
