package sipapi

import (
	"context"
	"slices"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/sipnet"
)

// identify finds the binding that a request comes from. A trusted core vouches for the public
// identity. Otherwise the identity only chooses among those that registered on the same flow.
func (s *Server) identify(ctx context.Context, r *request) error {
	candidates := s.clientsOf(r)
	if len(candidates) == 0 && r.mayBeBoundElsewhere() {
		err := s.edge.CatchUp(ctx) // another gateway may have answered the registration a moment ago
		candidates = s.clientsOf(r)
		if len(candidates) == 0 && err != nil {
			return err
		}
	}
	if err := r.choose(candidates); err != nil {
		return err
	}
	return s.checkProtection(r)
}

// choose makes one of some clients the sender. The client id counts for more than the service. Among equals, the newest binding wins.
func (r *request) choose(candidates []*client) error {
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

// mayBeBoundElsewhere reports whether another gateway can have made or changed a binding on the request's flow.
func (r *request) mayBeBoundElsewhere() bool { return r.core || r.Flow.Transport == sipnet.UDP }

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

// clientsOf returns the clients that a request may be from. Of the identities that a core asserts, one
// may be shared with other users, so one that is a single user's counts first.
func (s *Server) clientsOf(r *request) (found []*client) {
	for _, id := range r.identities() {
		if clients := s.boundAs(r, id); len(clients) > 0 && (found == nil || r.core && ofSeveralUsers(found) && !ofSeveralUsers(clients)) {
			found = clients
		}
	}
	return found
}

func ofSeveralUsers(clients []*client) bool {
	return slices.ContainsFunc(clients, func(c *client) bool { return c.user != clients[0].user })
}

func (s *Server) boundAs(r *request, publicID string) []*client {
	return s.registry.from(originAt(s.pathOf(r), publicID))
}

func (s *Server) pathOf(r *request) string {
	if r.core {
		return viaCore
	}
	return s.registry.pathOf(r.Flow)
}

// identities returns the public identities that the sender goes by (RFC 3325).
func (r *request) identities() []string {
	if r.core {
		return identitiesIn(r.Header("P-Asserted-Identity"))
	}
	return append(identitiesIn(r.Header("P-Preferred-Identity")), r.From.Identity())
}
