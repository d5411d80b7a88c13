package telemetry

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"os"
	"strings"
	"sync"

	"go.opentelemetry.io/otel/exporters/otlp/otlptrace"
	tracepb "go.opentelemetry.io/proto/otlp/trace/v1"

	"github.com/tocsin-mcx/tocsin/services/internal/platform/connect"
)

// secureClient is an OTLP client that is made anew when its authorities change. OpenTelemetry's own reads its files once.
type secureClient struct {
	trust *connect.Trust
	open  func(*tls.Config) otlptrace.Client

	mu      sync.Mutex
	config  *tls.Config
	current otlptrace.Client
}

// CollectorCA returns the file of authorities that the OTEL_* variables name, or "".
func CollectorCA() string { return otlpFile("CERTIFICATE") }

func otlpFile(name string) string {
	return strings.TrimSpace(cmp.Or(os.Getenv("OTEL_EXPORTER_OTLP_TRACES_"+name), os.Getenv("OTEL_EXPORTER_OTLP_"+name)))
}

func newSecureClient(open func(*tls.Config) otlptrace.Client) (otlptrace.Client, error) {
	trust, err := connect.ClientTLS("otlp", CollectorCA(), otlpFile("CLIENT_CERTIFICATE"), otlpFile("CLIENT_KEY"))
	if err != nil {
		return nil, fmt.Errorf("OTEL_EXPORTER_OTLP_CERTIFICATE, _CLIENT_CERTIFICATE and _CLIENT_KEY: %w", err)
	}
	config := trust.Config()
	return &secureClient{trust: trust, open: open, config: config, current: open(config)}, nil
}

func (c *secureClient) client() otlptrace.Client {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.current
}

func (c *secureClient) Start(ctx context.Context) error { return c.client().Start(ctx) }

func (c *secureClient) Stop(ctx context.Context) error { return c.client().Stop(ctx) }

func (c *secureClient) UploadTraces(ctx context.Context, spans []*tracepb.ResourceSpans) error {
	return errors.Join(c.renew(ctx), c.client().UploadTraces(ctx, spans))
}

func (c *secureClient) renew(ctx context.Context) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	config := c.trust.Config()
	if config == c.config {
		return nil
	}
	previous, next := c.current, c.open(config)
	if err := next.Start(ctx); err != nil {
		return err
	}
	c.config, c.current = config, next
	return previous.Stop(ctx)
}
