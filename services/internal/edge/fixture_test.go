package edge

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"testing"

	"github.com/alicebob/miniredis/v2"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/alert"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/redisstore"
	"github.com/tocsin-mcx/tocsin/services/internal/replica"
	"github.com/tocsin-mcx/tocsin/services/internal/replica/feed"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/dirfile"
)

const (
	fire    = "sip:fire@x.example"
	yard    = "sip:yard@x.example"
	nowhere = "sip:nowhere@x.example"

	testDirectory = `
lmr_systems: [{id: county, domain: county.example}]
users:
  - {id: sip:alice@x.example, rights: [alert, cancel_own_alert], emergency_group: sip:fire@x.example}
  - {id: sip:bob@x.example, rights: [alert, cancel_own_alert]}
  - {id: sip:loner@x.example, rights: [alert, cancel_own_alert]}
  - {id: sip:mute@x.example}
  - {id: sip:desk@x.example, rights: [dispatch, cancel_any_alert]}
groups:
  - id: sip:fire@x.example
    members: [sip:alice@x.example, sip:bob@x.example, sip:mute@x.example, sip:desk@x.example]
    talkgroups: {county: 101}
  - {id: sip:yard@x.example, members: [sip:alice@x.example, sip:bob@x.example]}
`
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// broker starts a broker that holds the test directory.
func broker(t *testing.T) []kgo.Opt {
	var topics []string
	for _, topic := range events.Topics() {
		topics = append(topics, topic.Name)
	}
	cluster := must(kfake.NewCluster(kfake.NumBrokers(1), kfake.SeedTopics(1, topics...)))
	t.Cleanup(cluster.Close)
	kafka := []kgo.Opt{kgo.SeedBrokers(cluster.ListenAddrs()...)}
	must(feed.Publish(t.Context(), kafka, must(dirfile.Parse("test", []byte(testDirectory)))))
	return kafka
}

// firstLevelFeed returns the test directory at the first feature level.
func firstLevelFeed(t *testing.T) *feed.Feed {
	directories := feed.New(broker(t), slog.New(slog.DiscardHandler))
	var running sync.WaitGroup
	t.Cleanup(running.Wait)
	running.Go(func() { _ = directories.Run(t.Context()) }) // it ends with the test
	<-directories.Ready()
	directories.RaiseLevel(directory.LevelFirst)
	return directories
}

// fixture is a gateway's edge and the alert service, on a broker of their own.
type fixture struct {
	*Edge
	t *testing.T

	logMu  sync.Mutex
	logged []*events.Event
}

func start(t *testing.T, options Options) *fixture {
	t.Parallel()
	ctx, kafka, log := t.Context(), broker(t), slog.New(slog.DiscardHandler)
	directories := feed.New(kafka, log)
	config := func(service string) replica.Config {
		conn := must(replica.Open(ctx, service, kafka, 1, log))
		t.Cleanup(conn.Close)
		return replica.Config{Conn: conn, Directory: directories, Role: replica.Solo, Log: log}
	}
	cfg, redis := config(events.GatewayService), must(redisstore.Config{Addrs: []string{miniredis.RunT(t).Addr()}}.Client())
	t.Cleanup(func() { _ = redis.Close() })
	f := &fixture{Edge: New(cfg, redisstore.NewStore(redis, cfg.Conn), options), t: t}

	parts := []interface {
		Run(context.Context) error
		Ready() <-chan struct{}
	}{directories, f.Edge, replica.Decide(config(events.AlertService), alert.NewRules(), events.Emergency)}
	var running sync.WaitGroup
	t.Cleanup(running.Wait)
	for _, part := range parts {
		running.Go(func() { _ = part.Run(ctx) }) // it ends with the test
	}
	for _, part := range parts {
		<-part.Ready()
	}
	f.Observe(func(e *events.Event) {
		f.logMu.Lock()
		defer f.logMu.Unlock()
		f.logged = append(f.logged, e)
	})
	return f
}

// presses returns the presses in the log. Each is there by the time that it is answered.
func (f *fixture) presses() (found []*events.AlertRequested) {
	f.logMu.Lock()
	defer f.logMu.Unlock()
	for _, e := range f.logged {
		if press, ok := e.Data.(*events.AlertRequested); ok {
			found = append(found, press)
		}
	}
	return found
}

// lastRefusal returns the latest refusal in the log.
func (f *fixture) lastRefusal() (last *events.Refused) {
	f.Sync(f.t.Context())
	f.logMu.Lock()
	defer f.logMu.Unlock()
	for _, e := range f.logged {
		if refusal, ok := e.Data.(*events.Refused); ok {
			last = refusal
		}
	}
	return last
}

func as(name string) Caller {
	return Caller{Actor: &events.Actor{User: "sip:" + name + "@x.example", Via: events.ViaHTTP}}
}

func radio(number string) Caller {
	return Caller{Actor: &events.Actor{User: "sip:" + number + "@county.example", Via: events.ViaLMR, LmrSystem: "county"}}
}

// accepted makes a press that must be accepted.
func (f *fixture) accepted(c Caller, p Press) *events.Alert {
	f.t.Helper()
	raised, err := f.Raise.Call(f.t.Context(), c, p)
	if err != nil {
		f.t.Fatalf("%+v: %v", p, err)
	}
	return raised.Alert
}

// refused makes a press that must be refused, and returns its code, or "invalid" and the field.
func (f *fixture) refused(c Caller, p Press) (code string, outcome Unrouted) {
	f.t.Helper()
	_, err := f.Raise.Call(f.t.Context(), c, p)
	if r, ok := errors.AsType[*Refusal](err); ok {
		return r.Code(), r.Unrouted
	}
	invalid, ok := errors.AsType[*InvalidError](err)
	if !ok {
		f.t.Fatalf("%+v got %v, want a refusal", p, err)
	}
	return "invalid " + invalid.Field, invalid.Unrouted
}

func (f *fixture) cancelled(c Caller, x Cancel) Cancelled {
	f.t.Helper()
	answer, err := f.Cancel.Call(f.t.Context(), c, x)
	if err != nil {
		f.t.Fatalf("%+v: %v", x, err)
	}
	return answer
}
