package system

import (
	"context"
	"fmt"
	"net/http"
	"sync"
	"testing"

	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

// copies counts how often a listener has been sent an alert.
func copies(l *client.Listener, id string) (n int) {
	for _, e := range l.All() {
		if client.Is("alert", id)(e) {
			n++
		}
	}
	return n
}

// awaitRetries waits until a listener has been sent an alert twice more. It is
// the clock of a test that must show that someone else is sent nothing.
func awaitRetries(t *testing.T, l *client.Listener, id string) {
	t.Helper()
	want := max(1, copies(l, id)) + 2
	stacktest.Await(t, func(context.Context) error {
		if n := copies(l, id); n < want {
			return fmt.Errorf("an unacknowledged alert was sent %d times, want %d", n, want)
		}
		return nil
	})
}

func TestAnAlertIsSentAgainUntilThatClientAcknowledgesIt(t *testing.T) {
	t.Parallel()
	w := stacktest.NewWorld(t, stacktest.Shared(t))
	radio := w.Client("bob").WithName("radio")
	heard := w.Listen(radio, client.Listen{Silent: true})
	unheard := w.Listen(radio.WithName("tablet"), client.Listen{Silent: true})
	alert := w.Raise("alice", "fire")
	w.Receive(heard, "alert", alert.ID)

	// By way of the last gateway, as a load balancer may send it.
	gateways := w.Stack.GatewayURLs()
	stacktest.Await(t, func(ctx context.Context) error {
		return radio.WithURL(gateways[len(gateways)-1]).Ack(ctx, alert.ID, alert.Revision).Err()
	})
	before := copies(heard, alert.ID)

	awaitRetries(t, unheard, alert.ID)
	if more := copies(heard, alert.ID) - before; more > 1 { // one may have been on its way
		t.Errorf("the alert came %d more times after its acknowledgement", more)
	}
}

// TS 23.280 10.10.1.2.2.2 step 7.
func TestAGroupWithoutAcknowledgementsIsNotRetried(t *testing.T) {
	t.Parallel()
	w := stacktest.NewWorld(t, stacktest.Shared(t))
	dispatch := w.Listen(w.Client("dispatch"), client.Listen{Silent: true})
	multicast, unicast := w.Raise("bob", "mutual-aid"), w.Raise("bob", "fire")

	awaitRetries(t, dispatch, unicast.ID)
	if n := copies(dispatch, multicast.ID); n != 1 {
		t.Errorf("the alert was sent %d times, want once", n)
	}
}

func TestAnAlertAtOneGatewayReachesEveryOtherAndIsCancelledThere(t *testing.T) {
	stacktest.NeedReal(t)
	t.Parallel()
	w := stacktest.NewWorld(t, stacktest.Shared(t))
	var listeners []*client.Listener
	gateways := w.Stack.GatewayURLs()
	for i, url := range gateways {
		listeners = append(listeners, w.Listen(w.Client("bob").WithURL(url).WithName(fmt.Sprint(i)), client.Listen{}))
	}

	alert := w.Raise("alice", "fire")
	w.OK(w.Client("alice").WithURL(gateways[1]).Cancel(stacktest.Context(t), alert.ID, client.Cancel{}))

	for _, l := range listeners {
		w.Receive(l, "alert_cancelled", alert.ID)
		wantOnly(t, l, alert.ID)
	}
}

func TestEveryConsoleIsToldWhoHasTakenAnAlert(t *testing.T) {
	t.Parallel()
	w := stacktest.NewWorld(t, stacktest.Shared(t))
	gateways := w.Stack.GatewayURLs()
	supervisor := w.Client("supervisor").WithURL(gateways[len(gateways)-1])
	supervisor.Watch = true
	console := w.Listen(supervisor, client.Listen{Silent: true})

	alert := w.Raise("alice", "fire")
	w.OK(w.Client("dispatch").Take(stacktest.Context(t), alert.ID))

	if _, err := console.Await(stacktest.Context(t), func(e client.Event) bool {
		return e.Alert().ID == alert.ID && e.Alert().TakenBy == w.ID("dispatch")
	}); err != nil {
		t.Error(err)
	}
}

func TestOneKeyAtEveryGatewayAtOnceIsOneAlertAndNeverRevivesIt(t *testing.T) {
	t.Parallel()
	w := stacktest.NewWorld(t, stacktest.Shared(t))
	ctx, alice, gateways := stacktest.Context(t), w.Client("alice").WithKey("one press"), w.Stack.GatewayURLs()
	bob := w.Listen(w.Client("bob"), client.Listen{})
	pressEverywhere := func() string {
		answers := make([]client.Response, 4)
		var wg sync.WaitGroup
		for i := range answers {
			wg.Go(func() { answers[i] = alice.WithURL(gateways[i%len(gateways)]).Raise(ctx, client.Press{}) })
		}
		wg.Wait()
		for _, r := range answers {
			if w.Want(http.StatusCreated, r).Alert().ID != answers[0].Alert().ID {
				t.Fatalf("one key got both %v and %v", answers[0], r)
			}
		}
		return answers[0].Alert().ID
	}

	id := pressEverywhere()
	w.Receive(bob, "alert", id)
	w.OK(w.Client("alice").Cancel(ctx, id, client.Cancel{}))
	if again := pressEverywhere(); again != id {
		t.Errorf("the key named alert %s, and after its cancel %s", id, again)
	}

	next := w.Raise("carol", "fire")
	w.Receive(bob, "alert", next.ID)
	wantOnly(t, bob, id, next.ID)
}

func TestNoAlertFallsBetweenAnAffiliationAndLateEntry(t *testing.T) {
	t.Parallel()
	w := stacktest.NewWorld(t, stacktest.Shared(t))
	ctx, gateways := stacktest.Context(t), w.Stack.GatewayURLs()
	alice, carol, fire := w.Client("alice"), w.Client("carol"), w.ID("fire")
	heard := w.Listen(carol.WithURL(gateways[len(gateways)-1]), client.Listen{})

	for range 10 {
		joined := make(chan client.Response, 1)
		go func() {
			joined <- carol.Retry(ctx, gateways, func(c client.Client) client.Response { return c.Affiliate(ctx, fire) })
		}()
		id := w.OK(alice.Retry(ctx, gateways, func(c client.Client) client.Response { return c.Raise(ctx, client.Press{}) })).Alert().ID
		w.OK(<-joined)

		w.Receive(heard, "alert", id)
		w.OK(alice.Retry(ctx, gateways, func(c client.Client) client.Response { return c.Cancel(ctx, id, client.Cancel{}) }))
		w.OK(carol.Retry(ctx, gateways, func(c client.Client) client.Response { return c.Deaffiliate(ctx, fire) }))
	}
}
