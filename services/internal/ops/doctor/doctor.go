// Package doctor examines what Tocsin depends on, and says what to fix. It
// changes nothing, so it is safe to run against production.
package doctor

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/platform/auth"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/connect"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/telemetry"
)

// Status is how a check came out.
type Status string

// The statuses.
const (
	OK Status = "ok"
	// Skipped is a check that was not configured, or not allowed.
	Skipped Status = "skipped"
	// Warning means that alerts get through, with less margin than they should have.
	Warning Status = "warning"
	// Failed means that alerts are, or could be, lost or refused.
	Failed Status = "failed"
)

// Finding is the outcome of one check.
type Finding struct {
	Check  string `json:"check"`
	Status Status `json:"status"`
	Detail string `json:"detail"`
	Fix    string `json:"fix,omitempty"`
}

// Deployment is what the services' flags say of the servers that they use.
type Deployment struct {
	Kafka      connect.Kafka
	Express    connect.Express
	Partitions int
	Redis      Redis // nil if none is named
	OIDC       auth.OIDC
	TLS        connect.ServerTLS

	// Token is an access token to try, and ConsoleURL is where dispatchers open the console. Both are optional.
	Token      connect.Password
	ConsoleURL *url.URL
	// Authorities has the other files of authorities, by flag. Those of Kafka, OIDC and the collector need no entry.
	Authorities map[string]string
}

// Examine runs the checks side by side, so that one dead server does not use
// up the others' time. The findings are always in the same order.
func Examine(ctx context.Context, d Deployment) []Finding {
	checks := []func(context.Context) []Finding{d.kafka, d.expressLane, d.redis, d.identityProvider, d.certificate, d.authorities, collector}
	findings := make([][]Finding, len(checks))
	var wg sync.WaitGroup
	for i, check := range checks {
		wg.Go(func() { findings[i] = check(ctx) })
	}
	wg.Wait()
	return slices.Concat(findings...)
}

// renewWithin is the notice given of a certificate's end.
const renewWithin = 14 * 24 * time.Hour

func (d Deployment) certificate(context.Context) []Finding {
	const check, renew = "certificate", "renew it; the listeners take it up without a restart"
	config, err := d.TLS.Config()
	if err == nil && config == nil {
		return []Finding{{check, Skipped, "--tls-cert is not set; the listeners are not encrypted", ""}}
	}
	var cert *tls.Certificate
	if err == nil {
		cert, err = config.GetCertificate(nil)
	}
	if err != nil {
		return []Finding{{check, Failed, err.Error(), "give a PEM certificate chain and the key that belongs to it"}}
	}
	end := cert.Leaf.NotAfter.UTC().Format(time.RFC3339)
	switch left := time.Until(cert.Leaf.NotAfter); {
	case left < 0:
		return []Finding{{check, Failed, "expired at " + end, renew}}
	case left < renewWithin:
		return []Finding{{check, Warning, "expires at " + end, renew}}
	}
	return []Finding{{check, OK, "valid until " + end, ""}}
}

func collector(ctx context.Context) []Finding {
	const check = "collector"
	switch err := telemetry.CheckCollector(ctx); {
	case errors.Is(err, telemetry.ErrNoCollector):
		return []Finding{{check, Skipped, "OTEL_EXPORTER_OTLP_ENDPOINT is not set; traces are not exported", ""}}
	case err != nil:
		return []Finding{{check, Warning, err.Error(),
			"check OTEL_EXPORTER_OTLP_ENDPOINT and OTEL_EXPORTER_OTLP_PROTOCOL: port 4318 is usually http/protobuf, and 4317 grpc"}}
	}
	return []Finding{{check, OK, "accepts traces", ""}}
}

// remedy knows the mistakes in TLS, which are the same for every server.
func remedy(err error, flagPrefix, otherwise string) string {
	switch {
	case errors.As(err, new(x509.UnknownAuthorityError)):
		return "give the authority that signed the server's certificate with " + flagPrefix + "-ca"
	case errors.As(err, new(x509.HostnameError)):
		return "use a name that the server's certificate holds"
	case errors.As(err, new(tls.RecordHeaderError)):
		return "the server does not speak TLS on this port: use its TLS port"
	case strings.Contains(err.Error(), "tls: certificate required"), strings.Contains(err.Error(), "tls: bad certificate"):
		return fmt.Sprintf("the server wants a client certificate that it trusts: give %[1]s-cert and %[1]s-key", flagPrefix)
	}
	return otherwise
}

func count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
