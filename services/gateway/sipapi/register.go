package sipapi

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/mcx"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/sipnet"
)

// maxCoreExpiry is the length of an IMS registration (TS 24.229 5.1.1.2). The
// core does not renew a third-party registration sooner for being asked to.
const maxCoreExpiry = 600000 * time.Second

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
func (r *request) contact() (uri string, params sipnet.Params) {
	if all := sipnet.Addresses(r.Header("Contact")); len(all) > 0 {
		uri, params = all[0].URI.Text, all[0].Params
		if events.CheckID(uri) != nil {
			uri = ""
		}
	}
	return uri, params
}

// register answers a client's REGISTER, or a core's third-party one.
func (s *Server) register(ctx context.Context, r *request) sipnet.Response {
	contact, params := r.contact()
	on := &signOn{publicID: r.To.Identity(), lifetime: s.lifetime(r, cmp.Or(params.Get("expires"), r.Header("Expires")))}
	body := r.body
	if !r.core || len(tokensIn(body)) > 0 {
		on.registration = registrationOf(byRegister, r.CallID)
	}
	if r.core {
		// The client's own REGISTER is enclosed, perhaps beside the core's answer to it (TS 24.229 5.4.1.7A).
		for _, enclosed := range r.body.Messages {
			if inner, err := sipnet.ParseEnclosed(enclosed); err == nil && inner.Method != "" {
				body, err = mcx.Decode(inner.Header("Content-Type"), inner.Body, body.Service)
				if err != nil {
					return unreadable(err)
				}
				// The core chooses the outer Call-ID, which says nothing of the client.
				on.registration = registrationOf(byRegister, inner.Header("Call-ID"))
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
	response := sipnet.Response{Status: 200, Warning: on.warning(), Headers: []string{"Expires: " + inSeconds(on.lifetime)}}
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
	on := &signOn{publicID: ids[0], lifetime: s.lifetime(r, r.Header("Expires")), services: tokensIn(r.body)}
	if !r.core {
		on.contact, _ = r.contact()
	}
	if r.Header("SIP-If-Match") == "" {
		on.registration = registrationOf(byPublish, r.CallID)
	}
	if on.lifetime > 0 && len(on.services) == 0 {
		refresh := len(r.Body()) == 0 && r.Header("SIP-If-Match") != ""
		switch err := s.identify(ctx, r); {
		case refresh && (!r.core || errors.Is(err, errUnbound)):
			if err == nil {
				r.client.askedToPublish.Store(true)
			}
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
	response := published("s", on.lifetime)
	response.Warning = on.warning()
	return response
}

func signOnFailure(err error) sipnet.Response {
	if _, refused := errors.AsType[*edge.Refusal](err); refused || errors.Is(err, edge.ErrUnlisted) || errors.Is(err, errUnbound) {
		return unauthorised
	}
	return failure(err)
}
