package pcf

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"time"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/propagation"
	semconv "go.opentelemetry.io/otel/semconv/v1.37.0"
	"go.opentelemetry.io/otel/trace"

	"github.com/tocsin-mcx/tocsin/services/groupstate"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/connect"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/telemetry"
)

// The results of a patch, as PolicySessionPatched has them.
const (
	applied = groupstate.PatchApplied
	gone    = "gone"
	refused = "refused"
	failed  = "failed"
	foreign = "foreign"
)

const (
	sessionsPath = "/npcf-policyauthorization/v1/app-sessions/"
	timeout      = 5 * time.Second
	maxInFlight  = 64
)

// sessionID is one segment of a path (RFC 3986 3.3), with nothing encoded.
var sessionID = regexp.MustCompile(`^[\w~!$&'()*+,=:@-][\w.~!$&'()*+,;=:@-]*$`)

// Client talks to one PCF over N5 (TS 29.514). It sends to no other host, whatever URLs a call server reports.
type Client struct {
	root       *url.URL
	priorities map[string]string
	// transport follows no redirect and uses no proxy.
	transport http.RoundTripper
	inFlight  chan struct{}
}

// Config says how to reach a PCF, and what to ask of it.
type Config struct {
	// APIRoot is an https URL, or an http one for HTTP/2 without TLS.
	APIRoot string
	TLS     *connect.Trust
	// The values of resPrio, such as "PRIO_16", in and out of an emergency.
	EmergencyPriority, NormalPriority string
}

// NewClient returns a client, which connects at its first request.
func NewClient(c Config) (*Client, error) {
	root, err := url.Parse(strings.TrimRight(c.APIRoot, "/"))
	if err != nil || !isPlainURL(root) {
		return nil, errors.New("want the PCF's API root, such as https://pcf.example:443, with no user or query")
	}
	var protocols http.Protocols // TS 29.500 5.2: HTTP/2 only
	protocols.SetHTTP2(true)
	protocols.SetUnencryptedHTTP2(true)
	return &Client{
		root: root, priorities: map[string]string{groupstate.PriorityEmergency: c.EmergencyPriority, groupstate.PriorityNormal: c.NormalPriority},
		inFlight: make(chan struct{}, maxInFlight),
		transport: c.TLS.Transport(&http.Transport{
			Protocols: &protocols, TLSHandshakeTimeout: timeout,
			DialContext: (&net.Dialer{Timeout: timeout}).DialContext,
			// By default there are no pings, and every retry would reuse a connection that has silently died.
			HTTP2: &http.HTTP2Config{SendPingTimeout: 2 * timeout, PingTimeout: timeout},
		}),
	}, nil
}

var defaultPorts = map[string]string{"http": "80", "https": "443"}

func isPlainURL(u *url.URL) bool {
	return defaultPorts[u.Scheme] != "" && u.Hostname() != "" && u.User == nil && u.RawQuery == "" && u.Fragment == ""
}

func origin(u *url.URL) string {
	return u.Scheme + "://" + net.JoinHostPort(strings.ToLower(u.Hostname()), cmp.Or(u.Port(), defaultPorts[u.Scheme]))
}

// resolve returns where to send a session's patch: the configured root, plus the session id from the call server's URL.
func (p *Client) resolve(session string) (string, error) {
	if p == nil {
		return "", errors.New("a call has a policy session, but --pcf is not set")
	}
	if u, err := url.Parse(session); err == nil && isPlainURL(u) && origin(u) == origin(p.root) {
		if id, ok := strings.CutPrefix(u.Path, p.root.Path+sessionsPath); ok && sessionID.MatchString(id) {
			return p.root.String() + sessionsPath + id, nil
		}
	}
	return "", fmt.Errorf("a policy session's URL is not %s%s{id}", p.root, sessionsPath)
}

// setPriority modifies an application session (TS 29.514 4.2.3.2). Only the result failed is
// worth a retry. The error names no session, whose id may hold a subscriber's.
func (p *Client) setPriority(ctx context.Context, session, priority string) (result string, status int, err error) {
	target, err := p.resolve(session)
	if err != nil {
		return foreign, 0, err
	}
	select {
	case p.inFlight <- struct{}{}:
		defer func() { <-p.inFlight }()
	case <-ctx.Done():
		return failed, 0, ctx.Err()
	}
	ctx, span := otel.Tracer(scope).Start(ctx, "PATCH "+sessionsPath+"{appSessionId}", trace.WithSpanKind(trace.SpanKindClient),
		trace.WithAttributes(telemetry.Emergency, semconv.HTTPRequestMethodPatch, semconv.ServerAddress(p.root.Hostname()), attribute.String("tocsin.priority", priority)))
	defer span.End()

	status, err = p.send(ctx, target, fmt.Sprintf(`{"ascReqData":{"resPrio":%q}}`, p.priorities[priority]))
	if err == nil {
		span.SetAttributes(semconv.HTTPResponseStatusCode(status))
	}
	result = resultOf(status)
	if result == applied || result == gone {
		return result, status, nil
	}
	err = cmp.Or(err, fmt.Errorf("the PCF answered %d", status))
	span.SetStatus(codes.Error, err.Error())
	return result, status, err
}

func (p *Client) send(ctx context.Context, target, body string) (status int, err error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodPatch, target, strings.NewReader(body))
	if err != nil {
		return 0, err
	}
	request.Header.Set("Content-Type", "application/merge-patch+json")
	request.Header.Set("User-Agent", "AF-tocsin") // TS 29.500 5.2.2.2: it begins with the kind of function
	propagation.TraceContext{}.Inject(ctx, propagation.HeaderCarrier(request.Header))
	response, err := p.transport.RoundTrip(request)
	if err != nil {
		return 0, err
	}
	defer response.Body.Close()
	_, _ = io.CopyN(io.Discard, response.Body, 64<<10) // the status says all that matters
	return response.StatusCode, nil
}

// resultOf judges an answer's status, which is 0 if there was none.
func resultOf(status int) string {
	switch {
	case status/100 == 2:
		return applied
	case status == http.StatusNotFound, status == http.StatusGone:
		return gone
	case status == 0, status == http.StatusRequestTimeout, status == http.StatusTooManyRequests, status >= 500:
		return failed
	}
	return refused
}
