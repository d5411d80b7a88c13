package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/tocsin-mcx/tocsin/services/internal/ops/probe"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
)

type probeCmd struct {
	clientFlags
	Receiver credentials   `embed:"" prefix:"receiver-"`
	Group    string        `default:"sip:probe@mcx.example" placeholder:"ID" help:"A group with test: true, of which the sender and the receiver are members (default: ${default})."`
	Timeout  time.Duration `default:"10s" help:"How long one probe may take."`
	Every    time.Duration `help:"Probe at this interval until stopped, instead of once."`
	Ops      string        `placeholder:"ADDR" help:"Where to serve /metrics and /healthz."`
	Textfile string        `placeholder:"FILE" help:"Write the metrics here after each probe, for the node exporter."`
}

func (c *probeCmd) Run(ctx context.Context, out *output) error {
	if c.credentials == (credentials{}) && c.Receiver == (credentials{}) {
		c.As, c.Receiver.As = "sip:probe-sender@mcx.example", "sip:probe-receiver@mcx.example" // the sample's
	}
	sender, err := c.client(c.credentials)
	if err != nil {
		return err
	}
	receiver, err := c.client(c.Receiver)
	if err != nil {
		return fmt.Errorf("for the receiver, with --receiver- before each flag: %w", err)
	}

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
	stop, err := c.serveMetrics(ctx, registry)
	if err != nil {
		return err
	}
	defer stop()

	for {
		limited, cancel := context.WithTimeout(ctx, c.Timeout)
		result, err := probe.Run(limited, sender, receiver, c.Group)
		cancel()
		if c.Every > 0 && ctx.Err() != nil {
			return nil
		}
		if err == nil {
			success.WithLabelValues().Set(1)
			duration.WithLabelValues().Set(result.Delivered.Seconds())
			last.WithLabelValues().SetToCurrentTime()
		} else {
			success.WithLabelValues().Set(0)
		}
		c.report(out, result, err)
		if c.Textfile != "" {
			err = errors.Join(err, prometheus.WriteToTextfile(c.Textfile, registry))
		}
		if c.Every <= 0 {
			return err
		}
		if err != nil {
			fmt.Fprintln(out.Stderr, "tocsin:", err)
		}
		if !wake.After(ctx, c.Every) {
			return nil
		}
	}
}

func (c *probeCmd) report(out *output, r probe.Result, err error) {
	ms := func(d time.Duration) float64 { return float64(d.Microseconds()) / 1000 }
	switch {
	case c.JSON:
		_ = json.NewEncoder(out.Stdout).Encode(map[string]any{
			"success": err == nil, "error": cmp.Or(err, errors.New("")).Error(), "alert_id": r.AlertID,
			"answered_ms": ms(r.Answered), "delivered_ms": ms(r.Delivered), "cancelled_ms": ms(r.Cancelled),
		})
	case err == nil:
		fmt.Fprintf(out.Stdout, "ok: alert %s answered in %.1f ms, delivered in %.1f ms; its cancel delivered in %.1f ms\n",
			r.AlertID, ms(r.Answered), ms(r.Delivered), ms(r.Cancelled))
	}
}

func (c *probeCmd) serveMetrics(ctx context.Context, registry *prometheus.Registry) (stop func(), err error) {
	if c.Ops == "" {
		return func() {}, nil
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", c.Ops)
	if err != nil {
		return nil, fmt.Errorf("--ops: %w", err)
	}
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{}))
	mux.HandleFunc("GET /healthz", alive)
	server := &http.Server{Handler: mux, ReadHeaderTimeout: 10 * time.Second}
	go func() { _ = server.Serve(listener) }() // until stop
	return func() { _ = server.Close() }, nil
}
