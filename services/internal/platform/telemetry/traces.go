package telemetry

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"strings"

	"go.opentelemetry.io/otel/exporters/otlp/otlptrace"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracegrpc"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	"go.opentelemetry.io/otel/sdk/resource"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"google.golang.org/grpc/credentials"
)

// ErrNoCollector means that the OTEL_* variables name no collector, or switch export off.
var ErrNoCollector = errors.New("no collector is configured")

// newTracerProvider makes spans even with no collector: their ids are in
// answers, logs and events, and another service may export its part of the trace.
//
// A configuration that cannot work is logged, as OpenTelemetry asks: a mistake
// in tracing must not keep an alert server from starting.
func newTracerProvider(ctx context.Context, process *resource.Resource, log *slog.Logger) *sdktrace.TracerProvider {
	sampler, err := configuredSampler()
	if err != nil {
		log.WarnContext(ctx, "sampling every trace", "error", err)
		sampler = sdktrace.ParentBased(sdktrace.AlwaysSample())
	}
	opts := []sdktrace.TracerProviderOption{sdktrace.WithResource(process), sdktrace.WithSampler(emergencySampler{sampler})}
	switch exporter, err := newExporter(ctx); {
	case err == nil:
		// The batcher drops spans when its queue is full. It never blocks.
		opts = append(opts, sdktrace.WithBatcher(exporter))
	case !errors.Is(err, ErrNoCollector):
		log.ErrorContext(ctx, "traces are not exported", "error", err)
	}
	return sdktrace.NewTracerProvider(opts...)
}

func newExporter(ctx context.Context) (*otlptrace.Exporter, error) {
	client, err := collectorClient(true)
	if err != nil {
		return nil, err
	}
	return otlptrace.New(ctx, client)
}

// CheckCollector sends the collector an empty batch, exactly as a service
// would send a full one, and returns what is wrong with the OTEL_* variables.
func CheckCollector(ctx context.Context) error {
	if _, err := configuredSampler(); err != nil {
		return err
	}
	client, err := collectorClient(false)
	if err != nil {
		return err
	}
	if err := client.Start(ctx); err != nil {
		return err
	}
	return errors.Join(client.UploadTraces(ctx, nil), client.Stop(ctx))
}

// collectorClient chooses the protocol. The client reads the other variables itself.
func collectorClient(retry bool) (otlptrace.Client, error) {
	endpoint := cmp.Or(setting("OTEL_EXPORTER_OTLP_TRACES_ENDPOINT"), setting("OTEL_EXPORTER_OTLP_ENDPOINT"))
	exporter := cmp.Or(setting("OTEL_TRACES_EXPORTER"), "otlp")
	switch {
	case endpoint == "", exporter == "none", setting("OTEL_SDK_DISABLED") == "true":
		return nil, ErrNoCollector
	case exporter != "otlp":
		return nil, fmt.Errorf("OTEL_TRACES_EXPORTER: %q is not otlp or none", exporter)
	case !strings.Contains(endpoint, "://"):
		return nil, errors.New("the OTLP endpoint must be a URL: begin it with http:// or https://")
	}
	var open func(*tls.Config) otlptrace.Client
	switch protocol := cmp.Or(setting("OTEL_EXPORTER_OTLP_TRACES_PROTOCOL"), setting("OTEL_EXPORTER_OTLP_PROTOCOL")); protocol {
	case "", "http/protobuf":
		open = func(config *tls.Config) otlptrace.Client { return httpClient(config, retry) }
	case "grpc":
		open = func(config *tls.Config) otlptrace.Client { return grpcClient(config, retry) }
	default:
		return nil, fmt.Errorf("OTEL_EXPORTER_OTLP_PROTOCOL: %q is not http/protobuf or grpc", protocol)
	}
	if !strings.HasPrefix(endpoint, "https://") {
		return open(nil), nil
	}
	return newSecureClient(open)
}

func httpClient(config *tls.Config, retry bool) otlptrace.Client {
	var options []otlptracehttp.Option
	if !retry {
		options = append(options, otlptracehttp.WithRetry(otlptracehttp.RetryConfig{}))
	}
	if config != nil {
		options = append(options, otlptracehttp.WithTLSClientConfig(config))
	}
	return otlptracehttp.NewClient(options...)
}

func grpcClient(config *tls.Config, retry bool) otlptrace.Client {
	var options []otlptracegrpc.Option
	if !retry {
		options = append(options, otlptracegrpc.WithRetry(otlptracegrpc.RetryConfig{}))
	}
	if config != nil {
		options = append(options, otlptracegrpc.WithTLSCredentials(credentials.NewTLS(config)))
	}
	return otlptracegrpc.NewClient(options...)
}
