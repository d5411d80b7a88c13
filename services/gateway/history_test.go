package gateway_test

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"

	"github.com/alicebob/miniredis/v2"
	"github.com/redis/go-redis/v9"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/alert"
	"github.com/tocsin-mcx/tocsin/services/gateway"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/redisstore"
	"github.com/tocsin-mcx/tocsin/services/internal/replica"
	"github.com/tocsin-mcx/tocsin/services/internal/replica/feed"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/dirfile"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// gatewayOverAnOldAlert starts a gateway and the alert service on a log that holds an
// alert of years ago. The broker keeps the writer's times, which a system test cannot have.
func gatewayOverAnOldAlert(t *testing.T) (g *gateway.Gateway, id domain.AlertID) {
	var topics []string
	for _, topic := range events.Topics() {
		topics = append(topics, topic.Name)
	}
	cluster := must(kfake.NewCluster(kfake.NumBrokers(1), kfake.SeedTopics(1, topics...)))
	t.Cleanup(cluster.Close)
	ctx, options, log := t.Context(), []kgo.Opt{kgo.SeedBrokers(cluster.ListenAddrs()...)}, slog.New(slog.DiscardHandler)
	must(feed.Publish(ctx, options, must(dirfile.Parse("sample", dirfile.Sample()))))

	then := time.Date(2021, 3, 1, 12, 0, 0, 0, time.UTC)
	press := &events.Event{ID: "press", For: []string{"alert"}, Appended: then, Data: &events.AlertRequested{}}
	state := func(revision int32, state string) *events.Alert {
		return &events.Alert{
			Id: events.NewAlertID(press), Revision: revision, Kind: events.KindGroup, State: state, User: "sip:alice@mcx.example", Group: "sip:fire@mcx.example",
		}
	}
	producer := must(kgo.NewClient(options...))
	defer producer.Close()
	for _, e := range []*events.Event{
		press, {ID: "raised", RequestID: "press", Data: &events.AlertRaised{Alert: state(1, events.Active)}},
		{ID: "cancel", For: []string{"alert"}, Data: &events.CancelRequested{}},
		{ID: "cancelled", RequestID: "cancel", Data: &events.AlertCancelled{Alert: state(2, events.Cancelled)}},
	} {
		e.Source, e.Key = "alert", "sip:fire@mcx.example"
		r := must(e.Record())
		r.Timestamp = then
		must(producer.ProduceSync(ctx, r).First())
	}

	feed := feed.New(options, log)
	config := func(service string) replica.Config {
		conn := must(replica.Open(ctx, service, options, 1, log))
		t.Cleanup(conn.Close)
		return replica.Config{Conn: conn, Directory: feed, Role: replica.Solo, Log: log}
	}
	cfg, cache := config(events.GatewayService), redis.NewClient(&redis.Options{Addr: miniredis.RunT(t).Addr()})
	t.Cleanup(func() { _ = cache.Close() })
	e := edge.New(cfg, redisstore.NewStore(cache, cfg.Conn), edge.Options{})
	parts := []interface {
		Run(context.Context) error
		Ready() <-chan struct{}
	}{feed, e, replica.Decide(config(events.AlertService), alert.NewRules(), events.Emergency)}
	var running sync.WaitGroup
	t.Cleanup(running.Wait)
	for _, part := range parts {
		running.Go(func() { _ = part.Run(ctx) }) // it ends with the test
	}
	for _, part := range parts {
		<-part.Ready()
	}
	id = domain.AlertID(events.NewAlertID(press))
	for deadline := time.Now().Add(time.Minute); e.Hub.Alert(id) != nil || !e.CaughtUp(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("the hub has not let go of the old alert, or has not caught up")
		}
	}
	return gateway.New(gateway.Config{}, e), id
}

func TestAnAlertThatHasLeftMemoryIsAnsweredForFromTheLog(t *testing.T) {
	g, id := gatewayOverAnOldAlert(t)
	ctx := t.Context()
	as := func(name string) edge.Caller {
		return edge.Caller{Actor: &events.Actor{User: "sip:" + name + "@mcx.example", Via: events.ViaHTTP}}
	}
	refused := func(err error, code string) bool {
		r, ok := errors.AsType[*edge.Refusal](err)
		return ok && r.Code() == code
	}

	if s, err := g.Alert.Call(ctx, as("bob"), id); err != nil || s.Alert.GetState() != events.Cancelled {
		t.Errorf("a member got %v, %v", s, err)
	}
	if _, err := g.Alert.Call(ctx, as("driver1"), id); !refused(err, events.NotAuthorized) {
		t.Errorf("an outsider got %v", err)
	}
	if page, err := g.Alerts.Call(ctx, as("bob"), gateway.AlertQuery{State: events.Cancelled, Limit: 10}); err != nil || len(page.Alerts) != 1 {
		t.Errorf("the list is %v, %v", page, err)
	}
	if s, err := g.Timeline.Call(ctx, as("dispatch"), id); err != nil || len(s.Steps) != 4 {
		t.Errorf("the timeline is %+v, %v", s, err)
	}
	if c, err := g.CancelAlert.Call(ctx, as("alice"), edge.AlertCancel{ID: id}); err != nil || !c.Alert.Is(events.NotActive) {
		t.Errorf("a cancel got %+v, %v", c.Alert, err)
	}
	if _, err := g.Take.Call(ctx, as("dispatch"), id); !refused(err, events.NotActive) {
		t.Errorf("a take got %v", err)
	}
	if _, err := g.Acknowledge.Call(ctx, as("bob"), edge.Acknowledgement{ID: id, Revision: 2}); err != nil {
		t.Errorf("a member's acknowledgement got %v", err)
	}
	if _, err := g.Acknowledge.Call(ctx, as("bob"), edge.Acknowledgement{ID: id, Revision: 3}); err == nil {
		t.Error("a revision that never was could be acknowledged")
	}
	if _, err := g.Acknowledge.Call(ctx, as("driver1"), edge.Acknowledgement{ID: id}); !refused(err, events.NotAuthorized) {
		t.Errorf("an outsider's acknowledgement got %v", err)
	}
}

func TestATraceURLIsAWebAddressWithAPlaceForTheID(t *testing.T) {
	for url, sound := range map[gateway.TraceURL]bool{"": true, "https://x/{trace_id}": true, "https://x/": false, "javascript:{trace_id}": false} {
		if err := url.Validate(); (err == nil) != sound {
			t.Errorf("%q: %v", url, err)
		}
	}
}
