package sipapi

import (
	"errors"

	"github.com/go-kit/kit/ratelimit"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/gateway"
	"github.com/tocsin-mcx/tocsin/services/internal/auth"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/mcx"
	"github.com/tocsin-mcx/tocsin/services/internal/sipnet"
)

var errUnbound = errors.New("the sender has not signed on")

var (
	unknownGroup  = sipnet.Response{Status: 404, Warning: mcx.WarnGroupUnknown}
	unauthorised  = sipnet.Response{Status: 403, Warning: mcx.WarnAuthorisationFailed}
	contradictory = sipnet.Response{Status: 403, Warning: mcx.WarnContradictory}
)

// refusals holds the reasons that TS 24.379 has a warning for. Any other is a 403 whose warning is Tocsin's code.
var refusals = map[string]sipnet.Response{
	events.UnknownGroup:      unknownGroup,
	events.UnknownUser:       {Status: 404, Warning: events.UnknownUser},
	events.NotMember:         {Status: 403, Warning: mcx.WarnNotAffiliated},
	events.PreconfiguredOnly: {Status: 403, Warning: mcx.WarnPreconfiguredGroup},
	events.InvalidCriteria:   {Status: 403, Warning: mcx.WarnNoParticipants},
}

// adhocRefusals holds the reasons that have another warning in an ad hoc alert.
var adhocRefusals = map[string]string{
	events.NotAuthorized: mcx.WarnAdhocNotAuthorised,
	events.NotSupported:  mcx.WarnAdhocNotSupported,
}

// failure answers for an endpoint's error.
func failure(err error) sipnet.Response {
	if refusal, ok := errors.AsType[*edge.Refusal](err); ok {
		response, standard := refusals[refusal.Code()]
		if !standard {
			response = sipnet.Response{Status: 403, Warning: refusal.Code()}
		}
		return response
	}
	if invalid, ok := errors.AsType[*edge.InvalidError](err); ok {
		return sipnet.Response{Status: 400, Warning: invalid.Error()}
	}
	switch {
	case errors.Is(err, errUnbound), errors.Is(err, gateway.ErrUnlisted):
		return sipnet.Response{Status: 404, Warning: mcx.WarnUserUnknown}
	case errors.Is(err, auth.ErrInvalid), errors.Is(err, auth.ErrExpired), errors.Is(err, auth.ErrScope):
		return unauthorised
	case errors.Is(err, ratelimit.ErrLimited):
		return sipnet.Overloaded("too many requests from this user")
	}
	return sipnet.Overloaded(err.Error())
}

// unreadable answers for a body that mcx refused.
func unreadable(err error) sipnet.Response {
	switch {
	case errors.Is(err, mcx.ErrEncrypted):
		return sipnet.Response{Status: 403, Warning: mcx.WarnCannotDecrypt}
	case errors.Is(err, mcx.ErrContradictory):
		return contradictory
	}
	return sipnet.Response{Status: 400, Warning: err.Error()}
}

// with returns the response with an info body, in the dialect of the request.
func (r *request) with(response sipnet.Response, info mcx.Info) sipnet.Response {
	response.ContentType, response.Body = mcx.Body{Service: r.body.Service, Info: &info}.Encode()
	return response
}
