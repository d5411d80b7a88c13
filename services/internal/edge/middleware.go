package edge

import (
	"context"
	"errors"
	"time"

	"github.com/go-kit/kit/endpoint"
	"github.com/go-kit/kit/ratelimit"
	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

type metrics struct {
	duration    metric.Float64Histogram
	graced      metric.Int64Counter
	beyondShare metric.Int64Counter
}

func newMetrics() metrics {
	// The meter fails only on a malformed name, and then still returns an instrument.
	meter := otel.Meter("github.com/tocsin-mcx/tocsin/services/internal/edge")
	duration, _ := meter.Float64Histogram("tocsin.request_duration",
		metric.WithUnit("s"), metric.WithDescription("From a client's request to its answer."),
		metric.WithExplicitBucketBoundaries(.001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 5))
	graced, _ := meter.Int64Counter("tocsin.expired_token_requests",
		metric.WithDescription("Requests that were served under --expired-token-grace."))
	beyondShare, _ := meter.Int64Counter("tocsin.agency_shed_requests",
		metric.WithDescription("Requests that were refused because their agency was past its share."))
	return metrics{duration, graced, beyondShare}
}

func (m metrics) record(ctx context.Context, began time.Time, op operation, via, result string) {
	m.duration.Record(ctx, time.Since(began).Seconds(),
		metric.WithAttributes(attribute.String("operation", op.name), attribute.String("via", via), attribute.String("result", result)))
}

// measure records the duration and result of every request, also of one that a later middleware refuses.
func (e *Edge) measure(op operation) endpoint.Middleware {
	return func(next endpoint.Endpoint) endpoint.Endpoint {
		return func(ctx context.Context, request any) (any, error) {
			began := time.Now()
			response, err := next(ctx, request)
			e.metrics.record(ctx, began, op, CallerOf(ctx).Actor.GetVia(), resultLabel(response, err))
			return response, err
		}
	}
}

func resultLabel(response any, err error) string {
	cancelled, isCancel := response.(Cancelled)
	switch {
	case errors.Is(err, ErrOutcomeUnknown):
		return "unknown"
	case errors.Is(err, ErrOverloaded):
		return "overloaded"
	case errors.Is(err, ErrLimited):
		return "limited"
	case err != nil, isCancel && cancelled.Refused() != nil:
		return "refused"
	}
	return events.Accepted
}

// User returns the directory's entry for a caller, or nil. Over an LMR link that may be an unlisted radio, or the system itself.
func (e *Edge) User(c Caller) *directory.User {
	return e.Directory.Current().Actor(c.ID(), c.Actor.GetLmrSystem())
}

// checkListed refuses a caller who is not, or no longer, in the directory, however sound their token.
func (e *Edge) checkListed(next endpoint.Endpoint) endpoint.Endpoint {
	return func(ctx context.Context, request any) (any, error) {
		switch c := CallerOf(ctx); {
		case e.User(c) != nil:
			return next(ctx, request)
		case c.Actor.GetLmrSystem() != "":
			return nil, Deny(events.UnknownUser) // the link is sound, but does not speak for this user
		}
		return nil, ErrUnlisted
	}
}

type admittedKey struct{}

// admit has a queued request wait its turn, unless Endpoint.Admit or its agency's share has seen to that.
func (e *Edge) admit(op operation) endpoint.Middleware {
	if !op.queued {
		return unchanged
	}
	return ratelimit.NewDelayingLimiter(ratelimit.WaiterFunc(func(ctx context.Context) error {
		if ctx.Value(admittedKey{}) == nil && !e.Directory.Current().HasAgencies() && !e.admission.Admit(ctx) {
			return ErrOverloaded
		}
		return nil
	}))
}

// Admit takes the endpoint's turn in the admission queue ahead of the call, and returns the context for the call.
// It is optional. HTTP calls it before it checks the token, which is a third of what a queued request costs.
// With agencies it does nothing, since only the token says whose turn it is.
func (e Endpoint[Request, Response]) Admit(ctx context.Context, via string) (context.Context, error) {
	if !e.operation.queued || e.edge.Directory.Current().HasAgencies() {
		return ctx, nil
	}
	began := time.Now()
	if !e.edge.admission.Admit(ctx) {
		e.edge.metrics.record(ctx, began, e.operation, via, resultLabel(nil, ErrOverloaded))
		return ctx, ErrOverloaded
	}
	return context.WithValue(ctx, admittedKey{}, true), nil
}

func unchanged(next endpoint.Endpoint) endpoint.Endpoint { return next }
