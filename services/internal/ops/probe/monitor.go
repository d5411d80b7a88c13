package probe

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/tocsin-mcx/tocsin/services/internal/ops/apiclient"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/lifecycle"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
)

// Monitor runs probes, and reports them as text and as metrics.
type Monitor struct {
	Sender, Receiver *apiclient.Client
	Group            string
	// Timeout bounds one probe. Every is the pause between probes, or zero for a single one.
	Timeout, Every time.Duration
	// The metrics are served at the address Ops, and written to Textfile, where those are set.
	Ops, Textfile  string
	JSON           bool
	Stdout, Stderr io.Writer
}

// Run returns a single probe's error. With Every, it prints errors and goes on until ctx ends.
func (m Monitor) Run(ctx context.Context) error {
	registry := prometheus.NewRegistry()
	gauge := func(name, help string) *prometheus.GaugeVec {
		// A vector, so that nothing is reported before the first probe.
		return promauto.With(registry).NewGaugeVec(prometheus.GaugeOpts{Name: name, Help: help}, nil)
	}
	var (
		success  = gauge("tocsin_probe_success", "1 if the last probe's alert and cancel both arrived.")
		duration = gauge("tocsin_probe_duration_seconds", "From the press to its arrival, in the last probe that succeeded.")
		last     = gauge("tocsin_probe_last_success_timestamp_seconds", "When a probe last succeeded.")
	)
	stop, err := m.serveMetrics(ctx, registry)
	if err != nil {
		return err
	}
	defer stop()

	for {
		limited, cancel := context.WithTimeout(ctx, m.Timeout)
		result, err := Run(limited, m.Sender, m.Receiver, m.Group)
		cancel()
		if m.Every > 0 && ctx.Err() != nil {
			return nil
		}
		if err == nil {
			success.WithLabelValues().Set(1)
			duration.WithLabelValues().Set(result.Delivered.Seconds())
			last.WithLabelValues().SetToCurrentTime()
		} else {
			success.WithLabelValues().Set(0)
		}
		m.report(result, err)
		if m.Textfile != "" {
			err = errors.Join(err, prometheus.WriteToTextfile(m.Textfile, registry))
		}
		if m.Every <= 0 {
			return err
		}
		if err != nil {
			fmt.Fprintln(m.Stderr, "tocsin:", err)
		}
		if !wake.After(ctx, m.Every) {
			return nil
		}
	}
}

func (m Monitor) report(r Result, err error) {
	ms := func(d time.Duration) float64 { return float64(d.Microseconds()) / 1000 }
	switch {
	case m.JSON:
		_ = json.NewEncoder(m.Stdout).Encode(map[string]any{
			"success": err == nil, "error": cmp.Or(err, errors.New("")).Error(), "alert_id": r.AlertID,
			"answered_ms": ms(r.Answered), "delivered_ms": ms(r.Delivered), "cancelled_ms": ms(r.Cancelled),
		})
	case err == nil:
		fmt.Fprintf(m.Stdout, "ok: alert %s answered in %.1f ms, delivered in %.1f ms; its cancel delivered in %.1f ms\n",
			r.AlertID, ms(r.Answered), ms(r.Delivered), ms(r.Cancelled))
	}
}

func (m Monitor) serveMetrics(ctx context.Context, registry *prometheus.Registry) (stop func(), err error) {
	if m.Ops == "" {
		return func() {}, nil
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", m.Ops)
	if err != nil {
		return nil, fmt.Errorf("--ops: %w", err)
	}
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{}))
	mux.HandleFunc("GET /healthz", lifecycle.Alive)
	server := &http.Server{Handler: mux, ReadHeaderTimeout: 10 * time.Second}
	go func() { _ = server.Serve(listener) }() // until stop
	return func() { _ = server.Close() }, nil
}
