// Package httpapi is the gateway's HTTP transport. schemas/openapi.yaml describes it.
package httpapi

import (
	"context"
	"encoding/json"
	"net/http"
	"strings"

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
	s.directoryRoutes()
	s.descriptionRoute()
	s.handle("GET /v1/stream", ordinary, s.openSession, http.HandlerFunc(s.stream))
	return s
}

// Patterns returns the method and path of every route.
func (s *Server) Patterns() []string { return s.patterns }

// sampling says whether a route's requests are traced.
type sampling bool

// An emergency procedure is always traced, and any other request as often as the operator has set.
const ordinary, emergency sampling = false, true

// reply is an answer. With no body it has no content.
type reply struct {
	status   int
	location string
	etag     string
	body     any
}

var noContent = reply{status: http.StatusNoContent}

func ok(body any) reply { return reply{status: http.StatusOK, body: body} }

// route serves an endpoint: decode makes its request, and encode the reply to its response.
func route[Request, Response any](s *Server, pattern string, traced sampling, e edge.Endpoint[Request, Response],
	decode func(*http.Request) (Request, error), encode func(Response) (reply, error),
) {
	admit := func(ctx context.Context, r *http.Request) (context.Context, error) {
		ctx, err := e.Admit(ctx, events.ViaHTTP)
		if err != nil {
			return ctx, err
		}
		return s.identify(withWarnings(ctx), r, s.gateway.Edge.Authenticate)
	}
	s.handle(pattern, traced, admit, kithttp.NewServer(e.Endpoint,
		func(_ context.Context, r *http.Request) (any, error) { return decode(r) },
		func(ctx context.Context, w http.ResponseWriter, response any) error {
			typed, err := edge.As[Response](response)
			if err != nil {
				return err
			}
			r, err := encode(typed)
			if results, ok := r.body.(*cancelResults); ok {
				results.Warnings = warningsOf(ctx) // a press takes its own into the alert
			}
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
	if r.etag != "" {
		w.Header().Set("ETag", `"`+r.etag+`"`)
	}
	if r.body == nil {
		w.WriteHeader(r.status)
		return
	}
	w.Header().Set("Content-Type", contentType)
	w.WriteHeader(r.status)
	_ = json.NewEncoder(w).Encode(r.body) // the client has gone
}

// handle puts a route behind a span, and behind admit, which adds the caller to the context or refuses the request.
func (s *Server) handle(pattern string, traced sampling, admit func(context.Context, *http.Request) (context.Context, error), next http.Handler) {
	method, path, _ := strings.Cut(pattern, " ")
	attributes := []attribute.KeyValue{semconv.HTTPRequestMethodKey.String(method), semconv.HTTPRoute(path)}
	if traced {
		attributes = append(attributes, telemetry.Emergency)
	}
	s.patterns = append(s.patterns, pattern)
	s.mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
		ctx := propagation.TraceContext{}.Extract(r.Context(), propagation.HeaderCarrier(r.Header))
		ctx, span := tracer.Start(ctx, pattern, trace.WithSpanKind(trace.SpanKindServer), trace.WithAttributes(attributes...))
		defer span.End()
		propagation.TraceContext{}.Inject(ctx, propagation.HeaderCarrier(w.Header()))

		ctx, err := admit(ctx, r)
		if err != nil {
			s.fail(ctx, err, w)
			return
		}
		next.ServeHTTP(w, r.WithContext(ctx))
	})
}

// identify adds the holder of a request's bearer token to the context.
func (s *Server) identify(ctx context.Context, r *http.Request, authenticate func(context.Context, auth.Verifier, string) (auth.Identity, error)) (context.Context, error) {
	token, err := auth.BearerToken(r.Header.Get("Authorization"))
	if err != nil {
		return ctx, err
	}
	who, err := authenticate(ctx, s.verifier, token)
	if err != nil {
		return ctx, err
	}
	actor := &events.Actor{User: who.ID, Via: events.ViaHTTP}
	return edge.WithCaller(ctx, edge.Caller{Actor: actor, Key: r.Header.Get("Idempotency-Key"), Expiry: who.Expiry}), nil
}

func (s *Server) openSession(ctx context.Context, r *http.Request) (context.Context, error) {
	return s.identify(ctx, r, s.gateway.Edge.AuthenticateSession)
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
