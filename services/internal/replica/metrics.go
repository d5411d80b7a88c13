package replica

import (
	"context"
	"time"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"

	"github.com/tocsin-mcx/tocsin/events"
)

type metrics struct {
	meter            metric.Meter
	service          metric.MeasurementOption
	decisions        metric.Int64Counter
	garbageRecords   metric.Int64Counter
	snapshotFailures metric.Int64Counter
}

// backlog is what a replica has not dealt with.
type backlog struct {
	pending, halted int
	oldest, unseen  time.Duration
}

// The meter fails only on a malformed name, and then still returns an instrument.
func newMetrics(service string) *metrics {
	m := &metrics{meter: otel.Meter(scope), service: metric.WithAttributes(attribute.String("service", service))}
	m.decisions, _ = m.meter.Int64Counter("tocsin.decisions",
		metric.WithDescription("Winning decisions that this replica read, by who made them."))
	m.garbageRecords, _ = m.meter.Int64Counter("tocsin.garbage_records",
		metric.WithDescription("Records that were no events, and were passed over."))
	m.snapshotFailures, _ = m.meter.Int64Counter("tocsin.snapshot_failures",
		metric.WithDescription("Snapshots that could not be written."))
	// A counter that appears only at 1 shows no increase.
	ctx := context.Background()
	m.snapshotFailures.Add(ctx, 0, m.service)
	for _, t := range events.Topics() {
		m.garbageRecords.Add(ctx, 0, m.service, metric.WithAttributes(attribute.String("topic", t.Name)))
	}
	for r := range ranks {
		m.decisions.Add(ctx, 0, m.service, decisionLabels(r, events.Accepted))
	}
	return m
}

func decisionLabels(by rank, result string) metric.MeasurementOption {
	return metric.WithAttributes(attribute.String("decided_by", by.String()), attribute.String("result", result))
}

func (m *metrics) decided(ctx context.Context, e *events.Event) {
	result := events.Accepted
	switch e.Data.(type) {
	case *events.Refused:
		result = "refused"
	case *events.Repeated:
		result = "repeated"
	}
	m.decisions.Add(ctx, 1, m.service, decisionLabels(rankNamed(e.DecidedBy), result))
}

func (m *metrics) garbage(ctx context.Context, topic string) {
	m.garbageRecords.Add(ctx, 1, m.service, metric.WithAttributes(attribute.String("topic", topic)))
}

// observe reports the backlog at each scrape, until the function that it returns is called.
func (m *metrics) observe(read func() backlog) (stop func()) {
	pending, _ := m.meter.Int64ObservableGauge("tocsin.pending_requests",
		metric.WithDescription("Requests that await this service's decision."))
	oldest, _ := m.meter.Float64ObservableGauge("tocsin.oldest_pending_request", metric.WithUnit("s"),
		metric.WithDescription("Age of the oldest request that awaits this service's decision."))
	halted, _ := m.meter.Int64ObservableGauge("tocsin.halted_partitions",
		metric.WithDescription("Partitions that hold an event from a later release, and that this replica no longer decides."))
	unseen, _ := m.meter.Float64ObservableGauge("tocsin.log_staleness", metric.WithUnit("s"),
		metric.WithDescription("Time since this replica was last known to have read its log to the end."))
	registration, err := m.meter.RegisterCallback(func(_ context.Context, o metric.Observer) error {
		b := read()
		o.ObserveInt64(pending, int64(b.pending), m.service)
		o.ObserveFloat64(oldest, b.oldest.Seconds(), m.service)
		o.ObserveInt64(halted, int64(b.halted), m.service)
		o.ObserveFloat64(unseen, b.unseen.Seconds(), m.service)
		return nil
	}, pending, oldest, halted, unseen)
	if err != nil {
		return func() {}
	}
	return func() { _ = registration.Unregister() }
}

func (r *Replica[S]) backlog() (b backlog) {
	r.Read(func() {
		b.pending = len(r.core.waiting)
		if r.live {
			b.unseen = time.Since(*r.touched.Load())
		}
		for _, p := range r.core.inputs[r.core.home] {
			if len(p.pending) > 0 {
				b.oldest = max(b.oldest, r.conn.Now().Sub(p.pending[0].request.Appended))
			}
			if p.halted != "" {
				b.halted++
			}
		}
	})
	return b
}
