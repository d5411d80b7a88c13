package sipapi

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/mcx"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/sipnet"
)

// maxCoreExpiry is the length of an IMS registration (TS 24.229 5.1.1.2). The
// core does not renew a third-party registration sooner for being asked to.
const maxCoreExpiry = 600000 * time.Second

// notSignedOn is the Warning of a 200 that gives no service.
const notSignedOn = "not_signed_on: no alerts are sent or taken until a token comes"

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

// register answers a client's REGISTER, or a core's third-party one.
func (s *Server) register(ctx context.Context, r *request) sipnet.Response {
	on := &signOn{publicID: r.To.Identity(), services: tokensIn(r.body)}
	on.contacts, on.lifetime = s.contactsIn(r, r)
	asked, granted, body := on.contacts, on.lifetime, r.body
	if !r.core || len(on.services) > 0 {
		on.registration = registrationOf(byRegister, r.CallID)
	}
	if r.core {
		var err error
		if body, err = s.readThirdParty(ctx, r, on); err != nil {
			return unreadable(err)
		}
	}
	switch tokenless := on.lifetime > 0 && len(on.services) == 0; {
	case on.lifetime > 0 && r.Header("Contact") == "*":
		return sipnet.Response{Status: 400, Warning: "Contact: * goes with Expires: 0"}
	case tokenless && r.hidesToken():
		return unauthorised
	case tokenless && !r.core && r.body.Info == nil && len(bytes.TrimSpace(r.Body())) > 0:
		return sipnet.Response{Status: 415, Headers: []string{accept}}
	case tokenless && !r.core && r.Header("Contact") == "" && r.Header("Expires") == "":
		return sipnet.Response{Status: 200, Headers: s.listContacts(r, on.publicID, nil, 0)} // a query (RFC 3261 10.2.3)
	}

	if err := s.signOn(ctx, r, on, body); err != nil {
		return signOnFailure(err)
	}
	if on.expiredToken {
		granted = min(granted, on.lifetime)
	}
	response := sipnet.Response{Status: 200, Warning: on.warning()}
	if on.lifetime > 0 && len(on.clients) == 0 && !r.core {
		// A client that signs on by REGISTER would take a 200 for service.
		if s.registry.knows(on.publicID, on.registration) {
			return unauthorised
		}
		response.Warning = notSignedOn
	}
	s.announcements.note(r, on)
	response.Headers = append(s.listContacts(r, on.publicID, asked, granted), "Expires: "+inSeconds(granted))
	return response
}

// hidesToken reports whether a request in which no token was found seems to hold one all the
// same. It must not get the 200 of a request without one, since its sender would rely on that.
func (r *request) hidesToken() bool {
	return bytes.Contains(bytes.ToLower(r.Body()), []byte("access-token")) || !r.core && hasBearer(r.Header("Authorization"))
}

// listContacts returns the Contact lines of a 200: those that were asked for, and the flow's others (RFC 3261 10.3, step 8).
func (s *Server) listContacts(r *request, publicID string, asked []contact, limit time.Duration) (lines []string) {
	list := func(uri string, lifetime time.Duration) {
		if uri != "" && lifetime > 0 {
			lines = append(lines, "Contact: <"+uri+">;expires="+inSeconds(lifetime))
		}
	}
	for _, c := range asked {
		list(c.uri.Text, min(c.lifetime, limit))
	}
	if r.core {
		return lines
	}
	listed := slices.Clone(asked)
	for _, c := range s.boundAs(r, publicID) {
		for _, other := range contactsOf(c.binding.Load()) {
			if uri, _ := sipnet.ParseURI(other.GetUri()); !lists(listed, uri.Text) {
				list(uri.Text, timeOf(other.GetExpiresAt()).Sub(s.edge.Conn.Now()).Round(time.Second))
				listed = append(listed, contact{uri: uri})
			}
		}
	}
	return lines
}

// readThirdParty takes in what a core's REGISTER says of the device, and returns the body that has the device's
// tokens. The device's own REGISTER may be enclosed, and so may the core's answer to it (TS 24.229 5.4.1.7A).
func (s *Server) readThirdParty(ctx context.Context, r *request, on *signOn) (mcx.Body, error) {
	body, granted := r.body, on.lifetime
	on.associated = identitiesIn(r.Header("P-Associated-URI"))
	for _, part := range r.body.Messages {
		inner, err := sipnet.ParseEnclosed(part)
		switch {
		case err != nil:
			if granted > 0 {
				return body, errors.New("message/sip: " + err.Error())
			}
		case inner.Method == "":
			// Identities count only in the core's own words: the device could have written any.
			if ids := identitiesIn(inner.Header("P-Associated-URI")); len(ids) > 0 {
				on.associated = ids
			}
			remaining, longest := s.contactsIn(r, inner)
			on.othersRemain = len(remaining) > 0 && longest > 0
		default:
			own, err := s.decode(ctx, r, inner.Header("Content-Type"), inner.Body, body.Service)
			if err != nil && granted > 0 {
				return body, err
			}
			if err == nil && (len(tokensIn(own)) > 0 || body.Info == nil) {
				body, on.services = own, tokensIn(own)
			}
			// The core chooses the outer Call-ID and Contact, which say nothing of the device. It grants the lifetime.
			on.registration, on.ofOneDevice = registrationOf(byRegister, inner.Header("Call-ID")), inner.Header("Contact") != "*"
			on.contacts, on.lifetime = s.contactsIn(r, inner)
			for i, c := range on.contacts {
				if c.lifetime > 0 {
					on.contacts[i].lifetime = granted
				}
			}
			if on.lifetime > 0 {
				on.lifetime = granted
			}
		}
	}
	r.keys.Protection = body.Protection
	return body, nil
}

func signOnFailure(err error) sipnet.Response {
	if _, refused := errors.AsType[*edge.Refusal](err); refused || errors.Is(err, edge.ErrUnlisted) || errors.Is(err, errUnbound) {
		return unauthorised
	}
	return failure(err)
}
