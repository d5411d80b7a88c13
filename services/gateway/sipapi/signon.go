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
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/auth"
	"github.com/tocsin-mcx/tocsin/services/internal/replica"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/mcx"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/sipnet"
)

var scopes = [...]string{mcx.MCPTT: auth.ScopePTT, mcx.MCVideo: auth.ScopeVideo, mcx.MCData: auth.ScopeData}

// A signOn is what REGISTER and a PUBLISH of poc-settings have in common (TS 24.379 7.3.2, 7.3.3).
type signOn struct {
	publicID string
	// contacts are a REGISTER's. Behind a core they are the device's, if the core tells them.
	contacts []contact
	// lifetime is the longest that the client asked for, and afterwards what it was granted.
	lifetime time.Duration
	// services holds the info part of each service that has a token.
	services map[mcx.Service]*mcx.Info
	// registration names the registration that the request begins or refreshes. It is empty for the one in force.
	registration string

	// associated, ofOneDevice and othersRemain are what a core says: the user's identities, that the
	// request is about one device and not all, and that some device is still registered.
	associated                []string
	ofOneDevice, othersRemain bool

	// The rest are results. clients are those that are now bound.
	clients      []string
	omitted      []*events.Omission
	expiredToken bool
}

// The prefixes of a registration's name say which method began it.
const (
	byRegister = "r"
	byPublish  = "p"
	// byBoth is a PUBLISH after a REGISTER without a token, which gives the Call-ID.
	byBoth = "b"
)

// registrationOf names a registration by the Call-ID, which a client keeps until it restarts (RFC 3261 10.2.4).
func registrationOf(prefix, callID string) string { return prefix + events.DeriveID(callID) }

func madeByPublish(b *events.Binding) bool {
	return strings.HasPrefix(b.GetRegistration(), byPublish) || strings.HasPrefix(b.GetRegistration(), byBoth)
}

func (on *signOn) noteBound(b *events.Binding) {
	on.clients = append(on.clients, b.GetClient())
}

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

// authorise checks one service's token, and binds the user whom that names.
func (s *Server) authorise(ctx context.Context, r *request, on *signOn, service mcx.Service) error {
	info := on.services[service]
	identity, err := s.authenticate(ctx, info.AccessToken, service)
	if err != nil {
		return err
	}
	b := &events.Binding{
		Client: cmp.Or(info.ClientID, on.publicID), Service: service.String(),
		PublicId: on.publicID, AssociatedIds: on.associated, Registration: on.registration,
		Core: r.core, TokenExpiresAt: timestamppb.New(identity.Expiry),
	}
	if err := checkBinding(b); err != nil {
		return err
	}
	// No retry key: a repeat on a new connection must bind that connection.
	caller := edge.Caller{Actor: &events.Actor{User: identity.ID, Client: b.GetClient(), Via: events.ViaSIP}}
	if err := s.protection.bindKey(r, caller.ID(), b); err != nil {
		return err
	}
	if edge.Expired(identity.Expiry) {
		if !s.edge.Directory.Current().Has(directory.LevelDesks) {
			return auth.ErrExpired // an older gateway would take the binding for one with every right
		}
		b.TokenExpiredAt, caller.Expiry = timestamppb.New(identity.Expiry), identity.Expiry
	}
	flow := s.flowToBind(r, on.publicID)
	s.setFlow(b, flow, on.lifetime)

	var announced *announcement
	if r.Method == sip.PUBLISH {
		announced = s.announcements.find(r.core, flow, on.publicID)
		s.completePublished(r, b, caller.ID(), announced)
	}
	previous := s.registry.find(caller.ID(), b)
	if previous != nil {
		previous.bequeath(b, announced)
	}
	if r.Method == sip.PUBLISH && !r.core && len(b.GetContacts()) == 0 && r.contact() != "" {
		b.Contacts = []*events.Contact{{Uri: r.contact()}}
	}
	s.setExpiry(r, b, on, change{contacts: on.contacts})
	// A refresh does not sign on again, which would undo what the user has chosen since.
	if previous == nil || b.GetRegistration() != "" && b.GetRegistration() != previous.binding.Load().GetRegistration() {
		changed, err := s.edge.SignOn.Call(ctx, caller, edge.None{})
		if err != nil {
			return err
		}
		on.omitted = append(on.omitted, changed.GetOmitted()...)
	}
	on.noteBound(b)
	return s.bind(ctx, r, caller, b, false)
}

// setFlow records how a binding's client is reached, and keeps its connection open for a time.
func (s *Server) setFlow(b *events.Binding, flow sipnet.Flow, lifetime time.Duration) {
	if b.GetCore() || !flow.Dialled() || b.GetSource() == "" { // on a dialled one, a UDP client stays one
		b.Transport, b.Source, b.Listener = string(flow.Transport), flow.Remote.String(), ""
	}
	if b.GetCore() {
		return
	}
	b.Gateway = s.assignment.name
	if b.GetTransport() != string(sipnet.UDP) {
		b.Connection = s.registry.adopt(flow, lifetime)
	} else if flow.Transport == sipnet.UDP && flow.Local.IsValid() {
		b.Listener = flow.Local.String()
	}
}

// completePublished adds to the binding that a PUBLISH makes what the REGISTER before it said. announced may be nil.
func (s *Server) completePublished(r *request, b *events.Binding, user domain.UserID, announced *announcement) {
	if !r.core {
		if announced != nil && announced.contact != "" {
			b.Contacts = []*events.Contact{{Uri: announced.contact}}
		}
		if announced != nil && b.GetRegistration() != "" {
			b.Registration = cmp.Or(announced.registration, b.GetRegistration())
		}
		return
	}
	if announced != nil {
		b.PublicId, b.AssociatedIds = announced.publicID, announced.associated
	}
	for _, c := range s.clientsOf(r) {
		if known := c.binding.Load(); c.user == user && c.sameAs(b) {
			b.PublicId, b.AssociatedIds = known.GetPublicId(), known.GetAssociatedIds()
		}
	}
	if asserted := identitiesIn(r.Header("P-Asserted-Identity")); len(b.GetAssociatedIds()) == 0 && len(asserted) > 1 {
		b.AssociatedIds = asserted
	}
}

// bequeath hands on to the binding that a token makes what that keeps of the client's present one.
func (c *client) bequeath(b *events.Binding, announced *announcement) {
	old := c.binding.Load()
	if madeByPublish(b) && c.refreshedByPublish(announced) {
		b.Registration = ""
	}
	if len(b.GetAssociatedIds()) == 0 {
		b.AssociatedIds = old.GetAssociatedIds()
	}
	// A core does not tell of the contacts that a restarted device has left behind. But devices that give no client id share a binding.
	restarted := b.GetCore() && b.GetRegistration() != "" && b.GetRegistration() != old.GetRegistration() && b.GetClient() != b.GetPublicId()
	if len(b.GetContacts()) == 0 && !restarted {
		b.Contacts = contactsOf(proto.CloneOf(old))
	}
	if b.GetRegistration() == "" && strings.HasPrefix(old.GetRegistration(), byRegister) {
		b.ExpiresAt = old.GetExpiresAt()
	}
}

// refreshedByPublish reports whether an initial PUBLISH of poc-settings continues the client's registration.
// It does if this gateway asked for the PUBLISH with a 412, or if a REGISTER began that and no other has announced itself.
func (c *client) refreshedByPublish(announced *announcement) bool {
	registration := c.binding.Load().GetRegistration()
	return c.askedToPublish.Swap(false) || strings.HasPrefix(registration, byRegister) || strings.HasPrefix(registration, byBoth) && announced == nil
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

// setExpiry gives a binding and its contacts their lifetimes. A REGISTER and a PUBLISH do not
// shorten what the other was granted. A binding that an expired token made ends with the grace period.
func (s *Server) setExpiry(r *request, b *events.Binding, on *signOn, ch change) {
	now := s.edge.Conn.Now()
	limit := forever
	if expired := b.GetTokenExpiredAt(); expired != nil && on.lifetime > 0 {
		limit = max(time.Until(s.edge.SessionEnd(expired.AsTime())), time.Second)
		on.expiredToken, on.lifetime = true, min(on.lifetime, limit)
	}
	lifetime := on.lifetime
	if ch.bystander || b.GetExpiresAt() != nil && madeByPublish(b) != (r.Method == sip.PUBLISH) {
		lifetime = max(lifetime, timeOf(b.GetExpiresAt()).Sub(now))
	}
	if len(ch.contacts) > 0 {
		b.Contacts = mergeContacts(contactsOf(b), ch.contacts, now)
		for _, c := range b.GetContacts() {
			lifetime = max(lifetime, timeOf(c.GetExpiresAt()).Sub(now))
		}
	}
	b.ExpiresAt = timestamppb.New(now.Add(min(lifetime, limit)))
	if len(ch.contacts) == 0 {
		b.Contacts = contactsOf(b)
		for _, c := range b.GetContacts() {
			c.ExpiresAt = b.GetExpiresAt()
		}
	}
	b.Contact = routableIdentity(b)
	if len(b.GetContacts()) > 0 && !b.GetCore() {
		b.Contact = b.GetContacts()[0].GetUri()
	}
}

// bind logs a binding or its removal. A client that has registered anew is then told of its user's
// own alerts. The hub tells it of the others', since its session begins at Binding.registered_at.
func (s *Server) bind(ctx context.Context, r *request, caller edge.Caller, b *events.Binding, remove bool) error {
	user := caller.ID()
	before := s.registry.registeredAt(user, b)
	b.Subscriptions = nil
	if !s.edge.Directory.Current().Has(directory.LevelDesks) {
		b.TokenExpiresAt, b.Contacts, b.AssociatedIds, b.Listener = nil, nil, nil, ""
	}
	if !remove {
		// A view that is behind would alarm the client with an alert whose end it had from another gateway.
		if err := s.edge.CatchUp(ctx); err != nil && !errors.Is(err, replica.ErrPartial) {
			return err
		}
	}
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
