package sipapi

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/auth"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/mcx"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/sipnet"
)

// maxCoreExpiry is the length of an IMS registration (TS 24.229 5.1.1.2). The
// core does not renew a third-party registration sooner for being asked to.
const maxCoreExpiry = 600000 * time.Second

var scopes = [...]string{mcx.MCPTT: auth.ScopePTT, mcx.MCVideo: auth.ScopeVideo, mcx.MCData: auth.ScopeData}

// A signOn is what REGISTER and a PUBLISH of poc-settings have in common (TS 24.379 7.3.2, 7.3.3).
type signOn struct {
	publicID string
	// contact is the Request-URI of what is sent to the client.
	contact  string
	lifetime time.Duration
	// services holds the info part of each service that has a token.
	services map[mcx.Service]*mcx.Info
}

func tokensIn(body mcx.Body) map[mcx.Service]*mcx.Info {
	services := map[mcx.Service]*mcx.Info{body.Service: body.Info}
	maps.Copy(services, body.Others)
	maps.DeleteFunc(services, func(_ mcx.Service, info *mcx.Info) bool { return info == nil || info.AccessToken == "" })
	return services
}

// lifetime returns how long a binding or subscription is granted.
func (s *Server) lifetime(r *request, asked string) time.Duration {
	limit := s.config.MaxExpiry
	if r.core && r.Method != sip.SUBSCRIBE {
		limit = maxCoreExpiry
	}
	if d, given := seconds(asked); given {
		return min(d, limit)
	}
	return s.config.MaxExpiry
}

// contact returns the URI and the parameters of the request's first Contact. A client is
// reached on its flow, so a URI that could not be written into a request is only left out.
func (r *request) contact() (uri string, params sip.HeaderParams) {
	if c := r.Contact(); c != nil {
		c.Address.Headers = nil
		if uri, params = c.Address.String(), c.Params; c.Address.Wildcard || events.CheckID(uri) != nil {
			uri = ""
		}
	}
	return uri, params
}

// register answers a client's REGISTER, or a core's third-party one.
func (s *Server) register(ctx context.Context, r *request) sipnet.Response {
	contact, params := r.contact()
	on := signOn{publicID: sipnet.Identity(r.To().Address), lifetime: s.lifetime(r, params.GetOr("expires", r.Header("Expires")))}
	body := r.body
	if r.core {
		// The client's own REGISTER is enclosed, perhaps beside the core's answer to it (TS 24.229 5.4.1.7A).
		for _, enclosed := range r.body.Messages {
			if inner, err := sipnet.ParseRequest(enclosed); err == nil {
				if body, err = mcx.Decode(inner.Header("Content-Type"), inner.Body(), body.Service); err != nil {
					return unreadable(err)
				}
			}
		}
	} else {
		on.contact = contact
	}
	on.services = tokensIn(body)
	if on.lifetime > 0 && len(on.services) == 0 && !r.core {
		return unauthorised
	}
	if err := s.signOn(ctx, r, on, body); err != nil {
		return signOnFailure(err)
	}
	response := sipnet.Response{Status: 200, Headers: []string{"Expires: " + inSeconds(on.lifetime)}}
	if contact != "" && on.lifetime > 0 {
		response.Headers = append(response.Headers, "Contact: <"+contact+">;expires="+inSeconds(on.lifetime))
	}
	return response
}

// publishSettings answers the PUBLISH by which a client that has registered with its core signs on, or off.
func (s *Server) publishSettings(ctx context.Context, r *request) sipnet.Response {
	ids := r.identities()
	if len(ids) == 0 {
		return unauthorised
	}
	on := signOn{publicID: ids[0], lifetime: s.lifetime(r, r.Header("Expires")), services: tokensIn(r.body)}
	if !r.core {
		on.contact, _ = r.contact()
	}
	if on.lifetime > 0 && len(on.services) == 0 {
		refresh := len(r.Body()) == 0 && r.Header("SIP-If-Match") != ""
		switch err := s.identify(ctx, r); {
		case refresh && (!r.core || errors.Is(err, errUnbound)):
			return sipnet.Response{Status: 412} // the client then publishes afresh, with its token (RFC 3903 6)
		case err != nil:
			return signOnFailure(err)
		case !refresh:
			return published("s", on.lifetime) // settings are for the call server
		}
	}
	if err := s.signOn(ctx, r, on, r.body); err != nil {
		return signOnFailure(err)
	}
	return published("s", on.lifetime)
}

func signOnFailure(err error) sipnet.Response {
	if _, refused := errors.AsType[*edge.Refusal](err); refused || errors.Is(err, edge.ErrUnlisted) || errors.Is(err, errUnbound) {
		return unauthorised
	}
	return failure(err)
}

func (s *Server) signOn(ctx context.Context, r *request, on signOn, body mcx.Body) error {
	if on.lifetime == 0 || len(on.services) == 0 {
		return s.prolong(ctx, r, on, body)
	}
	for _, service := range slices.Sorted(maps.Keys(on.services)) {
		if err := s.bind(ctx, r, on, service); err != nil {
			return err
		}
	}
	return nil
}

// prolong renews or ends the bindings that the sender has already, for which it needs no token.
func (s *Server) prolong(ctx context.Context, r *request, on signOn, body mcx.Body) error {
	if err := s.edge.CatchUp(ctx); err != nil {
		return err
	}
	for _, c := range s.boundAs(r, on.publicID) {
		if !c.namedIn(body) {
			continue
		}
		b := proto.CloneOf(c.binding.Load())
		b.ExpiresAt = timestamppb.New(s.edge.Conn.Now().Add(on.lifetime))
		if _, err := s.gateway.Bind.Call(ctx, edge.Caller{Actor: c.actor()}, edge.Binding{Binding: b, Remove: on.lifetime == 0}); err != nil {
			return err
		}
	}
	return nil
}

// namedIn reports whether a body is about this client. One without an info part is about all.
func (c *client) namedIn(body mcx.Body) bool {
	info := body.Others[c.service]
	if body.Service == c.service {
		info = body.Info
	}
	return body.Info == nil || info != nil && (info.ClientID == "" || info.ClientID == c.id())
}

// bind authorises one service by its token, and binds the user whom that names.
func (s *Server) bind(ctx context.Context, r *request, on signOn, service mcx.Service) error {
	info := on.services[service]
	identity, err := s.verifier.Verify(ctx, info.AccessToken)
	if err != nil {
		return err
	}
	// A provider that uses 3GPP's scopes says by them which services a user has.
	if slices.ContainsFunc(identity.Scopes, func(scope string) bool { return slices.Contains(scopes[:], scope) }) &&
		!slices.Contains(identity.Scopes, scopes[service]) {
		return auth.ErrScope
	}
	b := &events.Binding{
		Client: cmp.Or(info.ClientID, on.publicID), Service: service.String(),
		PublicId: on.publicID, Contact: cmp.Or(on.contact, on.publicID),
		Transport: string(r.Flow.Transport), Source: r.Flow.Remote.String(), Core: r.core,
		ExpiresAt: timestamppb.New(s.edge.Conn.Now().Add(on.lifetime)),
	}
	if err := checkBinding(b); err != nil {
		return err
	}
	if !r.core {
		b.Gateway = s.duty.name
		if r.Flow.Transport != sipnet.UDP {
			b.Connection = s.registry.adopt(r.Flow, on.lifetime)
		}
	}

	// No retry key: a repeat on a new connection must bind that connection.
	caller := edge.Caller{Actor: &events.Actor{User: identity.ID, Client: b.GetClient(), Via: events.ViaSIP}}
	renewal := slices.ContainsFunc(s.registry.from(originOf(b)), func(c *client) bool { return c.user == identity.ID && c.renewedBy(b) })
	if !renewal { // or it would undo what the user has chosen since
		if _, err := s.gateway.SignOn.Call(ctx, caller, edge.None{}); err != nil {
			return err
		}
	}
	r.afterwards(s.registry.holdBack(identity.ID))
	_, err = s.gateway.Bind.Call(ctx, caller, edge.Binding{Binding: b})
	return err
}

// checkBinding keeps out of the log what could not be written into a request.
func checkBinding(b *events.Binding) error {
	if len(b.GetClient()) > events.MaxIDLength || strings.ContainsAny(b.GetClient(), "\r\n\t") {
		return &edge.InvalidError{Field: "client id", Problem: "it is one short line"}
	}
	if err := events.CheckID(b.GetPublicId()); err != nil {
		return &edge.InvalidError{Field: "public identity", Problem: err.Error()}
	}
	return nil
}
