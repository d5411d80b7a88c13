package sipapi

import (
	"errors"

	"github.com/go-kit/kit/ratelimit"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/auth"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/mcx"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/sipnet"
)

var errUnbound = errors.New("the sender has not signed on")

var (
	unknownGroup  = refused(events.UnknownGroup)
	unauthorised  = sipnet.Response{Status: 403, Warning: mcx.WarnAuthorisationFailed}
	contradictory = sipnet.Response{Status: 403, Warning: mcx.WarnContradictory}
)

// adhocRefusals holds the reasons that have another warning in an ad hoc alert.
var adhocRefusals = map[string]string{
	events.NotAuthorized: mcx.WarnAdhocNotAuthorised,
	events.NotSupported:  mcx.WarnAdhocNotSupported,
}

// refused answers as TS 24.379 does or, where that has no warning, with Tocsin's code.
func refused(code string) sipnet.Response {
	if status, warning := mcx.Refusal(code); status != 0 {
		return sipnet.Response{Status: status, Warning: warning}
	}
	if code == events.UnknownUser {
		return sipnet.Response{Status: 404, Warning: code}
	}
	return sipnet.Response{Status: 403, Warning: code}
}

// failure answers for an endpoint's error.
func failure(err error) sipnet.Response {
	if refusal, ok := errors.AsType[*edge.Refusal](err); ok {
		return refused(refusal.Code())
	}
	if invalid, ok := errors.AsType[*edge.InvalidError](err); ok {
		return sipnet.Response{Status: 400, Warning: invalid.Error()}
	}
	switch {
	case errors.Is(err, errUnbound), errors.Is(err, edge.ErrUnlisted):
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
