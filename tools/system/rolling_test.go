package system

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

func TestARollingRestartOfEveryServiceUnderLoadLosesNothing(t *testing.T) {
	_, change := withCrew(3)
	w := stacktest.NewWorld(t, stacktest.Disturbed(t), change)
	gateways, fire := w.Stack.GatewayURLs(), w.ID("fire")
	bob, county := w.Listen(w.Client("bob"), client.Listen{Gateways: gateways}), stayLinked(t, w)

	var alerts atomic.Int64
	alerting := func(name string, press client.Press, receiver *client.Inbox[client.Event]) func(context.Context) error {
		sender := w.Client(name)
		return func(ctx context.Context) error {
			alerts.Add(1)
			return raiseAndCancel(ctx, sender, gateways, press, receiver)
		}
	}
	dispatch := w.Client("dispatch")
	l := startLoad(t, map[string]func(context.Context) error{
		"group alert":     alerting("crew0", client.Press{Group: fire}, &bob.Inbox),
		"alert to radios": alerting("crew1", client.Press{Group: fire}, county),
		"ad hoc alert":    alerting("crew2", client.Press{Criteria: map[string]any{"users": []string{w.ID("bob")}}}, &bob.Inbox),
		"group emergency": func(ctx context.Context) error { return startAndEndEmergency(ctx, dispatch, gateways, fire, bob) },
	})

	for _, n := range w.Stack.Nodes {
		ctx := stacktest.Context(t)
		if err := errors.Join(n.Stop(ctx), n.Start(ctx), l.awaitProgress(ctx)); err != nil {
			t.Fatalf("restart of %s: %v", n.Name, err)
		}
	}
	l.stop()

	// Bob may have been between gateways for the whole life of an alert that only the radios awaited.
	if heard, pressed := len(alertsHeard(bob)), int(alerts.Load()); heard > pressed {
		t.Errorf("%d presses made %d alerts", pressed, heard)
	}
	if active := w.OK(dispatch.Active(stacktest.Context(t))).Alerts(); len(active) > 0 {
		t.Errorf("cancelled alerts are active: %+v", active)
	}
	w.AwaitAffiliated("fire", "bob", "1234")
	t.Logf("%d alerts across %d restarts", alerts.Load(), len(w.Stack.Nodes))
}

// load repeats procedures side by side, until it is stopped or one fails.
type load struct {
	finished client.Inbox[string]
	names    []string
	stop     func()
}

func startLoad(t *testing.T, procedures map[string]func(context.Context) error) *load {
	running, stop := context.WithCancel(t.Context())
	var workers sync.WaitGroup
	l := &load{stop: func() { stop(); workers.Wait() }}
	for name, procedure := range procedures {
		l.names = append(l.names, name)
		workers.Go(func() {
			for round := 0; round < 10_000 && running.Err() == nil; round++ {
				ctx, cancel := context.WithTimeout(context.Background(), stacktest.Timeout)
				err := procedure(ctx)
				if cancel(); err != nil {
					t.Errorf("%s: %v", name, err)
					return
				}
				l.finished.Add(name)
			}
		})
	}
	t.Cleanup(l.stop)
	return l
}

// awaitProgress waits until each procedure has run from start to end once more.
func (l *load) awaitProgress(ctx context.Context) error {
	since := len(l.finished.All())
	return stack.Await(ctx, func(context.Context) error {
		rounds := map[string]int{}
		for _, name := range l.finished.All()[since:] {
			rounds[name]++
		}
		for _, name := range l.names {
			if rounds[name] < 2 { // the first was under way
				return fmt.Errorf("the %s makes no progress", name)
			}
		}
		return nil
	})
}

func startAndEndEmergency(ctx context.Context, c client.Client, gateways []string, group string, l *client.Listener) error {
	for _, step := range []struct {
		event   string
		request func(client.Client) client.Response
	}{
		{"group_emergency", func(c client.Client) client.Response { return c.StartEmergency(ctx, group, "") }},
		{"group_emergency_cancelled", func(c client.Client) client.Response { return c.CancelEmergency(ctx, group, false) }},
	} {
		old := len(l.All())
		if err := c.Retry(ctx, gateways, step.request).Err(); err != nil {
			return err
		}
		if _, err := l.Await(ctx, func(e client.Event) bool { old--; return old < 0 && e.Name == step.event }); err != nil {
			return fmt.Errorf("no %s: %w", step.event, err)
		}
	}
	return nil
}

// stayLinked affiliates radio 1234 to fire, and keeps county's link up until the
// test ends. It returns the alerts and cancels that come, as stream events.
func stayLinked(t *testing.T, w *stacktest.World) *client.Inbox[client.Event] {
	var heard client.Inbox[client.Event]
	names := map[string]string{"alert": "alert", "alert_cancel": "alert_cancelled"}
	dial := func(ctx context.Context) (link *client.Link, err error) {
		err = stack.Await(ctx, func(ctx context.Context) error {
			link, err = w.Stack.Link(ctx, w.System("county"), func(l *client.Link, f client.Frame) {
				heard.Add(client.Event{Name: names[f.Text("type")], Data: fmt.Appendf(nil, `{"id": %q}`, f.Text("alert_id"))})
				_ = l.Answer(t.Context(), f, "accepted", "") // if the link is going down, f comes again
			})
			return err
		})
		return link, err
	}
	link, err := dial(stacktest.Context(t))
	if err != nil {
		t.Fatal(err)
	}
	if answer, err := link.Send(stacktest.Context(t), client.Frame{"type": "affiliate", "radio": 1234, "talkgroup": 101}); answer.Text("result") != "accepted" {
		t.Fatalf("the radio's affiliation got %v, %v", answer, err)
	}
	go func() {
		for err == nil {
			select {
			case <-link.Done():
				link, err = dial(t.Context())
			case <-t.Context().Done():
				link.Close()
				return
			}
		}
	}()
	return &heard
}
