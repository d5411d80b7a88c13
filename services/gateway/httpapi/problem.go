package httpapi

import (
	"cmp"
	"context"
	"errors"
	"net/http"

	"go.opentelemetry.io/otel/codes"
	semconv "go.opentelemetry.io/otel/semconv/v1.37.0"
	"go.opentelemetry.io/otel/trace"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/gateway"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/auth"
)

// problem is an error as RFC 9457 has it. Programs go by its code.
type problem struct {
	Type   string `json:"type"`
	Title  string `json:"title"`
	Status int    `json:"status"`
	Code   string `json:"code"`
	Detail string `json:"detail"`
	// A refused cancel has the same members as an accepted one.
	edge.Cancelled
	// A press that was refused for its target names the alert that its sender's desks got.
	AlertID  domain.AlertID `json:"alert_id,omitempty"`
	Warnings []string       `json:"warnings,omitempty"`
	// A press that timed out says so if its alert went out by the express lane, and names it too.
	Provisional bool `json:"provisional,omitempty"`
}

// Problem returns a handler that answers with a problem.
func Problem(status int, code, detail string) http.Handler { return newProblem(status, code, detail) }

func newProblem(status int, code, detail string) *problem {
	return &problem{Type: "about:blank", Title: http.StatusText(status), Status: status, Code: code, Detail: detail}
}

func (p *problem) Error() string { return p.Detail }

func (p *problem) ServeHTTP(w http.ResponseWriter, _ *http.Request) {
	switch p.Status {
	case http.StatusUnauthorized:
		w.Header().Set("WWW-Authenticate", `Bearer realm="tocsin"`)
	case http.StatusTooManyRequests, http.StatusServiceUnavailable:
		w.Header().Set("Retry-After", "1")
	}
	reply{status: p.Status, body: p}.write(w, "application/problem+json")
}

// refusals gives each reason its words, and its status where that is not 403.
var refusals = map[string]struct {
	status int
	detail string
}{
	events.NotAuthorized:     {0, "You do not have the right to do that."},
	events.NotMember:         {0, "The user is not a member of that group."},
	events.NotParticipant:    {0, "The user is not a participant of that ad hoc group."},
	events.NotDedicatedGroup: {0, "You have a dedicated emergency group, and may alert no other."},
	events.AlertsNotAllowed:  {0, "That group allows no alerts."},
	events.PreconfiguredOnly: {0, "That group is only a template for ad hoc groups."},
	events.LimitReached:      {0, "That would pass a limit, such as the number of groups that you may be affiliated to."},
	events.NotSupported:      {0, "This system does not do that."},
	events.LMRRefused:        {0, "The LMR system that defines the group refused."},
	events.UnknownUser:       {http.StatusNotFound, "There is no such user."},
	events.UnknownGroup:      {http.StatusNotFound, "There is no such group."},
	events.NoTarget:          {http.StatusBadRequest, "Name a group, another user or criteria: your profile has no default."},
	events.InvalidCriteria:   {http.StatusBadRequest, "The criteria cannot choose participants."},
	events.NotActive:         {http.StatusConflict, "That is not active."},
	events.GroupInEmergency:  {http.StatusConflict, "The group is in an emergency, which outranks imminent peril."},
	events.Stale:             {http.StatusConflict, "The request took too long to reach the log. Make it anew."},
}

func refused(code string) *problem {
	r := refusals[code]
	return newProblem(cmp.Or(r.status, http.StatusForbidden), code, cmp.Or(r.detail, "The request was refused."))
}

// failures maps the errors that have no fields.
var failures = []struct {
	err    error
	status int
	code   string
}{
	{auth.ErrNoToken, http.StatusUnauthorized, "missing_token"},
	{auth.ErrExpired, http.StatusUnauthorized, "expired_token"},
	{auth.ErrScope, http.StatusUnauthorized, "insufficient_scope"},
	{auth.ErrUnavailable, http.StatusServiceUnavailable, "identity_provider_unavailable"},
	{auth.ErrInvalid, http.StatusUnauthorized, "invalid_token"},
	{edge.ErrUnlisted, http.StatusForbidden, "unlisted_user"},
	{edge.ErrUnknownAlert, http.StatusNotFound, "unknown_alert"},
	{gateway.ErrPrecondition, http.StatusPreconditionFailed, "precondition_failed"},
	{gateway.ErrInUse, http.StatusConflict, "in_use"},
	{edge.ErrContended, http.StatusConflict, "contended"},
	{edge.ErrEditTooLarge, http.StatusRequestEntityTooLarge, "too_large"},
	{edge.ErrLimited, http.StatusTooManyRequests, "rate_limited"},
	{edge.ErrOverloaded, http.StatusServiceUnavailable, "overloaded"},
	{edge.ErrOutcomeUnknown, http.StatusServiceUnavailable, "outcome_unknown"},
}

// problemOf returns nil for an error that no client caused or can expect.
func problemOf(err error) *problem {
	if p, ok := errors.AsType[*problem](err); ok {
		return p
	}
	if r, ok := errors.AsType[*edge.Refusal](err); ok {
		p := refused(r.Code())
		p.Detail, p.AlertID, p.Warnings = cmp.Or(r.Detail, p.Detail), r.AlertID, r.Warnings
		return p
	}
	if invalid, ok := errors.AsType[*edge.InvalidError](err); ok {
		p := newProblem(http.StatusBadRequest, "invalid_request", invalid.Error())
		p.AlertID, p.Warnings = invalid.AlertID, invalid.Warnings
		return p
	}
	for _, f := range failures {
		if errors.Is(err, f.err) {
			p := newProblem(f.status, f.code, err.Error())
			if sent, ok := errors.AsType[*edge.ProvisionalError](err); ok {
				p.Provisional, p.AlertID, p.Warnings = true, domain.IDOf(sent.Alert), sent.Alert.GetWarnings()
			}
			return p
		}
	}
	return nil
}

func (s *Server) fail(ctx context.Context, err error, w http.ResponseWriter) {
	p := problemOf(err)
	if p == nil {
		s.gateway.Edge.Log.ErrorContext(ctx, "a request failed", "cause", err)
		p = newProblem(http.StatusInternalServerError, "internal_error", "The gateway failed. Its log has the cause, under this answer's trace id.")
	}
	span := trace.SpanFromContext(ctx)
	span.SetAttributes(semconv.HTTPResponseStatusCode(p.Status), semconv.ErrorTypeKey.String(p.Code))
	if p.Status >= http.StatusInternalServerError {
		span.SetStatus(codes.Error, p.Code)
	}
	if p.Code == "outcome_unknown" && ctx.Err() == nil { // a client that hangs up is no news
		s.gateway.Edge.Log.WarnContext(ctx, "a request got no decision", "cause", err)
	}
	p.ServeHTTP(w, nil)
}
