// Package telemetry sets up a process's logs, traces and metrics. Traces are
// configured by OpenTelemetry's standard OTEL_* variables.
package telemetry

import (
	"context"
	"io"
	"log/slog"
	"net/http"
	"time"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/propagation"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/resource"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	semconv "go.opentelemetry.io/otel/semconv/v1.45.0"
	"golang.org/x/time/rate"
)

// flushTimeout is the longest that a dead collector can delay an exit.
const flushTimeout = 2 * time.Second

// Config is the flags that shape the log.
type Config struct {
	LogLevel  string `name:"log-level" default:"info" placeholder:"LEVEL" help:"debug, info (the default), warn or error."`
	LogFormat string `name:"log-format" default:"text" placeholder:"FORMAT" help:"text (the default) or json."`
}

// Telemetry is what [Start] has set up.
type Telemetry struct {
	// Log adds the trace and span ids of the context that it is given.
	Log *slog.Logger
	// Metrics serves every instrument of the global meter provider to Prometheus.
	Metrics http.Handler

	traces *sdktrace.TracerProvider
	meters *sdkmetric.MeterProvider
}

// Start installs OpenTelemetry's global providers and slog's default logger.
// It never waits for the collector.
func Start(ctx context.Context, service, version string, cfg Config, stderr io.Writer) (*Telemetry, error) {
	log, err := newLogger(cfg, stderr)
	if err != nil {
		return nil, err
	}
	// A dead collector fails every batch. Once a minute is enough to say so.
	sometimes := rate.Sometimes{Interval: time.Minute}
	otel.SetErrorHandler(otel.ErrorHandlerFunc(func(err error) {
		sometimes.Do(func() { log.Warn("telemetry is being dropped", "error", err) })
	}))

	process, err := resource.New(ctx,
		resource.WithAttributes(semconv.ServiceName(service), semconv.ServiceVersion(version)),
		resource.WithTelemetrySDK(),
		resource.WithHost(),
		resource.WithFromEnv(), // Last, so that the operator's attributes win.
	)
	if err != nil {
		log.WarnContext(ctx, "some resource attributes are left out", "error", err)
	}
	t := &Telemetry{Log: log}
	if t.meters, t.Metrics, err = newMeterProvider(process); err != nil {
		return nil, err
	}
	t.traces = newTracerProvider(ctx, process, log)
	slog.SetDefault(log)
	otel.SetMeterProvider(t.meters)
	otel.SetTracerProvider(t.traces)
	// Not baggage: it would carry whatever a caller sends into the permanent log.
	otel.SetTextMapPropagator(propagation.TraceContext{})
	return t, nil
}

// Shutdown sends the spans that are still queued, even if ctx has ended, as it
// has after a signal. A collector that does not take them is logged, and is no error.
func (t *Telemetry) Shutdown(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), flushTimeout)
	defer cancel()
	err := t.meters.Shutdown(ctx)
	if err := t.traces.Shutdown(ctx); err != nil {
		t.Log.WarnContext(ctx, "the last spans were not exported", "error", err)
	}
	return err
}
