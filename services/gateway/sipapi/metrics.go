package sipapi

import (
	"context"
	"errors"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"
)

type metrics struct {
	meter             metric.Meter
	requests, uploads metric.Int64Counter
}

// The meter fails only on a malformed name, and then still returns an instrument.
func newMetrics() *metrics {
	m := &metrics{meter: otel.Meter(scope)}
	m.requests, _ = m.meter.Int64Counter("tocsin.sip_requests", metric.WithDescription("Well-formed SIP requests, by method and the status of the answer."))
	m.uploads, _ = m.meter.Int64Counter("tocsin.sip_key_uploads", metric.WithDescription("Keys that clients uploaded, by result."))
	return m
}

func (m *metrics) countUpload(ctx context.Context, err error) {
	result := "accepted"
	if errors.Is(err, errUploadsBusy) {
		result = "overloaded"
	} else if err != nil {
		result = "refused"
	}
	m.uploads.Add(ctx, 1, metric.WithAttributes(attribute.String("result", result)))
}

func (m *metrics) count(ctx context.Context, method string, status int) {
	m.requests.Add(ctx, 1, metric.WithAttributes(attribute.String("method", method), attribute.Int("status", status)))
}

// observe reports the server's state at each scrape, until stop is called.
func (m *metrics) observe(s *Server) (stop func()) {
	bindings, _ := m.meter.Int64ObservableGauge("tocsin.sip_bindings", metric.WithDescription("SIP clients that this gateway would take a request from."))
	connections, _ := m.meter.Int64ObservableGauge("tocsin.sip_connections", metric.WithDescription("Open TCP and TLS connections from SIP clients and cores."))
	keysLast, _ := m.meter.Float64ObservableGauge("tocsin.sip_keys_remaining", metric.WithUnit("s"), metric.WithDescription("How long the server's keys cover every key period."))
	registration, err := m.meter.RegisterCallback(func(_ context.Context, o metric.Observer) error {
		o.ObserveInt64(bindings, int64(s.registry.size()))
		o.ObserveInt64(connections, int64(s.stack.Connections()))
		if keys := s.protection.keys.Current(); keys != nil {
			o.ObserveFloat64(keysLast, keys.Remaining(s.edge.Conn.Now()).Seconds())
		}
		return nil
	}, keysLast, bindings, connections)
	if err != nil {
		return func() {}
	}
	return func() { _ = registration.Unregister() }
}
