package redisstore_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/alicebob/miniredis/v2"
	"github.com/redis/go-redis/v9"
	"go.opentelemetry.io/otel"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"

	"github.com/tocsin-mcx/tocsin/services/internal/platform/connect/connecttest"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/redisstore"
)

func redisClient(t *testing.T, flags redisstore.Config) redis.UniversalClient {
	t.Helper()
	client, err := flags.Client()
	connecttest.Check(t, err)
	t.Cleanup(func() { client.Close() })
	return client
}

func TestARedisURLCarriesTLSCredentialsAndDatabase(t *testing.T) {
	files, server := connecttest.SelfSigned(t, t.TempDir(), "redis"), miniredis.NewMiniRedis()
	server.RequireUserAuth("tocsin", "p@ss")
	connecttest.Check(t, server.StartTLS(connecttest.ServerConfig(t, files)))
	defer server.Close()
	flags := redisstore.Config{Addrs: []string{"rediss://tocsin:p%40ss@" + server.Addr() + "/3"}}
	connecttest.WantError(t, redisClient(t, flags).Ping(t.Context()).Err(), "certificate")

	flags.CA = files.Cert
	connecttest.Check(t, redisClient(t, flags).Set(t.Context(), "k", "v", 0).Err())
	if got, _ := server.DB(3).Get("k"); got != "v" {
		t.Errorf("database 3 holds %q", got)
	}
}

func TestWrongRedisFlagsNameTheCauseButNotThePassword(t *testing.T) {
	one, two := []string{"127.0.0.1:1"}, []string{"127.0.0.1:1", "127.0.0.1:2"}
	for want, flags := range map[string]redisstore.Config{
		"no Redis is set":          {},
		"takes HOST:PORT":          {Addrs: []string{"localhost"}},
		"percent-encoded":          {Addrs: []string{"redis://u:hunter2%zz@127.0.0.1"}},
		"redis[s]://":              {Addrs: []string{"hunter2@127.0.0.1:1"}},
		"several addresses":        {Addrs: two},
		"not both":                 {Addrs: two, Cluster: true, SentinelMaster: "m"},
		"only database 0":          {Addrs: []string{"redis://127.0.0.1/1"}, Cluster: true},
		"--redis-user needs":       {Addrs: one, User: "u"},
		"--redis-sentinel-passwor": {Addrs: one, SentinelMaster: "m", SentinelPasswordFile: t.TempDir()},
	} {
		_, err := flags.Client()
		connecttest.WantError(t, err, want)
		if strings.Contains(fmt.Sprint(err), "hunter2") {
			t.Errorf("%q holds the password", err)
		}
	}
}

func TestACommandThatRedisNeverAnswersEndsAtItsDeadline(t *testing.T) {
	client := redisClient(t, redisstore.Config{Addrs: []string{miniredis.RunT(t).Addr()}})
	connecttest.Check(t, client.Ping(t.Context()).Err())
	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
	defer cancel()
	err := client.BLPop(ctx, time.Minute, "nothing").Err()
	if !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("got %v, want the context's deadline", err)
	}
}

func TestRedisSpansNeedAParentAndHoldNoData(t *testing.T) {
	spans := tracetest.NewSpanRecorder()
	otel.SetTracerProvider(sdktrace.NewTracerProvider(sdktrace.WithSpanProcessor(spans)))
	client := redisClient(t, redisstore.Config{Addrs: []string{miniredis.RunT(t).Addr()}})

	connecttest.Check(t, client.Set(t.Context(), "sip:alice@mcx.example", "48.1", 0).Err())
	if n := len(spans.Started()); n != 0 {
		t.Fatalf("a command outside a trace made %d spans", n)
	}
	ctx, parent := otel.Tracer("").Start(t.Context(), "raise")
	connecttest.Check(t, client.Set(ctx, "sip:alice@mcx.example", "48.1", 0).Err())
	ended := spans.Ended()
	if len(ended) != 1 || ended[0].Parent().SpanID() != parent.SpanContext().SpanID() {
		t.Fatalf("got %v, want one child", ended)
	}
	if got := fmt.Sprint(ended[0].Name(), ended[0].Attributes()); strings.Contains(got, "alice") {
		t.Errorf("the span holds the key: %s", got)
	}
}
