package sipapi

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/auth"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/mcx"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/sipnet"
)

var scopes = [...]string{mcx.MCPTT: auth.ScopePTT, mcx.MCVideo: auth.ScopeVideo, mcx.MCData: auth.ScopeData}

// A signOn is what REGISTER and a PUBLISH of poc-settings have in common (TS 24.379 7.3.2, 7.3.3).
type signOn struct {
	publicID string
	// contact is the Request-URI of what is sent to the client.
	contact string
	// lifetime is what the client asked for, and afterwards what it was granted.
	lifetime time.Duration
	// services holds the info part of each service that has a token.
	services map[mcx.Service]*mcx.Info
	// registration names the registration that the request begins or refreshes. It is empty for the one in force.
	registration string

	// omitted and expiredToken are results, for the Warning header.
	omitted      []*events.Omission
	expiredToken bool
}

// The prefixes of a registration's name say which method began it.
const (
	byRegister = "r"
	byPublish  = "p"
)

// registrationOf names a registration by the Call-ID, which a client keeps until it restarts (RFC 3261 10.2.4).
func registrationOf(prefix, callID string) string { return prefix + events.DeriveID(callID) }

func tokensIn(body mcx.Body) map[mcx.Service]*mcx.Info {
	services := map[mcx.Service]*mcx.Info{body.Service: body.Info}
	maps.Copy(services, body.Others)
	maps.DeleteFunc(services, func(_ mcx.Service, info *mcx.Info) bool { return info == nil || info.AccessToken == "" })
	return services
}

func (on *signOn) warning() string {
	if on.expiredToken {
		return strings.TrimSuffix("token_expired; "+describeOmissions(on.omitted), "; ")
	}
	return describeOmissions(on.omitted)
}

func (s *Server) signOn(ctx context.Context, r *request, on *signOn, body mcx.Body) error {
	if !s.edge.Directory.Current().Has(directory.LevelDesks) {
		on.registration = ""
	}
	if on.lifetime == 0 || len(on.services) == 0 {
		return s.prolong(ctx, r, on, body)
	}
	for _, service := range slices.Sorted(maps.Keys(on.services)) {
		if err := s.authorise(ctx, r, on, service); err != nil {
			return err
		}
	}
	return nil
}

// prolong renews or ends the bindings that the sender has already, for which it needs no token.
func (s *Server) prolong(ctx context.Context, r *request, on *signOn, body mcx.Body) error {
	if err := s.edge.CatchUp(ctx); err != nil {
		return err
	}
	for _, c := range s.boundAs(r, on.publicID) {
		if !c.namedIn(body) {
			continue
		}
		b := proto.CloneOf(c.binding.Load())
		// Only a REGISTER's Call-ID can be compared with an earlier REGISTER's.
		if strings.HasPrefix(b.GetRegistration(), byRegister) && strings.HasPrefix(on.registration, byRegister) {
			b.Registration = on.registration
		}
		s.setExpiry(b, on)
		if err := s.bind(ctx, r, c.caller(), b, on.lifetime == 0); err != nil {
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

// authorise checks one service's token, and binds the user whom that names.
func (s *Server) authorise(ctx context.Context, r *request, on *signOn, service mcx.Service) error {
	info := on.services[service]
	identity, err := s.authenticate(ctx, info.AccessToken, service)
	if err != nil {
		return err
	}
	b := &events.Binding{
		Client: cmp.Or(info.ClientID, on.publicID), Service: service.String(),
		PublicId: on.publicID, Contact: cmp.Or(on.contact, on.publicID), Registration: on.registration,
		Transport: string(r.Flow.Transport), Source: r.Flow.Remote.String(), Core: r.core,
	}
	if err := checkBinding(b); err != nil {
		return err
	}
	// No retry key: a repeat on a new connection must bind that connection.
	caller := edge.Caller{Actor: &events.Actor{User: identity.ID, Client: b.GetClient(), Via: events.ViaSIP}}
	if edge.Expired(identity.Expiry) {
		if !s.edge.Directory.Current().Has(directory.LevelDesks) {
			return auth.ErrExpired // an older gateway would take the binding for one with every right
		}
		b.TokenExpiredAt, caller.Expiry = timestamppb.New(identity.Expiry), identity.Expiry
	}
	s.setExpiry(b, on)
	if !r.core {
		b.Gateway = s.assignment.name
		if r.Flow.Transport != sipnet.UDP {
			b.Connection = s.registry.adopt(r.Flow, on.lifetime)
		}
	}

	previous := s.registry.find(caller.ID(), b)
	if previous != nil && strings.HasPrefix(b.GetRegistration(), byPublish) && previous.refreshedByPublish() {
		b.Registration = ""
	}
	// A refresh does not sign on again, which would undo what the user has chosen since.
	if previous == nil || b.GetRegistration() != "" && b.GetRegistration() != previous.binding.Load().GetRegistration() {
		changed, err := s.edge.SignOn.Call(ctx, caller, edge.None{})
		if err != nil {
			return err
		}
		on.omitted = append(on.omitted, changed.GetOmitted()...)
	}
	return s.bind(ctx, r, caller, b, false)
}

// refreshedByPublish reports whether an initial PUBLISH of poc-settings continues the client's registration.
// It does if a REGISTER began that, or if this gateway asked for the PUBLISH with a 412.
func (c *client) refreshedByPublish() bool {
	return c.askedToPublish.Swap(false) || strings.HasPrefix(c.binding.Load().GetRegistration(), byRegister)
}

func (s *Server) authenticate(ctx context.Context, token string, service mcx.Service) (auth.Identity, error) {
	identity, err := s.edge.AuthenticateSession(ctx, s.verifier, token)
	if err != nil {
		return identity, err
	}
	// A provider that uses 3GPP's scopes says by them which services a user has.
	if slices.ContainsFunc(identity.Scopes, func(scope string) bool { return slices.Contains(scopes[:], scope) }) &&
		!slices.Contains(identity.Scopes, scopes[service]) {
		return identity, auth.ErrScope
	}
	return identity, nil
}

// setExpiry gives a binding its lifetime. One that an expired token made ends with the grace period.
func (s *Server) setExpiry(b *events.Binding, on *signOn) {
	if expired := b.GetTokenExpiredAt(); expired != nil {
		on.expiredToken = true
		on.lifetime = min(on.lifetime, max(time.Until(s.edge.SessionEnd(expired.AsTime())), time.Second))
	}
	b.ExpiresAt = timestamppb.New(s.edge.Conn.Now().Add(on.lifetime))
}

// bind logs a binding or its removal. A client that has registered anew is then told of its user's
// own alerts. The hub tells it of the others', since its session begins at Binding.registered_at.
func (s *Server) bind(ctx context.Context, r *request, caller edge.Caller, b *events.Binding, remove bool) error {
	user := caller.ID()
	before := s.registry.registeredAt(user, b)
	r.afterReply(s.registry.pause(user))
	if _, err := s.edge.Bind.Call(ctx, caller, edge.Binding{Binding: b, Remove: remove}); err != nil {
		return err
	}
	if c := s.registry.find(user, b); c != nil && c.registeredAt().After(before) {
		r.afterReply(func() {
			for _, a := range slices.Backward(s.ownAlerts(user)) {
				c.remind(a)
			}
		})
	}
	return nil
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
