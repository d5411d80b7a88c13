package dispatch

import (
	"context"
	"time"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/projection"
)

// grace is how long an alert may have reached nobody before it counts as undelivered.
const grace = 2 * time.Second

type metrics struct {
	meter      metric.Meter
	service    metric.MeasurementOption
	latency    metric.Float64Histogram
	deliveries metric.Int64Counter
	degraded   metric.Int64Counter
	// labels are built once, by status and transport: a fan-out uses them for each recipient.
	labels map[[2]string]metric.MeasurementOption
}

// The meter fails only on a malformed name, and then still returns an instrument.
func newMetrics(service string) *metrics {
	name := attribute.String("service", service)
	m := &metrics{meter: otel.Meter(scope), service: metric.WithAttributes(name), labels: map[[2]string]metric.MeasurementOption{}}
	m.latency, _ = m.meter.Float64Histogram("tocsin.delivery_latency", metric.WithUnit("s"),
		metric.WithDescription("From the press to the sending of the alert, for each client that was connected at the time."),
		metric.WithExplicitBucketBoundaries(.001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 5, 10))
	m.deliveries, _ = m.meter.Int64Counter("tocsin.deliveries",
		metric.WithDescription("Notices sent to, acknowledged by or failed for a client, retries aside."))
	m.degraded, _ = m.meter.Int64Counter("tocsin.degraded_deliveries",
		metric.WithDescription("Alerts and group emergencies sent to every configured member, for want of the projection."))
	m.degraded.Add(context.Background(), 0, m.service)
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

func (m *metrics) report(it *item, n *delivery.Notice, s *Session, status string, now time.Time) {
	m.count(status, s.Via)
	if r := it.Recipients[string(s.User)]; status == events.Sent && n.Type == delivery.Alert && r != nil && r.prompt == n && s.attached.Before(n.Requested) {
		m.latency.Record(context.Background(), now.Sub(n.Requested).Seconds(), m.labels[[2]string{"", s.Via}])
	}
}

// observe reports the hub's state at each scrape, until the function that it returns is called.
func (m *metrics) observe(h *Hub) (stop func()) {
	gauge := func(name, unit, description string) metric.Float64ObservableGauge {
		g, _ := m.meter.Float64ObservableGauge(name, metric.WithUnit(unit), metric.WithDescription(description))
		return g
	}
	var (
		active      = gauge("tocsin.active_alerts", "", "Alerts that nobody has cancelled, tests aside.")
		undelivered = gauge("tocsin.undelivered_alerts", "", "Active alerts that have reached nobody.")
		untaken     = gauge("tocsin.untaken_alerts", "", "Active alerts that no dispatcher has taken.")
		oldest      = gauge("tocsin.oldest_untaken_alert", "s", "Age of the oldest of those.")
		sessions    = gauge("tocsin.sessions", "", "Clients that this process can reach.")
		lag         = gauge("tocsin.projection_lag", "s", "How long Redis has lacked a change of affiliation.")
		up          = gauge("tocsin.projection_up", "", "1 while Redis answers and has the whole projection.")
	)
	registration, err := m.meter.RegisterCallback(func(_ context.Context, o metric.Observer) error {
		c := h.census()
		if !h.SystemsOnly {
			o.ObserveFloat64(active, c.active, m.service)
			o.ObserveFloat64(undelivered, c.undelivered, m.service)
			o.ObserveFloat64(untaken, c.untaken, m.service)
			o.ObserveFloat64(oldest, c.oldestUntaken.Seconds(), m.service)
		}
		o.ObserveFloat64(sessions, c.sessions, m.service)
		o.ObserveFloat64(lag, c.lag.Seconds(), m.service)
		o.ObserveFloat64(up, c.projectionUp, m.service)
		return nil
	}, active, undelivered, untaken, oldest, sessions, lag, up)
	if err != nil {
		return func() {}
	}
	return func() { _ = registration.Unregister() }
}

type census struct {
	active, undelivered, untaken, sessions, projectionUp float64
	oldestUntaken, lag                                   time.Duration
}

func (h *Hub) census() census {
	c, now := census{projectionUp: 1}, h.Conn.Now()
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, items := range h.active {
		for it := range items {
			a := it.Latest.Alert
			if a == nil || a.GetTest() {
				continue
			}
			c.active++
			age := now.Sub(a.GetRaisedAt().AsTime())
			if a.GetTakenBy() == "" {
				c.untaken, c.oldestUntaken = c.untaken+1, max(c.oldestUntaken, age)
			}
			if age > grace && !it.reachedAnyone() {
				c.undelivered++
			}
		}
	}
	for _, sessions := range h.sessions {
		c.sessions += float64(len(sessions))
	}
	offsets := make([]int64, h.Conn.Partitions())
	for p := range offsets {
		if offsets[p] = h.Projection.Offset(projection.Shard{Topic: events.Affiliations, Partition: int32(p)}); offsets[p] == projection.Missing {
			c.projectionUp = 0
		}
	}
	c.lag = h.recent.lag(offsets, now)
	return c
}

func (it *item) reachedAnyone() bool {
	for _, r := range it.Recipients {
		if r.best(func(c Client) int32 { return c.Has }) > 0 {
			return true
		}
	}
	return false
}
