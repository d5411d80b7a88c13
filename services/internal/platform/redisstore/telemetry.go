package redisstore

import (
	"context"
	"fmt"
	"log/slog"
	"sync"

	"github.com/redis/go-redis/extra/redisotel/v9"
	"github.com/redis/go-redis/v9"
	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/trace"
	"go.opentelemetry.io/otel/trace/noop"
)

// observe sends the client's spans to OpenTelemetry and go-redis's log to slog.
func observe(client redis.UniversalClient) error {
	redirectRedisLog()
	return redisotel.InstrumentTracing(client,
		redisotel.WithTracerProvider(childOnlyProvider{otel.GetTracerProvider()}),
		redisotel.WithDBStatement(false),   // Statements hold user ids and locations.
		redisotel.WithCallerEnabled(false), // It walks the stack for every command.
	)
}

var redirectRedisLog = sync.OnceFunc(func() { redis.SetLogger(redisLog{}) })

type redisLog struct{}

// Printf logs at debug level: go-redis reports every failed dial, and the
// caller, who gets the error too, reports the outage once.
func (redisLog) Printf(ctx context.Context, format string, args ...any) {
	slog.DebugContext(ctx, "redis client", "detail", fmt.Sprintf(format, args...))
}

// childOnlyProvider starts spans only under a recording parent, so that replays
// and health checks make no traces of their own.
type childOnlyProvider struct{ trace.TracerProvider }

func (p childOnlyProvider) Tracer(name string, opts ...trace.TracerOption) trace.Tracer {
	return childOnlyTracer{p.TracerProvider.Tracer(name, opts...)}
}

type childOnlyTracer struct{ trace.Tracer }

func (t childOnlyTracer) Start(ctx context.Context, name string, opts ...trace.SpanStartOption) (context.Context, trace.Span) {
	if !trace.SpanFromContext(ctx).IsRecording() {
		return ctx, noop.Span{}
	}
	return t.Tracer.Start(ctx, name, opts...)
}
