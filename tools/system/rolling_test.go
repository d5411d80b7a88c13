package system

import (
	"context"
	"errors"
	"slices"
	"sync"
	"testing"

	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

func TestARollingRestartOfEveryServiceUnderLoadLosesNothing(t *testing.T) {
	crew, change := withCrew(3)
	w := stacktest.NewWorld(t, stacktest.Disturbed(t), change)
	gateways := w.Stack.GatewayURLs()
	bob := w.Listen(w.Client("bob"), client.Listen{Gateways: gateways})

	var accepted client.Inbox[string]
	var workers sync.WaitGroup
	load, stop := context.WithCancelCause(t.Context())
	defer workers.Wait()
	defer stop(nil)
	for _, name := range crew {
		member := w.Client(name)
		workers.Go(func() {
			for round := 0; round < 2000 && load.Err() == nil; round++ {
				id, err := raiseAndCancel(stacktest.Context(t), member, gateways, client.Press{Group: w.ID("fire")}, bob)
				if err != nil {
					t.Error(err)
					stop(err)
				}
				accepted.Add(id)
			}
		})
	}

	for _, n := range w.Stack.Nodes {
		ctx := stacktest.Context(t)
		if err := errors.Join(n.Stop(ctx), n.Start(ctx), context.Cause(load)); err != nil {
			t.Fatalf("restart of %s: %v", n.Name, err)
		}
		before := accepted.All()
		if _, err := accepted.Await(ctx, func(id string) bool { return !slices.Contains(before, id) }); err != nil {
			t.Fatalf("no alert has gone through since %s came back: %v", n.Name, err)
		}
	}
	stop(nil)
	workers.Wait()

	if heard, made := alertsHeard(bob), accepted.All(); len(heard) != len(made) {
		t.Errorf("%d presses made %d alerts", len(made), len(heard))
	}
	if active := w.OK(w.Client("dispatch").Active(stacktest.Context(t))).Alerts(); len(active) > 0 {
		t.Errorf("cancelled alerts are active: %+v", active)
	}
	w.AwaitAffiliated("fire", "bob")
	t.Logf("%d alerts across %d restarts", len(accepted.All()), len(w.Stack.Nodes))
}
