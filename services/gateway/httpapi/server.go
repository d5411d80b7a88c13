// Package httpapi is the gateway's HTTP transport. schemas/openapi.yaml describes it.
package httpapi

import (
	"context"
	"encoding/json"
	"net/http"
	"strings"
	"time"

	"github.com/go-kit/kit/endpoint"
	kithttp "github.com/go-kit/kit/transport/http"
	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/propagation"
	semconv "go.opentelemetry.io/otel/semconv/v1.37.0"
	"go.opentelemetry.io/otel/trace"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/gateway"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/auth"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/telemetry"
)

var tracer = otel.Tracer("github.com/tocsin-mcx/tocsin/services/gateway/httpapi")

// Server serves everything under /v1/.
type Server struct {
	gateway  *gateway.Gateway
	verifier auth.Verifier
	mux      *http.ServeMux
	patterns []string
	// closing ends the streams, which would otherwise keep a shutdown waiting.
	closing <-chan struct{}
}

// New returns the API. Its streams end with ctx.
func New(ctx context.Context, g *gateway.Gateway, verifier auth.Verifier) *Server {
	s := &Server{gateway: g, verifier: verifier, mux: http.NewServeMux(), closing: ctx.Done()}
	s.alertRoutes()
	s.groupRoutes()
	s.userRoutes()
	s.lookupRoutes()
	s.descriptionRoute()
	s.handle("GET /v1/stream", ordinary, http.HandlerFunc(s.stream))
	return s
}

// Patterns returns the method and path of every route.
func (s *Server) Patterns() []string { return s.patterns }

// urgency says how a route stands to the others.
type urgency struct {
	// traced marks an emergency procedure, which is always sampled.
	traced bool
	// bulk, if set, has the request wait its turn.
	bulk gateway.Bulk
}

var ordinary, emergency = urgency{}, urgency{traced: true}

func bulk(kind gateway.Bulk) urgency { return urgency{bulk: kind} }

// reply is an answer. With no body it has no content.
type reply struct {
	status   int
	location string
	body     any
}

var noContent = reply{status: http.StatusNoContent}

func ok(body any) reply { return reply{status: http.StatusOK, body: body} }

// route serves an endpoint: decode makes its request, and encode the reply to its response.
func route[Request, Response any](s *Server, pattern string, u urgency, e gateway.Endpoint[Request, Response],
	decode func(*http.Request) (Request, error), encode func(Response) (reply, error),
) {
	s.handle(pattern, u, kithttp.NewServer(endpoint.Endpoint(e),
		func(_ context.Context, r *http.Request) (any, error) { return decode(r) },
		func(_ context.Context, w http.ResponseWriter, response any) error {
			typed, _ := response.(Response)
			r, err := encode(typed)
			if err == nil {
				r.write(w, "application/json")
			}
			return err
		},
		kithttp.ServerErrorEncoder(s.fail),
	))
}

func (r reply) write(w http.ResponseWriter, contentType string) {
	if r.location != "" {
		w.Header().Set("Location", r.location)
	}
	if r.body == nil {
		w.WriteHeader(r.status)
		return
	}
	w.Header().Set("Content-Type", contentType)
	w.WriteHeader(r.status)
	_ = json.NewEncoder(w).Encode(r.body) // the client has gone
}

// handle puts a route behind a span and a bearer token.
func (s *Server) handle(pattern string, u urgency, next http.Handler) {
	method, path, _ := strings.Cut(pattern, " ")
	attributes := []attribute.KeyValue{semconv.HTTPRequestMethodKey.String(method), semconv.HTTPRoute(path)}
	if u.traced {
		attributes = append(attributes, telemetry.Emergency)
	}
	s.patterns = append(s.patterns, pattern)
	s.mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
		ctx := propagation.TraceContext{}.Extract(r.Context(), propagation.HeaderCarrier(r.Header))
		ctx, span := tracer.Start(ctx, pattern, trace.WithSpanKind(trace.SpanKindServer), trace.WithAttributes(attributes...))
		defer span.End()
		propagation.TraceContext{}.Inject(ctx, propagation.HeaderCarrier(w.Header()))

		if u.bulk != "" {
			if err := s.gateway.Admit(ctx, u.bulk, events.ViaHTTP); err != nil {
				s.fail(ctx, err, w)
				return
			}
		}
		ctx, err := s.authenticate(ctx, r)
		if err != nil {
			s.fail(ctx, err, w)
			return
		}
		next.ServeHTTP(w, r.WithContext(ctx))
	})
}

type expiryKey struct{}

func (s *Server) authenticate(ctx context.Context, r *http.Request) (context.Context, error) {
	identity, err := auth.Bearer(ctx, s.verifier, r.Header.Get("Authorization"))
	if err != nil {
		return ctx, err
	}
	caller := edge.Caller{Actor: &events.Actor{User: identity.ID, Via: events.ViaHTTP}, Key: r.Header.Get("Idempotency-Key")}
	return context.WithValue(gateway.WithCaller(ctx, caller), expiryKey{}, identity.Expiry), nil
}

func expiryOf(ctx context.Context) time.Time {
	expiry, _ := ctx.Value(expiryKey{}).(time.Time)
	return expiry
}

func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	if _, pattern := s.mux.Handler(r); pattern != "" {
		s.mux.ServeHTTP(w, r)
		return
	}
	// The mux would answer these two in plain text.
	var allowed []string
	for _, method := range []string{http.MethodGet, http.MethodPost, http.MethodPut, http.MethodDelete} {
		if _, pattern := s.mux.Handler(&http.Request{Method: method, URL: r.URL, Host: r.Host}); pattern != "" {
			allowed = append(allowed, method)
		}
	}
	if len(allowed) == 0 {
		Problem(http.StatusNotFound, "unknown_route", "There is no such route. Ids in paths are percent-encoded.").ServeHTTP(w, r)
		return
	}
	w.Header().Set("Allow", strings.Join(allowed, ", "))
	Problem(http.StatusMethodNotAllowed, "method_not_allowed", "This route takes "+w.Header().Get("Allow")+".").ServeHTTP(w, r)
}
