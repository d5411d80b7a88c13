package system

import (
	"context"
	"fmt"
	"net/http"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

// losses are the two ways to lose a process: with its connections closed, or left open.
var losses = map[string]func(*stack.Process){"killed": (*stack.Process).Kill, "frozen": (*stack.Process).Freeze}

func restoreStack(t *testing.T, s *stack.Stack) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 3*stacktest.Timeout)
	defer cancel()
	if err := s.Restore(ctx); err != nil {
		t.Fatal(err)
	}
}

// pressUntilKnown repeats a press, under the client's key, until its outcome is known.
func pressUntilKnown(t *testing.T, c client.Client) (alert client.Alert) {
	t.Helper()
	stacktest.Await(t, func(ctx context.Context) error {
		r := c.Raise(ctx, client.Press{})
		alert = r.Alert()
		return r.Err()
	})
	return alert
}

func TestWhileKafkaIsDownAPressIsUnknownAndItsRetryIsOneAlert(t *testing.T) {
	stacktest.NeedReal(t)
	w := stacktest.NewWorld(t, stacktest.Disturbed(t))
	bob, alice := w.Listen(w.Client("bob"), client.Listen{}), w.Client("alice").WithKey("press")
	earlier := w.Raise("carol", "fire")
	w.Receive(bob, "alert", earlier.ID)

	w.Stack.Kafka.Brokers[0].Kill()
	wantProblem(t, http.StatusServiceUnavailable, alice.Raise(stacktest.Context(t), client.Press{}))
	for _, n := range w.Stack.Nodes {
		if err := stack.Serving("http://" + n.Ops + "/healthz")(stacktest.Context(t)); err != nil {
			t.Errorf("%s would be restarted for Kafka's fault: %v", n.Name, err)
		}
	}

	restoreStack(t, w.Stack)
	alert := pressUntilKnown(t, alice)
	w.Receive(bob, "alert", alert.ID)
	w.OK(w.Client("carol").Cancel(stacktest.Context(t), earlier.ID, client.Cancel{}))
	w.Receive(bob, "alert_cancelled", earlier.ID)
	wantOnly(t, bob, earlier.ID, alert.ID)
}

func TestAPressHeldInACutOffGatewayDoesNotReviveItsAlert(t *testing.T) {
	stacktest.NeedReal(t)
	w := stacktest.NewWorld(t, stacktest.Disturbed(t))
	bob, alice := w.Listen(w.Client("bob"), client.Listen{}), w.Client("alice").WithKey("press")
	other := w.Stack.GatewayURLs()[1]

	w.Stack.Cut(w.Stack.Gateway())
	wantProblem(t, http.StatusServiceUnavailable, alice.Raise(stacktest.Context(t), client.Press{}))
	alert := pressUntilKnown(t, alice.WithURL(other))
	w.OK(alice.WithURL(other).Cancel(stacktest.Context(t), alert.ID, client.Cancel{}))

	restoreStack(t, w.Stack)
	next := w.Raise("carol", "fire") // behind whatever the gateway had held
	w.Receive(bob, "alert", next.ID)
	if active := w.OK(w.Client("dispatch").Active(stacktest.Context(t))).Alerts(); len(active) != 1 || active[0].ID != next.ID {
		t.Errorf("active are %+v, want only %s", active, next.ID)
	}
}

func TestWithoutRedisAnAlertGoesToEveryConfiguredMember(t *testing.T) {
	stacktest.NeedReal(t)
	for name, lose := range losses {
		t.Run(name, func(t *testing.T) {
			w := stacktest.NewWorld(t, stacktest.Disturbed(t))
			bob, carol, eve := w.Listen(w.Client("bob"), client.Listen{}), w.Listen(w.Client("carol"), client.Listen{}), w.Listen(w.Client("eve"), client.Listen{})

			lose(w.Stack.Redis.Process)
			alert := w.Raise("alice", "fire")
			w.Receive(bob, "alert", alert.ID)
			w.Receive(carol, "alert", alert.ID)
			w.Receive(w.Listen(w.Client("dispatch"), client.Listen{}), "alert", alert.ID)
			awaitLogged(t, w.Stack, events.Deliveries, func(e *events.Event) bool {
				report, _ := e.Data.(*events.DeliveryReported)
				return report.GetNoticeId() == alert.ID && report.GetDegraded()
			})

			// Carol is not affiliated, but was told of it, and so must be told of its end.
			restoreStack(t, w.Stack)
			w.AwaitAffiliated("fire", "alice", "bob", "dispatch")
			w.OK(w.Client("alice").Cancel(stacktest.Context(t), alert.ID, client.Cancel{}))
			w.Receive(carol, "alert_cancelled", alert.ID)
			wantOnly(t, eve)
		})
	}
}

func TestAFlushedRedisIsNotAnEmptyGroupAndIsRebuilt(t *testing.T) {
	w := stacktest.NewWorld(t, stacktest.Disturbed(t))
	ctx, alice, here := stacktest.Context(t), w.Client("alice"), client.Location{Lat: 48.1, Lon: 2.3}
	bob := w.Listen(w.Client("bob"), client.Listen{})
	w.OK(alice.Activate(ctx, w.ID("driver")))
	w.OK(alice.Locate(ctx, here))

	if err := w.Stack.FlushRedis(ctx); err != nil {
		t.Fatal(err)
	}
	w.Receive(bob, "alert", w.Raise("carol", "fire").ID)

	w.AwaitAffiliated("fire", "bob", "carol")
	stacktest.Await(t, func(ctx context.Context) error {
		r := alice.Raise(ctx, client.Press{FunctionalAlias: w.ID("driver")})
		if a := r.Alert(); a.FunctionalAlias != w.ID("driver") || a.Location == nil || *a.Location != here {
			return fmt.Errorf("want the alias and location from before the flush, got %v", r)
		}
		return nil
	})
}

func TestAStandbyDecidesWhenItsPrimaryIsLost(t *testing.T) {
	stacktest.NeedReal(t)
	for name, lose := range losses {
		t.Run(name, func(t *testing.T) {
			w := stacktest.NewWorld(t, stacktest.Disturbed(t))
			ctx := stacktest.Context(t)
			lose(w.Stack.Node(events.AlertService).Process)
			lose(w.Stack.Node(events.AffiliationService).Process)

			carol := w.Listen(w.Client("carol"), client.Listen{})
			w.OK(w.Client("carol").Affiliate(ctx, w.ID("fire")))
			alert := w.Raise("alice", "fire")
			w.Receive(carol, "alert", alert.ID)
			w.AwaitAffiliated("fire", "alice", "carol")
			raised := awaitLogged(t, w.Stack, events.Emergency, func(e *events.Event) bool {
				d, _ := e.Data.(*events.AlertRaised)
				return d.GetAlert().GetId() == alert.ID
			})
			if raised.DecidedBy != "standby" {
				t.Errorf("the %s decided, want the standby", raised.DecidedBy)
			}
			w.OK(w.Client("alice").Cancel(ctx, alert.ID, client.Cancel{}))

			// The primary comes back to all that, and must agree with it alone.
			restoreStack(t, w.Stack)
			w.Stack.Node("alert-standby").Kill()
			next := w.Raise("alice", "fire")
			w.Receive(carol, "alert", next.ID)
			wantOnly(t, carol, alert.ID, next.ID)
		})
	}
}

func TestAGarbageRecordStallsNoPartition(t *testing.T) {
	w := stacktest.NewWorld(t, stacktest.Exclusive(t))
	bob := w.Listen(w.Client("bob"), client.Listen{})
	producer := kafkaClient(t, w.Stack)
	for _, topic := range events.Topics() {
		for _, key := range []string{w.ID("fire"), w.ID("alice")} {
			record := &kgo.Record{Topic: topic.Name, Key: []byte(key), Value: []byte("\x00not an event")}
			if err := producer.ProduceSync(stacktest.Context(t), record).FirstErr(); err != nil {
				t.Fatal(err)
			}
		}
	}

	w.Update()
	w.Receive(bob, "alert", w.Raise("alice", "fire").ID)
	w.AwaitAffiliated("fire", "alice", "bob")
	if n, err := w.Stack.Node(events.AlertService).Metric(t.Context(), "tocsin_garbage_records_total"); n == 0 {
		t.Errorf("no garbage was counted: %v", err)
	}
}

func kafkaClient(t *testing.T, s *stack.Stack, opts ...kgo.Opt) *kgo.Client {
	t.Helper()
	c, err := kgo.NewClient(append(opts, kgo.SeedBrokers(s.KafkaAddrs...))...)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(c.Close)
	return c
}

// awaitLogged reads a topic from its start, and returns the first event that matches.
func awaitLogged(t *testing.T, s *stack.Stack, topic string, match func(*events.Event) bool) *events.Event {
	t.Helper()
	consumer := kafkaClient(t, s, kgo.ConsumeTopics(topic))
	for ctx := stacktest.Context(t); ctx.Err() == nil; {
		for _, record := range consumer.PollFetches(ctx).Records() {
			if e, err := events.Decode(record); err == nil && match(e) {
				return e
			}
		}
	}
	t.Fatalf("%s has no such event", topic)
	return nil
}
