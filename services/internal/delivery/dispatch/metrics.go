package dispatch

import (
	"context"
	"slices"
	"time"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery/ledger"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/projection"
)

type metrics struct {
	meter      metric.Meter
	service    metric.MeasurementOption
	latency    metric.Float64Histogram
	deliveries metric.Int64Counter
	degraded   metric.Int64Counter
	// These are nil in an IWF, which leaves them to the gateways.
	unroutedPresses, desklessPresses metric.Int64Counter
	// labels are built once, by status and transport: a fan-out uses them for each recipient.
	labels map[[2]string]metric.MeasurementOption
}

// The meter fails only on a malformed name, and then still returns an instrument.
func newMetrics(service string, systemsOnly bool) *metrics {
	name := attribute.String("service", service)
	m := &metrics{meter: otel.Meter(scope), service: metric.WithAttributes(name), labels: map[[2]string]metric.MeasurementOption{}}
	m.latency, _ = m.meter.Float64Histogram("tocsin.delivery_latency", metric.WithUnit("s"),
		metric.WithDescription("From the press to the sending of the alert, for each client that was connected at the time."),
		metric.WithExplicitBucketBoundaries(.001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 5, 10))
	m.deliveries, _ = m.meter.Int64Counter("tocsin.deliveries",
		metric.WithDescription("Notices sent to, acknowledged by or failed for a client, retries aside."))
	m.degraded, _ = m.meter.Int64Counter("tocsin.degraded_deliveries",
		metric.WithDescription("Alerts and group emergencies sent to every configured member, because the projection was unavailable."))
	m.degraded.Add(context.Background(), 0, m.service)
	if !systemsOnly {
		m.unroutedPresses, _ = m.meter.Int64Counter("tocsin.unrouted_presses",
			metric.WithDescription("Presses that were refused for their target, and became or renewed an unrouted alert."))
		m.desklessPresses, _ = m.meter.Int64Counter("tocsin.deskless_presses",
			metric.WithDescription("Presses whose alert no dispatcher answers for."))
		m.unroutedPresses.Add(context.Background(), 0, m.service)
		m.desklessPresses.Add(context.Background(), 0, m.service)
	}
	for _, via := range []string{events.ViaHTTP, events.ViaSIP, events.ViaLMR} {
		m.labels[[2]string{"", via}] = metric.WithAttributeSet(attribute.NewSet(name, attribute.String("via", via)))
		for _, status := range []string{events.Sent, events.Acknowledged, events.Failed} {
			labels := metric.WithAttributeSet(attribute.NewSet(name, attribute.String("via", via), attribute.String("status", status)))
			m.labels[[2]string{status, via}] = labels
			m.deliveries.Add(context.Background(), 0, labels)
		}
	}
	return m
}

func (m *metrics) count(status, via string) {
	m.deliveries.Add(context.Background(), 1, m.labels[[2]string{status, via}])
}

// reported counts a session's report. The latency counts only clients that were connected and eligible at the press.
func (m *metrics) reported(it *ledger.Item, n *delivery.Notice, s *Session, status string, now time.Time) {
	m.count(status, s.Via)
	if status == events.Sent && n.Type == delivery.Alert && s.attached.Before(n.Requested) && it.OnTime(s.User, n) {
		m.latency.Record(context.Background(), now.Sub(n.Requested).Seconds(), m.labels[[2]string{"", s.Via}])
	}
}

func (m *metrics) announced(s ledger.Step, a ledger.Announcement) {
	ctx := context.Background()
	if a.Degraded {
		m.degraded.Add(ctx, 1, m.service)
	}
	if s.Decision == nil || m.desklessPresses == nil || s.Notice.Ended() {
		return
	}
	switch s.Decision.Data.(type) {
	case *events.AlertRaised, *events.AlertUpdated:
		if s.Notice.Alert.GetKind() == events.KindUnrouted {
			m.unroutedPresses.Add(ctx, 1, m.service)
		}
		if slices.Contains(s.Notice.Alert.GetWarnings(), events.NoDesk) {
			m.desklessPresses.Add(ctx, 1, m.service)
		}
	}
}

// observe reports the hub's state at each scrape, until the function that it returns is called.
func (m *metrics) observe(h *Hub) (stop func()) {
	var gauges []metric.Observable
	gauge := func(name, unit, description string) metric.Float64ObservableGauge {
		g, _ := m.meter.Float64ObservableGauge(name, metric.WithUnit(unit), metric.WithDescription(description))
		gauges = append(gauges, g)
		return g
	}
	var (
		active      = gauge("tocsin.active_alerts", "", "Alerts that nobody has cancelled, tests aside.")
		undelivered = gauge("tocsin.undelivered_alerts", "", "Active alerts that have reached nobody.")
		unheard     = gauge("tocsin.unheard_alerts", "", "Active alerts that went to the desks as unheard, and that nobody has acknowledged since.")
		unrouted    = gauge("tocsin.unrouted_alerts", "", "Active alerts whose press was refused for its target.")
		deskless    = gauge("tocsin.deskless_alerts", "", "Active alerts that no dispatcher answers for.")
		provisional = gauge("tocsin.provisional_alerts", "", "Active alerts that came by the express lane, and are not yet in the log.")
		untaken     = gauge("tocsin.untaken_alerts", "", "Active alerts that no dispatcher has taken.")
		oldest      = gauge("tocsin.oldest_untaken_alert", "s", "Age of the oldest of those.")
		sessions    = gauge("tocsin.sessions", "", "Clients that this process can reach.")
		lag         = gauge("tocsin.projection_lag", "s", "How long Redis has lacked a change of affiliation.")
		up          = gauge("tocsin.projection_up", "", "1 while Redis answers and has the whole projection.")
	)
	outcomes, _ := m.meter.Int64ObservableCounter("tocsin.provisional_outcomes",
		metric.WithDescription("Provisional alerts that the log has confirmed, superseded or withdrawn."))
	gauges = append(gauges, outcomes)
	registration, err := m.meter.RegisterCallback(func(_ context.Context, o metric.Observer) error {
		c := h.census()
		if !h.SystemsOnly {
			o.ObserveFloat64(active, float64(c.Active), m.service)
			o.ObserveFloat64(undelivered, float64(c.Undelivered), m.service)
			o.ObserveFloat64(unheard, float64(c.Unheard), m.service)
			o.ObserveFloat64(unrouted, float64(c.Unrouted), m.service)
			o.ObserveFloat64(deskless, float64(c.Deskless), m.service)
			o.ObserveFloat64(provisional, float64(c.Provisional), m.service)
			for outcome, n := range map[string]int64{"confirmed": c.Confirmed, "superseded": c.Superseded, "withdrawn": c.Withdrawn} {
				o.ObserveInt64(outcomes, n, m.service, metric.WithAttributes(attribute.String("outcome", outcome)))
			}
			o.ObserveFloat64(untaken, float64(c.Untaken), m.service)
			o.ObserveFloat64(oldest, c.OldestUntaken.Seconds(), m.service)
		}
		o.ObserveFloat64(sessions, float64(c.sessions), m.service)
		o.ObserveFloat64(lag, c.lag.Seconds(), m.service)
		o.ObserveFloat64(up, c.projectionUp, m.service)
		return nil
	}, gauges...)
	if err != nil {
		return func() {}
	}
	return func() { _ = registration.Unregister() }
}

type census struct {
	ledger.Census
	sessions     int
	projectionUp float64
	lag          time.Duration
}

func (h *Hub) census() census {
	c, now := census{projectionUp: 1}, h.Conn.Now()
	offsets := make([]int64, h.Conn.Partitions())
	for p := range offsets {
		offsets[p] = h.Projection.Offset(projection.Shard{Topic: events.Affiliations, Partition: int32(p)})
		if offsets[p] == projection.Missing {
			c.projectionUp = 0
		}
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	c.Census, c.lag = h.ledger.Census(h.Directory.Current(), now), h.ledger.ProjectionLag(offsets, now)
	for _, sessions := range h.sessions {
		c.sessions += len(sessions)
	}
	return c
}
