package pcf

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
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

const (
	sessionsPath = "/npcf-policyauthorization/v1/app-sessions/"
	timeout      = 5 * time.Second
	maxInFlight  = 64
	maxRedirects = 3
	// maxMoved is how many permanent redirects are remembered.
	maxMoved = 10_000
)

// sessionID is one segment of a path (RFC 3986 3.3), with nothing encoded.
var sessionID = regexp.MustCompile(`^[\w~!$&'()*+,=:@-][\w.~!$&'()*+,;=:@-]*$`)

// Client talks to the configured PCFs over N5 (TS 29.514). It sends to no other host, whatever URL a call server or a redirect names.
type Client struct {
	roots      []*url.URL
	priorities map[string]string
	// transport follows no redirect and uses no proxy.
	transport http.RoundTripper
	inFlight  chan struct{}
	// moved holds where sessions have gone for good, since the PCF that said so may be about to stop.
	moved *lru.Cache[string, *url.URL]
}

// Config says how to reach the PCFs, and what to ask of them.
type Config struct {
	// APIRoots are https URLs, or http ones for HTTP/2 without TLS.
	APIRoots []string
	TLS      *connect.Trust
	// The values of resPrio, such as "PRIO_16", in and out of an emergency.
	EmergencyPriority, NormalPriority string
}

// NewClient returns a client, which connects at its first request.
func NewClient(c Config) (*Client, error) {
	var roots []*url.URL
	for i, text := range c.APIRoots {
		root, err := url.Parse(strings.TrimRight(text, "/"))
		if err != nil || !isPlainURL(root) {
			return nil, fmt.Errorf("URL %d: want a PCF's API root, such as https://pcf.example:443, with no user or query", i+1)
		}
		roots = append(roots, root)
	}
	moved, _ := lru.New[string, *url.URL](maxMoved) // it fails only for a size below 1
	var protocols http.Protocols                    // TS 29.500 5.2: HTTP/2 only
	protocols.SetHTTP2(true)
	protocols.SetUnencryptedHTTP2(true)
	return &Client{
		roots: roots, moved: moved, priorities: map[string]string{groupstate.PriorityEmergency: c.EmergencyPriority, groupstate.PriorityNormal: c.NormalPriority},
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

// resolve returns where to send a session's patch: a configured root, plus the session id from the URL.
func (p *Client) resolve(session string) (*url.URL, error) {
	if p == nil {
		return nil, errors.New("a call has a policy session, but --pcf is not set")
	}
	if u, err := url.Parse(session); err == nil && isPlainURL(u) {
		for _, root := range p.roots {
			if id, ok := strings.CutPrefix(u.Path, root.Path+sessionsPath); ok && origin(u) == origin(root) && sessionID.MatchString(id) {
				return url.Parse(root.String() + sessionsPath + id)
			}
		}
	}
	return nil, fmt.Errorf("a policy session's URL is not %s{id} under any of --pcf %s", sessionsPath, p.roots)
}

// setPriority modifies an application session (TS 29.514 4.2.3.2), and follows redirects among the configured PCFs.
func (p *Client) setPriority(ctx context.Context, session, priority string) answer {
	target, err := p.resolve(session)
	if err != nil {
		return answer{result: foreign, err: err}
	}
	select {
	case p.inFlight <- struct{}{}:
		defer func() { <-p.inFlight }()
	case <-ctx.Done():
		return answer{result: failed, err: ctx.Err()}
	}
	if moved, ok := p.moved.Get(session); ok {
		target = moved
	}
	permanent := true // so far
	for redirects := 0; ; redirects++ {
		a, location := p.send(ctx, target, priority)
		if location == nil || redirects == maxRedirects {
			return a
		}
		if target, err = p.resolve(location.String()); err != nil {
			return answer{result: foreign, status: a.status, err: fmt.Errorf("the PCF redirects to %s: %w", origin(location), err)}
		}
		permanent = permanent && a.status == http.StatusPermanentRedirect
		if permanent {
			p.moved.Add(session, target)
		}
	}
}

// send makes one request, in a span of its own. For a redirect, it also returns where to go.
func (p *Client) send(ctx context.Context, target *url.URL, priority string) (a answer, location *url.URL) {
	ctx, span := otel.Tracer(scope).Start(ctx, "PATCH "+sessionsPath+"{appSessionId}", trace.WithSpanKind(trace.SpanKindClient),
		trace.WithAttributes(telemetry.Emergency, semconv.HTTPRequestMethodPatch, semconv.ServerAddress(target.Hostname()), attribute.String("tocsin.priority", priority)))
	defer func() {
		if a.err != nil && location == nil {
			span.SetStatus(codes.Error, a.err.Error())
		}
		span.End()
	}()
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	body := fmt.Sprintf(`{"ascReqData":{"resPrio":%q}}`, p.priorities[priority])
	request, err := http.NewRequestWithContext(ctx, http.MethodPatch, target.String(), strings.NewReader(body))
	if err != nil {
		return answer{result: failed, err: err}, nil
	}
	request.Header.Set("Content-Type", "application/merge-patch+json")
	request.Header.Set("User-Agent", "AF-tocsin") // TS 29.500 5.2.2.2: it begins with the kind of function
	propagation.TraceContext{}.Inject(ctx, propagation.HeaderCarrier(request.Header))
	response, err := p.transport.RoundTrip(request)
	if err != nil {
		return answer{result: failed, err: err}, nil
	}
	defer response.Body.Close()
	status := response.StatusCode
	span.SetAttributes(semconv.HTTPResponseStatusCode(status))
	if status == http.StatusTemporaryRedirect || status == http.StatusPermanentRedirect {
		location, _ = response.Location() // without one, the answer is a failure like another
		return answer{result: failed, status: status, err: fmt.Errorf("the PCF's redirects (%d) lead nowhere", status)}, location
	}
	return judge(response, time.Now()), nil
}
