package sipapi

import (
	"context"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/sipnet"
)

// identify finds the binding that a request comes from. A trusted core vouches for the public
// identity. Otherwise the identity only chooses among those that registered on the same flow.
func (s *Server) identify(ctx context.Context, r *request) error {
	candidates := s.clientsOf(r)
	if len(candidates) == 0 && (r.core || r.Flow.Transport == sipnet.UDP) {
		err := s.edge.CatchUp(ctx) // another gateway may have answered the registration a moment ago
		candidates = s.clientsOf(r)
		if len(candidates) == 0 && err != nil {
			return err
		}
	}
	// The client id counts for more than the service. Among equals, the newest binding wins.
	best := -1
	for _, c := range candidates {
		score := 0
		if c.id() == r.clientID() {
			score += 2
		}
		if c.service == r.body.Service {
			score++
		}
		if score >= best {
			r.client, best = c, score
		}
	}
	if r.client == nil {
		return errUnbound
	}
	r.caller = r.client.caller()
	r.caller.Key = r.RetryKey()
	return nil
}

// agencyOf returns the agency of whoever is bound as a request's sender, or "". It reads only the headers.
func (s *Server) agencyOf(in *sipnet.Request) string {
	if !s.edge.Directory.Current().HasAgencies() {
		return ""
	}
	clients := s.clientsOf(&request{Request: in, core: sipnet.Within(s.config.Cores, in.Flow.Remote.Addr())})
	if len(clients) == 0 {
		return ""
	}
	agency, _ := s.edge.AgencyOf(edge.Caller{Actor: &events.Actor{User: string(clients[0].user)}})
	return string(agency)
}

func (c *client) caller() edge.Caller {
	return edge.Caller{Actor: &events.Actor{User: string(c.user), Client: c.id(), Via: events.ViaSIP}, Expiry: c.tokenExpiry()}
}

func (r *request) clientID() string {
	if r.info.ClientID == "" && r.body.Presence != nil {
		return r.body.Presence.ClientID
	}
	return r.info.ClientID
}

func (s *Server) clientsOf(r *request) []*client {
	for _, id := range r.identities() {
		if clients := s.boundAs(r, id); len(clients) > 0 {
			return clients
		}
	}
	return nil
}

func (s *Server) boundAs(r *request, publicID string) []*client {
	if r.core {
		return s.registry.from(origin{viaCore, publicID})
	}
	return s.registry.onFlow(r.Flow, publicID)
}

// identities returns the public identities that the sender goes by (RFC 3325).
func (r *request) identities() (ids []string) {
	uris := sipnet.Addresses(r.Header("P-Asserted-Identity"))
	if !r.core {
		uris = append(sipnet.Addresses(r.Header("P-Preferred-Identity")), r.From)
	}
	for _, uri := range uris {
		ids = append(ids, uri.Identity())
	}
	return ids
}
