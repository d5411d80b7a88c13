package system

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

// awaitHolder waits until an alert is taken by a user, or with "" by nobody.
func awaitHolder(t *testing.T, asker client.Client, id, holder string) {
	t.Helper()
	stacktest.Await(t, func(ctx context.Context) error {
		if r := asker.Alert(ctx, id); !r.OK() || r.Alert().TakenBy != holder {
			return fmt.Errorf("want it taken by %q: %s", holder, r)
		}
		return nil
	})
}

// awaitConsoleInLog waits until the log says that a holder has their console open.
func awaitConsoleInLog(t *testing.T, w *stacktest.World, holder string) {
	t.Helper()
	ctx := stacktest.Context(t)
	r, err := events.NewReader(ctx, events.Query{Topics: []string{events.Heartbeats}, Follow: true}, kgo.SeedBrokers(w.Stack.KafkaAddrs...))
	if err != nil {
		t.Fatal(err)
	}
	defer r.Close()
	for {
		e, err := r.Next(ctx)
		if err != nil {
			t.Fatalf("the console of %s was not reported: %v", holder, err)
		}
		if d, ok := e.Data.(*events.ConsolesReported); ok && slices.Contains(d.GetUsers(), holder) {
			return
		}
	}
}

func TestATakeLapsesWhenItsConsoleDiesWithItsGatewayAndNotWhenItsConsoleComesBack(t *testing.T) {
	w := stacktest.NewWorld(t, reconfigured(t, events.GatewayService, "TOCSIN_TAKE_LAPSE_AFTER=5s"))
	gateways := w.Stack.GatewayURLs()
	take := func(dispatcher, sender string) (alert client.Alert, console *client.Listener) {
		c := w.Client(dispatcher)
		c.Watch = true
		console = w.Listen(c, client.Listen{Gateways: gateways})
		alert = w.OK(c.Take(stacktest.Context(t), w.Raise(sender, "fire").ID)).Alert()
		awaitConsoleInLog(t, w, alert.TakenBy)
		return alert, console
	}
	kept, _ := take("dispatch", "alice")
	lost, console := take("supervisor", "bob")

	w.Stack.Gateway().Kill()
	console.Close()
	restoreStack(t, w.Stack)
	awaitHolder(t, w.Client("dispatch"), lost.ID, "")
	if r := w.OK(w.Client("dispatch").Alert(stacktest.Context(t), kept.ID)); r.Alert().TakenBy != kept.TakenBy {
		t.Errorf("the take of a console that came back has lapsed too: %s", r)
	}
}

func TestTheMetricsCountUnheardUnroutedAndDesklessAlerts(t *testing.T) {
	stacktest.NeedEmbedded(t) // the gauges count every alert, so the log must be this test's own
	w := stacktest.NewWorld(t, reconfigured(t, events.GatewayService, "TOCSIN_UNHEARD_AFTER=1s"), "users: [{id: supervisor, remove: true}]")
	read := func(ctx context.Context) (values [5]float64, err error) {
		for i, name := range []string{"unheard_alerts", "unrouted_alerts", "deskless_alerts", "unrouted_presses_total", "deskless_presses_total"} {
			if values[i], err = w.Stack.Gateway().Metric(ctx, "tocsin_"+name); err != nil {
				break
			}
		}
		return values, err
	}
	before, err := read(stacktest.Context(t))
	if err != nil {
		t.Fatal(err)
	}
	awaitRise := func(want [5]float64) {
		t.Helper()
		stacktest.Await(t, func(ctx context.Context) error {
			got, err := read(ctx)
			for i := range got {
				got[i] -= before[i]
			}
			if err == nil && got != want {
				err = fmt.Errorf("the metrics rose by %v, want %v", got, want)
			}
			return err
		})
	}

	unheard := w.Raise("alice", "fire")
	awaitRise([5]float64{1, 0, 0, 0, 0})
	w.OK(w.Client("dispatch").Ack(stacktest.Context(t), unheard.ID, unheard.Revision))
	awaitRise([5]float64{})

	// eve is in no group, and so has no desk. Nobody hears her unrouted alert either.
	refusal := w.Want(http.StatusBadRequest, w.Client("eve").Raise(stacktest.Context(t), client.Press{}))
	awaitRise([5]float64{1, 1, 1, 1, 1})
	w.OK(w.Client("eve").Cancel(stacktest.Context(t), refusal.Problem().AlertID, client.Cancel{}))
	awaitRise([5]float64{0, 0, 0, 1, 1})
}
