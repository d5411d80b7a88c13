package stack

import (
	"encoding/hex"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"sync"

	tracepb "go.opentelemetry.io/proto/otlp/trace/v1"
	"google.golang.org/protobuf/proto"
)

// Collector receives traces by OTLP over HTTP.
type Collector struct {
	server *httptest.Server

	mu     sync.Mutex
	traces map[string][]Span
}

// Span is a span as it was exported, with the service that made it.
type Span struct {
	*tracepb.Span
	Service string
}

func (s Span) String() string {
	return fmt.Sprintf("%s %q %x under %x", s.Service, s.GetName(), s.GetSpanId(), s.GetParentSpanId())
}

// StartCollector starts a collector on loopback.
func StartCollector() *Collector {
	c := &Collector{traces: map[string][]Span{}}
	mux := http.NewServeMux()
	mux.HandleFunc("POST /v1/traces", c.receive)
	c.server = httptest.NewServer(mux)
	return c
}

// Env returns the variables that make a node export here, promptly.
func (c *Collector) Env() []string {
	return []string{"OTEL_EXPORTER_OTLP_ENDPOINT=" + c.server.URL, "OTEL_EXPORTER_OTLP_PROTOCOL=http/protobuf", "OTEL_BSP_SCHEDULE_DELAY=200"}
}

func (c *Collector) receive(w http.ResponseWriter, r *http.Request) {
	// TracesData has the wire form of ExportTraceServiceRequest, without its need for gRPC.
	var data tracepb.TracesData
	body, err := io.ReadAll(r.Body)
	if err == nil {
		err = proto.Unmarshal(body, &data)
	}
	if err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, resource := range data.GetResourceSpans() {
		var service string
		for _, a := range resource.GetResource().GetAttributes() {
			if a.GetKey() == "service.name" {
				service = a.GetValue().GetStringValue()
			}
		}
		for _, scope := range resource.GetScopeSpans() {
			for _, span := range scope.GetSpans() {
				id := hex.EncodeToString(span.GetTraceId())
				c.traces[id] = append(c.traces[id], Span{span, service})
			}
		}
	}
	w.Header().Set("Content-Type", "application/x-protobuf")
}

// Trace returns the spans that have arrived for a trace id in hexadecimal.
func (c *Collector) Trace(id string) []Span {
	c.mu.Lock()
	defer c.mu.Unlock()
	return append([]Span(nil), c.traces[id]...)
}

// Close stops the collector.
func (c *Collector) Close() { c.server.Close() }

// Connected returns nil if the spans are one tree.
func Connected(spans []Span) error {
	ids, roots := map[string]bool{}, 0
	for _, s := range spans {
		ids[string(s.GetSpanId())] = true
	}
	for _, s := range spans {
		if len(s.GetParentSpanId()) == 0 {
			roots++
		} else if !ids[string(s.GetParentSpanId())] {
			return fmt.Errorf("the parent of %v is not in the trace", s)
		}
	}
	if roots != 1 {
		return fmt.Errorf("the trace has %d roots: %v", roots, spans)
	}
	return nil
}
