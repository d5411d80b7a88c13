package iwf

import (
	"context"
	"time"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"

	"github.com/tocsin-mcx/tocsin/services/internal/edge"
)

// The meter fails only on a malformed name, and then still returns an instrument.
type metrics struct {
	meter    metric.Meter
	duration metric.Float64Histogram
}

func newMetrics() *metrics {
	m := &metrics{meter: otel.Meter(scope)}
	m.duration, _ = m.meter.Float64Histogram("tocsin.lmr_request_duration",
		metric.WithUnit("s"), metric.WithDescription("From an LMR system's request to its answer."),
		metric.WithExplicitBucketBoundaries(.001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 5))
	return m
}

func (m *metrics) served(ctx context.Context, r *Request, response Response, arrived time.Time) {
	m.duration.Record(ctx, time.Since(arrived).Seconds(), metric.WithAttributes(
		attribute.String("system", r.System.ID), attribute.String("operation", r.Type), attribute.String("result", response.Result.Result)))
}

// observe exports the state of every configured link. Each replica reports what the log says, as the API does.
func (m *metrics) observe(e *edge.Edge) (stop func()) {
	up, _ := m.meter.Int64ObservableGauge("tocsin.lmr_link_up", metric.WithDescription("1 while some iwf replica holds a link to the LMR system."))
	registration, err := m.meter.RegisterCallback(func(_ context.Context, o metric.Observer) error {
		for system := range e.Directory.Current().Systems() {
			var value int64
			if e.LinkUp(system.ID) {
				value = 1
			}
			o.ObserveInt64(up, value, metric.WithAttributes(attribute.String("system", system.ID)))
		}
		return nil
	}, up)
	if err != nil {
		return func() {}
	}
	return func() { _ = registration.Unregister() }
}
