package telemetry

import (
	"context"
	"crypto/tls"
	"net/http"
	"os"
	"testing"

	collector "go.opentelemetry.io/proto/otlp/collector/trace/v1"
	"google.golang.org/grpc"

	"github.com/tocsin-mcx/tocsin/services/internal/platform/connect/connecttest"
)

type acceptAll struct {
	collector.UnimplementedTraceServiceServer
}

func (acceptAll) Export(context.Context, *collector.ExportTraceServiceRequest) (*collector.ExportTraceServiceResponse, error) {
	return new(collector.ExportTraceServiceResponse), nil
}

func TestTheCollectorsRenewedAuthorityNeedsNoRestart(t *testing.T) {
	grpcServer := grpc.NewServer()
	collector.RegisterTraceServiceServer(grpcServer, acceptAll{})
	for protocol, handler := range map[string]http.Handler{"grpc": grpcServer, "http/protobuf": http.NewServeMux()} {
		t.Run(protocol, func(t *testing.T) {
			if mux, ok := handler.(*http.ServeMux); ok {
				mux.HandleFunc("POST /v1/traces", func(http.ResponseWriter, *http.Request) {})
			}
			files, ca := connecttest.SelfSigned(t, t.TempDir(), "new"), connecttest.SelfSigned(t, t.TempDir(), "old").Cert
			config := connecttest.ServerConfig(t, files)
			config.NextProtos = []string{"h2", "http/1.1"}
			listener, err := tls.Listen("tcp", "127.0.0.1:0", config)
			connecttest.Check(t, err)
			server := &http.Server{Handler: handler}
			go func() { _ = server.Serve(listener) }()
			defer server.Close()
			t.Setenv("OTEL_EXPORTER_OTLP_ENDPOINT", "https://"+listener.Addr().String())
			t.Setenv("OTEL_EXPORTER_OTLP_PROTOCOL", protocol)
			t.Setenv("OTEL_EXPORTER_OTLP_CERTIFICATE", ca)

			client, err := collectorClient(false)
			connecttest.Check(t, err)
			connecttest.Check(t, client.Start(t.Context()))
			connecttest.WantError(t, client.UploadTraces(t.Context(), nil), "unknown authority")
			connecttest.Check(t, os.Rename(files.Cert, ca))
			connecttest.Check(t, client.UploadTraces(t.Context(), nil))
			connecttest.Check(t, client.Stop(t.Context()))
		})
	}
}
