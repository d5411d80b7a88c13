package system

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

// withCrew returns the change to a world that adds n members to fire, and their names.
func withCrew(n int) (names []string, change string) {
	change = "users:\n"
	for i := range n {
		names = append(names, fmt.Sprintf("crew%d", i))
		change += fmt.Sprintf("- {id: %s, radio_ids: {county: %d}, rights: [alert, cancel_own_alert, adhoc_alert, cancel_adhoc_alert]}\n", names[i], 7000+i)
	}
	return names, change + fmt.Sprintf("groups: [{id: fire, members: [alice, bob, carol, dispatch, \"1234\", %s]}]", strings.Join(names, ", "))
}

// narrowLink has buffers so small that a few dozen kilobytes block the server's writes.
var narrowLink = &http.Client{Transport: &http.Transport{DialContext: (&net.Dialer{
	Control: func(_, _ string, c syscall.RawConn) (err error) {
		return errors.Join(c.Control(func(fd uintptr) {
			err = errors.Join(
				syscall.SetsockoptInt(int(fd), syscall.SOL_SOCKET, syscall.SO_RCVBUF, 1024),
				syscall.SetsockoptInt(int(fd), syscall.IPPROTO_TCP, syscall.TCP_MAXSEG, 256))
		}), err)
	},
}).DialContext}}

func TestAReaderThatHasStoppedHoldsUpNobodyElse(t *testing.T) {
	crew, change := withCrew(8)
	w := stacktest.NewWorld(t, stacktest.Exclusive(t), change)
	ctx, gateway := stacktest.Context(t), w.Stack.GatewayURLs()[:1]
	slow := w.Client("bob").WithName("stuck")
	slow.HTTP = narrowLink
	stuck, err := slow.Open(ctx)
	if err != nil {
		t.Fatal(err)
	}
	defer stuck.Close()
	bob := w.Listen(w.Client("bob"), client.Listen{})

	// About 300 kB in all, of which bob's other client must get each piece before the next is sent.
	var wg sync.WaitGroup
	for _, name := range crew {
		member := w.Client(name)
		wg.Go(func() {
			for range 20 {
				if err := raiseAndCancel(ctx, member, gateway, client.Press{Group: w.ID("fire")}, &bob.Inbox); err != nil {
					t.Error(err)
					return
				}
			}
		})
	}
	wg.Wait()

	last := w.Raise("alice", "fire")
	stuck.Close()
	w.Receive(w.Listen(slow, client.Listen{}), "alert", last.ID)
}

// raiseAndCancel takes one alert through its life, as a patient client does, and checks that a listener hears both ends.
func raiseAndCancel(ctx context.Context, c client.Client, gateways []string, press client.Press, l *client.Inbox[client.Event]) error {
	raised := c.Retry(ctx, gateways, func(c client.Client) client.Response { return c.Raise(ctx, press) })
	id := raised.Alert().ID
	if raised.Status != http.StatusCreated {
		return fmt.Errorf("a first press got %v", raised)
	}
	if _, err := l.Await(ctx, client.Is("alert", id)); err != nil {
		return fmt.Errorf("alert %s was accepted and not delivered: %w", id, err)
	}
	cancel := client.Cancel{Note: strings.Repeat("All clear. ", 80)}
	cancelled := c.Retry(ctx, gateways, func(c client.Client) client.Response { return c.Cancel(ctx, id, cancel) })
	if cancelled.Results().Alert.Result != "accepted" {
		return fmt.Errorf("the cancel of %s got %v", id, cancelled)
	}
	if _, err := l.Await(ctx, client.Is("alert_cancelled", id)); err != nil {
		return fmt.Errorf("the cancel of %s was accepted and not delivered: %w", id, err)
	}
	return nil
}

// flood sends a request over many connections, as fast as it is answered, until
// stop is called or it has sent 20,000. It returns once one has been throttled.
func flood(t *testing.T, request func(ctx context.Context, n int64) client.Response) (stop func()) {
	t.Helper()
	ctx, cancel := context.WithCancel(stacktest.Context(t))
	var sent, throttled atomic.Int64
	var wg sync.WaitGroup
	for range 256 { // more than a burst, however slowly the server answers
		wg.Go(func() {
			for n := sent.Add(1); n <= 20_000 && ctx.Err() == nil; n = sent.Add(1) {
				if request(ctx, n).Status == http.StatusTooManyRequests {
					throttled.Add(1)
				}
			}
		})
	}
	stop = func() { cancel(); wg.Wait() }
	t.Cleanup(stop)
	stacktest.Await(t, func(context.Context) error {
		if throttled.Load() == 0 {
			return fmt.Errorf("none of %d requests was throttled", sent.Load())
		}
		return nil
	})
	return stop
}

// lowRateLimit is one that a flood reaches on a machine that is busy with other tests, or slowed by the race detector.
const lowRateLimit = "TOCSIN_RATE_LIMIT=10"

func TestAStuckButtonIsOneAlertAndHoldsUpNobodyElses(t *testing.T) {
	w := stacktest.NewWorld(t, reconfigured(t, events.GatewayService, lowRateLimit))
	bob, carol := w.Listen(w.Client("bob"), client.Listen{}), w.Client("carol")
	stuck := w.Raise("carol", "fire")
	w.Receive(bob, "alert", stuck.ID)
	flood(t, func(ctx context.Context, n int64) client.Response {
		return carol.Raise(ctx, client.Press{Group: w.ID("fire"), Location: &client.Location{Lat: float64(n) / 1000}})
	})

	other := w.Raise("alice", "fire")
	w.Receive(bob, "alert", other.ID)
	wantOnly(t, bob, stuck.ID, other.ID)
}

func TestNoRateLimitRefusesAFirstPress(t *testing.T) {
	w := stacktest.NewWorld(t, reconfigured(t, events.GatewayService, lowRateLimit))
	bob, carol := w.Listen(w.Client("bob"), client.Listen{}), w.Client("carol")
	flood(t, func(ctx context.Context, _ int64) client.Response {
		return carol.Locate(ctx, client.Location{Lat: 1, Lon: 2})
	})
	flood(t, func(ctx context.Context, n int64) client.Response {
		return carol.Raise(ctx, client.Press{Group: w.ID("mutual-aid"), Location: &client.Location{Lat: float64(n) / 1000}})
	})

	w.Receive(bob, "alert", w.Raise("carol", "fire").ID)
}
