package sipapi

import (
	"context"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"
)

type metrics struct {
	meter    metric.Meter
	requests metric.Int64Counter
}

// The meter fails only on a malformed name, and then still returns an instrument.
func newMetrics() *metrics {
	m := &metrics{meter: otel.Meter(scope)}
	m.requests, _ = m.meter.Int64Counter("tocsin.sip_requests", metric.WithDescription("Well-formed SIP requests, by method and the status of the answer."))
	return m
}

func (m *metrics) count(ctx context.Context, method string, status int) {
	m.requests.Add(ctx, 1, metric.WithAttributes(attribute.String("method", method), attribute.Int("status", status)))
}

// observe reports the server's state at each scrape, until stop is called.
func (m *metrics) observe(s *Server) (stop func()) {
	bindings, _ := m.meter.Int64ObservableGauge("tocsin.sip_bindings", metric.WithDescription("SIP clients that this gateway would take a request from."))
	connections, _ := m.meter.Int64ObservableGauge("tocsin.sip_connections", metric.WithDescription("Open TCP and TLS connections from SIP clients and cores."))
	registration, err := m.meter.RegisterCallback(func(_ context.Context, o metric.Observer) error {
		o.ObserveInt64(bindings, int64(s.registry.size()))
		o.ObserveInt64(connections, int64(s.stack.Connections()))
		return nil
	}, bindings, connections)
	if err != nil {
		return func() {}
	}
	return func() { _ = registration.Unregister() }
}
