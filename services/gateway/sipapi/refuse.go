package sipapi

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/auth"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/mcx"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/sipnet"
)

// maxWarning is the most bytes that sipnet sends of a Warning.
const maxWarning = 200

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
	if refusal, ok := errors.AsType[*protectionError](err); ok {
		return refusal.Response
	}
	if refusal, ok := errors.AsType[*edge.Refusal](err); ok {
		return refused(refusal.Code())
	}
	if invalid, ok := errors.AsType[*edge.InvalidError](err); ok {
		return sipnet.Response{Status: 400, Warning: invalid.Error()}
	}
	switch {
	case errors.Is(err, errUnbound), errors.Is(err, edge.ErrUnlisted):
		return sipnet.Response{Status: 404, Warning: mcx.WarnUserUnknown}
	case errors.Is(err, edge.ErrUnknownAlert):
		return unknownGroup
	case errors.Is(err, auth.ErrInvalid), errors.Is(err, auth.ErrExpired), errors.Is(err, auth.ErrScope):
		return unauthorised
	case errors.Is(err, edge.ErrLimited):
		return sipnet.Overloaded("too many requests from this user")
	}
	return sipnet.Overloaded(err.Error())
}

// refusePress answers a press that was not accepted. detail, if set, is the transport's own finding.
func (s *Server) refusePress(r *request, err error, detail string) sipnet.Response {
	var (
		adhoc    = r.info.AdhocAlert == mcx.True
		response sipnet.Response
		unrouted edge.Unrouted
	)
	if refusal, ok := errors.AsType[*edge.Refusal](err); ok {
		response, unrouted = refusedAlert(refusal.Code(), cmp.Or(detail, refusal.Detail), adhoc), refusal.Unrouted
	} else if invalid, ok := errors.AsType[*edge.InvalidError](err); ok {
		response, unrouted = failure(err), invalid.Unrouted
	} else if sent, ok := errors.AsType[*edge.ProvisionalError](err); ok {
		response = sipnet.Overloaded(mcx.Provisional + ": " + sent.Error())
		response.Headers = append(response.Headers, mcx.AlertHeader(sent.Alert.GetId(), 0))
		return response
	} else {
		return failure(err)
	}

	if r.badTarget != nil {
		response = *r.badTarget
	} else if response.Status == 403 {
		// The flag tells the handset whether it is in the emergency state, which an earlier press may have begun.
		earlier := s.ownAlert(r.client.user, adhoc)
		info := mcx.Info{CallingGroup: earlier.GetGroup()}
		*flagOf(&info, adhoc) = mcx.FlagOf(earlier != nil)
		response = r.with(response, info)
	}
	return withUnrouted(response, unrouted)
}

// withUnrouted adds to a refusal whether the press reached a desk.
func withUnrouted(response sipnet.Response, u edge.Unrouted) sipnet.Response {
	if u.AlertID != "" {
		response.Headers = append(response.Headers, mcx.AlertHeader(string(u.AlertID), 0))
	}
	var outcome string
	switch {
	case slices.Contains(u.Warnings, events.NoDesk):
		outcome = events.NoDesk + ": no dispatcher answers for you"
	case u.AlertID != "":
		outcome = "unrouted: sent to a desk"
	default:
		return response
	}
	// The transport cuts a long Warning, and must not cut this.
	response.Warning = response.Warning[:min(len(response.Warning), maxWarning-len(outcome)-2)] + "; " + outcome
	return response
}

// refuseCriteria answers a request to replace an ad hoc alert's criteria that changed nothing.
func (s *Server) refuseCriteria(r *request, id domain.AlertID, err error) sipnet.Response {
	refusal, ok := errors.AsType[*edge.Refusal](err)
	if !ok {
		return failure(err)
	}
	response := refusedAlert(refusal.Code(), refusal.Detail, true)
	if response.Status != 403 || !s.maySee(r.client.user, id) {
		return response
	}
	return r.with(response, mcx.Info{CallingGroup: s.target(r), AdhocAlert: mcx.FlagOf(s.isActive(id))})
}

func refusedAlert(code, detail string, adhoc bool) sipnet.Response {
	response := refused(code)
	if warning, ok := adhocRefusals[code]; ok && adhoc {
		response.Warning = warning
	}
	if detail != "" && response.Status == 403 {
		response.Warning += ": " + detail
	}
	return response
}

// maxOmissionsNamed is more than a Warning has room for.
const maxOmissionsNamed = 16

// describeOmissions names the groups that a user did not get, those over the limit first, and counts any that do not fit.
func describeOmissions(omitted []*events.Omission) string {
	lines := omissionLines(omitted)
	for n := min(len(lines), maxOmissionsNamed); ; n-- {
		text := strings.Join(lines[:n], "; ")
		if n < len(lines) {
			text += fmt.Sprintf("; %d more", len(lines)-n)
		}
		if n <= 1 || len(text) <= maxWarning-len("token_expired; ") {
			return text
		}
	}
}

// omissionLines returns "REASON ID" once for each omission, those over the limit first.
func omissionLines(omitted []*events.Omission) (lines []string) {
	for _, overLimit := range []bool{true, false} {
		for _, o := range omitted {
			line := o.GetReason() + " " + o.GetId()
			if (o.GetReason() == events.LimitReached) == overLimit && !slices.Contains(lines, line) {
				lines = append(lines, line)
			}
		}
	}
	return lines
}

// unreadable answers for a body that mcx refused.
func unreadable(err error) sipnet.Response {
	if refusal, ok := errors.AsType[*protectionError](err); ok {
		return refusal.Response
	}
	switch {
	case errors.Is(err, mcx.ErrSignature):
		return errUnsigned.Response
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
