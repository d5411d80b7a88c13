package telemetry_test

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/metric"
	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/trace"
	collector "go.opentelemetry.io/proto/otlp/collector/trace/v1"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/services/internal/platform/telemetry"
)

func TestMain(m *testing.M) {
	for _, variable := range os.Environ() {
		if name, _, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "OTEL_") {
			_ = os.Unsetenv(name)
		}
	}
	m.Run()
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func start(t *testing.T, cfg telemetry.Config, log io.Writer) *telemetry.Telemetry {
	t.Helper()
	tel, err := telemetry.Start(t.Context(), "tocsin-alert", "v1.2.3", cfg, log)
	check(t, err)
	return tel
}

func remote(flags string) context.Context {
	return otel.GetTextMapPropagator().Extract(context.Background(),
		propagation.MapCarrier{"traceparent": "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-" + flags})
}

func TestEmergenciesAreSampledWhateverTheSampler(t *testing.T) {
	for sampler, want := range map[string]struct{ root, underUnsampled bool }{
		"":                         {true, false},
		"misspelt":                 {true, false},
		"always_on":                {true, true},
		"ALWAYS_OFF":               {false, false},
		"parentbased_always_off":   {false, false},
		"parentbased_traceidratio": {false, false},
	} {
		t.Run(sampler, func(t *testing.T) {
			t.Setenv("OTEL_TRACES_SAMPLER", sampler)
			t.Setenv("OTEL_TRACES_SAMPLER_ARG", "0")
			start(t, telemetry.Config{}, io.Discard)
			expect := func(parent context.Context, name string, want bool, opts ...trace.SpanStartOption) context.Context {
				ctx, span := otel.Tracer("").Start(parent, name, opts...)
				defer span.End()
				if sc := span.SpanContext(); !sc.IsValid() || sc.IsSampled() != want {
					t.Errorf("%s: valid %t, sampled %t", name, sc.IsValid(), sc.IsSampled())
				}
				return ctx
			}
			emergency := trace.WithAttributes(telemetry.Emergency)
			expect(t.Context(), "a root", want.root)
			expect(remote("00"), "under an unsampled caller", want.underUnsampled)
			expect(remote("01"), "under a sampled caller", true)
			expect(t.Context(), "an emergency", true, emergency)
			expect(expect(remote("00"), "an emergency under an unsampled caller", true, emergency), "its child", true)
		})
	}
}

// receiver is an OTLP collector of both protocols.
type receiver struct {
	collector.UnimplementedTraceServiceServer

	got chan string
}

func (r receiver) Export(_ context.Context, batch *collector.ExportTraceServiceRequest) (*collector.ExportTraceServiceResponse, error) {
	r.got <- batch.String()
	return new(collector.ExportTraceServiceResponse), nil
}

func (r receiver) ServeHTTP(w http.ResponseWriter, request *http.Request) {
	body, _ := io.ReadAll(request.Body)
	var batch collector.ExportTraceServiceRequest
	if request.URL.Path != "/v1/traces" || proto.Unmarshal(body, &batch) != nil {
		http.NotFound(w, request)
		return
	}
	r.got <- batch.String()
}

func listen(t *testing.T) net.Listener {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	t.Cleanup(func() { listener.Close() })
	t.Setenv("OTEL_EXPORTER_OTLP_ENDPOINT", "http://"+listener.Addr().String())
	return listener
}

func TestSpansReachTheCollectorByEitherProtocol(t *testing.T) {
	r := receiver{got: make(chan string, 2)}
	grpcServer := grpc.NewServer()
	collector.RegisterTraceServiceServer(grpcServer, r)
	defer grpcServer.Stop()
	for protocol, serve := range map[string]func(net.Listener) error{
		"http/protobuf": (&http.Server{Handler: r}).Serve,
		"grpc":          grpcServer.Serve,
	} {
		t.Run(protocol, func(t *testing.T) {
			t.Setenv("OTEL_EXPORTER_OTLP_PROTOCOL", protocol)
			t.Setenv("OTEL_RESOURCE_ATTRIBUTES", "k8s.pod.name=alert-0")
			t.Setenv("OTEL_BSP_SCHEDULE_DELAY", "1")
			listener := listen(t)
			go func() { _ = serve(listener) }()
			check(t, telemetry.CheckCollector(t.Context()))
			<-r.got

			tel := start(t, telemetry.Config{}, io.Discard)
			_, span := otel.Tracer("").Start(t.Context(), "raise")
			span.End()
			got := <-r.got
			for _, want := range []string{`"raise"`, `"tocsin-alert"`, `"v1.2.3"`, `"alert-0"`} {
				if !strings.Contains(got, want) {
					t.Errorf("%s is not in %s", want, got)
				}
			}
			check(t, tel.Shutdown(t.Context()))
		})
	}
}

// With an export that waits for an hour, the test ends only if nothing waits for the export.
func TestAFrozenCollectorHoldsUpNeitherSpansNorShutdown(t *testing.T) {
	listen(t)
	t.Setenv("OTEL_EXPORTER_OTLP_TIMEOUT", "3600000")
	t.Setenv("OTEL_BSP_EXPORT_TIMEOUT", "3600000")
	var log bytes.Buffer
	tel := start(t, telemetry.Config{}, &log)
	for range 10_000 { // several times the queue
		_, span := otel.Tracer("").Start(t.Context(), "raise")
		span.End()
	}
	check(t, tel.Shutdown(t.Context()))
	if !strings.Contains(log.String(), "the last spans were not exported") {
		t.Errorf("the log says %q", &log)
	}
}

func TestAMistakeInTracingIsNamedButStopsNothing(t *testing.T) {
	if err := telemetry.CheckCollector(t.Context()); !errors.Is(err, telemetry.ErrNoCollector) {
		t.Errorf("with no variables: %v", err)
	}
	for name, value := range map[string]string{
		"OTEL_EXPORTER_OTLP_PROTOCOL": "http/json",
		"OTEL_TRACES_EXPORTER":        "zipkin",
		"OTEL_TRACES_SAMPLER":         "xray",
	} {
		t.Run(name, func(t *testing.T) {
			listen(t)
			t.Setenv(name, value)
			var log bytes.Buffer
			start(t, telemetry.Config{}, &log)
			if err := telemetry.CheckCollector(t.Context()); err == nil || !strings.Contains(err.Error(), name) || !strings.Contains(log.String(), name) {
				t.Errorf("the check says %v, and the log %q", err, &log)
			}
		})
	}
}

func TestLogsCarryTheTraceID(t *testing.T) {
	var log bytes.Buffer
	tel := start(t, telemetry.Config{LogLevel: "WARN", LogFormat: "json"}, &log)
	tel.Log.Info("below the level")
	tel.Log.With("service", "alert").WarnContext(remote("01"), "late")
	var got map[string]string
	check(t, json.Unmarshal(log.Bytes(), &got))
	if got["trace_id"] != "0af7651916cd43dd8448eb211c80319c" || got["span_id"] != "b7ad6b7169203331" || got["service"] != "alert" {
		t.Errorf("got %v", got)
	}
}

func TestWrongLogFlagsNameTheFlag(t *testing.T) {
	for flag, cfg := range map[string]telemetry.Config{"--log-level": {LogLevel: "loud"}, "--log-format": {LogFormat: "xml"}} {
		if _, err := telemetry.Start(t.Context(), "", "", cfg, io.Discard); err == nil || !strings.HasPrefix(err.Error(), flag) {
			t.Errorf("%s: got %v", flag, err)
		}
	}
}

func TestMetricsHaveBucketsForSecondsAndNoScopeLabels(t *testing.T) {
	tel := start(t, telemetry.Config{}, io.Discard)
	plain, err := otel.Meter("a/package").Float64Histogram("tocsin.plain", metric.WithUnit("s"))
	check(t, err)
	plain.Record(t.Context(), 0.004)
	advised, err := otel.Meter("a/package").Float64Histogram("tocsin.advised", metric.WithExplicitBucketBoundaries(7))
	check(t, err)
	advised.Record(t.Context(), 3)

	page := httptest.NewRecorder()
	tel.Metrics.ServeHTTP(page, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	for _, want := range []string{
		`tocsin_plain_seconds_bucket{le="0.0025"} 0`, `tocsin_plain_seconds_bucket{le="0.005"} 1`,
		`tocsin_advised_bucket{le="7"} 1`, "go_goroutines ", "process_cpu_seconds_total ", `service_version="v1.2.3"`,
	} {
		if !strings.Contains(page.Body.String(), want) {
			t.Errorf("%s is missing", want)
		}
	}
}
