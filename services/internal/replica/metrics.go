package replica

import (
	"context"
	"slices"
	"time"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
)

type metrics struct {
	meter            metric.Meter
	service          metric.MeasurementOption
	decisions        metric.Int64Counter
	garbageRecords   metric.Int64Counter
	snapshotFailures metric.Int64Counter
	copies           metric.Int64Counter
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
	m.copies, _ = m.meter.Int64Counter("tocsin.express_copies",
		metric.WithDescription("Presses that the log did not decide in time, by what became of their copy for the express lane."))
	// A counter that appears only at 1 shows no increase.
	ctx := context.Background()
	m.snapshotFailures.Add(ctx, 0, m.service)
	for _, t := range append(events.Topics(), events.ExpressTopic()) {
		m.garbageRecords.Add(ctx, 0, m.service, metric.WithAttributes(attribute.String("topic", t.Name)))
	}
	for r := range machine.Ranks {
		m.decisions.Add(ctx, 0, m.service, decisionLabels(r, events.Accepted))
	}
	return m
}

func decisionLabels(by machine.Rank, result string) metric.MeasurementOption {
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
	m.decisions.Add(ctx, 1, m.service, decisionLabels(machine.RankNamed(e.DecidedBy), result))
}

func (m *metrics) garbage(ctx context.Context, topic string) {
	m.garbageRecords.Add(ctx, 1, m.service, metric.WithAttributes(attribute.String("topic", topic)))
}

// observe reports the replica's gauges at each scrape, until the function that it returns is called.
func (r *Replica[S]) observe() (stop func()) {
	meter, service := r.metrics.meter, r.metrics.service
	pending, _ := meter.Int64ObservableGauge("tocsin.pending_requests",
		metric.WithDescription("Requests that await this service's decision."))
	oldest, _ := meter.Float64ObservableGauge("tocsin.oldest_pending_request", metric.WithUnit("s"),
		metric.WithDescription("Age of the oldest request that awaits this service's decision."))
	halted, _ := meter.Int64ObservableGauge("tocsin.halted_partitions",
		metric.WithDescription("Partitions that hold an event from a later release, and that this replica no longer decides."))
	staleness, _ := meter.Float64ObservableGauge("tocsin.log_staleness", metric.WithUnit("s"),
		metric.WithDescription("Time since this replica was last known to have read its log to the end."))
	level, _ := meter.Int64ObservableGauge("tocsin.feature_level",
		metric.WithDescription("The feature level in force, as far as this replica has read the log."))
	supported, _ := meter.Int64ObservableGauge("tocsin.feature_level_supported",
		metric.WithDescription("The highest feature level that this release understands."))
	version, _ := meter.Int64ObservableGauge("tocsin.directory_version",
		metric.WithDescription("The version of the directory that is in force in this process."))
	heldBy, _ := meter.Int64ObservableGauge("tocsin.feature_level_held_by",
		metric.WithDescription("1 while the service in holder has, or may still have, a process of an older release."))
	unusable, _ := meter.Int64ObservableGauge("tocsin.topic_unusable",
		metric.WithDescription("1 while a topic that this process uses is missing, or forbidden to it."))

	registration, err := meter.RegisterCallback(func(_ context.Context, o metric.Observer) error {
		var (
			backlog       machine.Backlog
			age, sinceEnd time.Duration
		)
		r.Read(func() { backlog = r.core.Backlog() })
		if backlog.Pending > 0 {
			age = max(0, r.conn.Now().Sub(backlog.Oldest))
		}
		if last := r.lastAtEnd.Load(); last != nil {
			sinceEnd = time.Since(*last)
		}
		o.ObserveInt64(pending, int64(backlog.Pending), service)
		o.ObserveFloat64(oldest, age.Seconds(), service)
		o.ObserveInt64(halted, int64(backlog.Halted), service)
		o.ObserveFloat64(staleness, sinceEnd.Seconds(), service)
		o.ObserveInt64(level, int64(r.level.Load()), service)
		o.ObserveInt64(supported, int64(directory.TopLevel), service)
		o.ObserveInt64(version, r.cfg.Directory.Current().Version(), service)
		flag := func(gauge metric.Int64Observable, label, value string, set bool) {
			var n int64
			if set {
				n = 1
			}
			o.ObserveInt64(gauge, n, service, metric.WithAttributes(attribute.String(label, value)))
		}
		for _, t := range append(events.Topics(), events.ExpressTopic()) {
			flag(unusable, "topic", t.Name, !r.conn.Usable(t.Name))
		}
		if r.takesCensus() {
			holders := r.holders()
			for _, name := range services {
				flag(heldBy, "holder", name, slices.ContainsFunc(holders, func(h machine.Holder) bool { return h.Service == name }))
			}
		}
		return nil
	}, pending, oldest, halted, staleness, level, supported, version, heldBy, unusable)
	if err != nil {
		return func() {}
	}
	return func() { _ = registration.Unregister() }
}

var services = []string{
	events.AlertService, events.AffiliationService, events.GroupStateService, events.AdhocService, events.IWFService, events.GatewayService,
}
