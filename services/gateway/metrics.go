package gateway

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
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
)

type metrics struct {
	duration metric.Float64Histogram
}

func newMetrics() *metrics {
	// The meter fails only on a malformed name, and then still returns an instrument.
	duration, _ := otel.Meter("github.com/tocsin-mcx/tocsin/services/gateway").Float64Histogram("tocsin.request_duration",
		metric.WithUnit("s"), metric.WithDescription("From a client's request to its answer."),
		metric.WithExplicitBucketBoundaries(.001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 5))
	return &metrics{duration}
}

func (m *metrics) measure(operation string) endpoint.Middleware {
	return func(next endpoint.Endpoint) endpoint.Endpoint {
		return func(ctx context.Context, request any) (any, error) {
			began := time.Now()
			response, err := next(ctx, request)
			m.record(ctx, began, operation, CallerOf(ctx).Actor.GetVia(), resultOf(response, err))
			return response, err
		}
	}
}

func (m *metrics) record(ctx context.Context, began time.Time, operation, via, result string) {
	m.duration.Record(ctx, time.Since(began).Seconds(),
		metric.WithAttributes(attribute.String("operation", operation), attribute.String("via", via), attribute.String("result", result)))
}

func resultOf(response any, err error) string {
	cancelled, _ := response.(edge.Cancelled)
	switch {
	case errors.Is(err, edge.ErrOutcomeUnknown):
		return "unknown"
	case errors.Is(err, edge.ErrOverloaded):
		return "overloaded"
	case errors.Is(err, ratelimit.ErrLimited):
		return "limited"
	case err != nil, cancelled.Refused() != nil:
		return "refused"
	}
	return events.Accepted
}
