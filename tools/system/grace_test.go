package system

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

// shortLived returns a user's client with a token that lasts for a time.
func shortLived(t *testing.T, w *stacktest.World, user string, lifetime time.Duration) client.Client {
	t.Helper()
	c := w.Client(user)
	if p := w.Stack.Provider; p != nil {
		c.Token = p.Token(w.ID(user), map[string]any{"exp": time.Now().Add(lifetime).Unix()})
		return c
	}
	token, err := w.Stack.Tocsin(stacktest.Context(t), "token", "--data", w.Stack.Node(stack.Dev).Data, "--ttl", lifetime.String(), w.ID(user))
	if err != nil {
		t.Fatal(err)
	}
	c.Token = strings.TrimSpace(token)
	return c
}

func openStream(t *testing.T, c client.Client) *client.Stream {
	t.Helper()
	stream, err := c.Open(stacktest.Context(t))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(stream.Close)
	return stream
}

// nextNamed reads a stream up to an event of that name.
func nextNamed(t *testing.T, stream *client.Stream, name string) client.Event {
	t.Helper()
	for {
		e, err := stream.Next()
		if err != nil {
			t.Fatalf("the stream ended before %s: %v", name, err)
		}
		if e.Name == name {
			return e
		}
	}
}

// awaitEnd reads a stream until the gateway closes it, which must be for that reason.
func awaitEnd(t *testing.T, stream *client.Stream, reason string) {
	t.Helper()
	for {
		if _, err := stream.Next(); errors.Is(err, io.EOF) {
			if stream.Closing != reason {
				t.Errorf("the stream closed with the reason %q, want %q", stream.Closing, reason)
			}
			return
		} else if err != nil {
			t.Fatalf("the gateway did not close the stream: %v", err)
		}
	}
}

func TestWithinTheGraceAnExpiredTokenPressesHearsAndAcknowledges(t *testing.T) {
	w := stacktest.NewWorld(t, reconfigured(t, events.GatewayService, "TOCSIN_EXPIRED_TOKEN_GRACE=1h"))
	ctx, alice := stacktest.Context(t), shortLived(t, w, "alice", time.Nanosecond)
	desk := shortLived(t, w, "dispatch", 6*time.Second)
	desk.Watch = true
	console := openStream(t, desk)
	stacktest.Await(t, func(ctx context.Context) error {
		if r := desk.Active(ctx); r.Code() != "expired_token" {
			return fmt.Errorf("a read got %v", r)
		}
		return nil
	})
	if p := w.Stack.Provider; p != nil {
		p.SetDown(true)
	}

	// The desk may see participants, and would be shown Bob with a current token.
	pressed := w.Want(http.StatusCreated, alice.Raise(ctx, client.Press{Criteria: map[string]any{"users": []string{w.ID("bob"), w.ID("dispatch")}}}))
	id := pressed.Alert().ID
	for _, stream := range []*client.Stream{console, openStream(t, desk)} {
		if e := nextNamed(t, stream, "alert"); e.Alert().ID != id || strings.Contains(string(e.Data)+string(pressed.Body), w.ID("bob")) {
			t.Errorf("the press got %v, and the desk %v", pressed, e)
		}
	}
	if fresh := w.Client("dispatch").Alert(ctx, id); !strings.Contains(string(fresh.Body), w.ID("bob")) {
		t.Errorf("with a current token the desk got %v", fresh)
	}
	w.OK(desk.Ack(ctx, id, 1))

	for _, r := range []client.Response{alice.Cancel(ctx, id, client.Cancel{}), alice.Alert(ctx, id), desk.Take(ctx, id), alice.Affiliate(ctx, w.ID("fire"))} {
		wantProblem(t, http.StatusUnauthorized, r)
	}
	for _, kind := range []string{"alert.requested", "delivery.reported"} {
		logged, err := w.Stack.Tocsin(ctx, "log", "export", "--kafka", w.Stack.KafkaFlag(), "--type", kind, "--since", "10m")
		if err != nil || !strings.Contains(logged, `"expired_token":true`) {
			t.Errorf("no %s is marked: %s (%v)", kind, logged, err)
		}
	}
}

func TestRemovalFromTheDirectoryEndsTheGrace(t *testing.T) {
	w := stacktest.NewWorld(t, reconfigured(t, events.GatewayService, "TOCSIN_EXPIRED_TOKEN_GRACE=1h"))
	eve := shortLived(t, w, "eve", 4*time.Second)
	stream := openStream(t, eve)
	stacktest.Await(t, func(ctx context.Context) error {
		if r := eve.Active(ctx); r.Code() != "expired_token" {
			return fmt.Errorf("a read got %v", r)
		}
		return nil
	})
	w.Update(`users: [{id: eve, remove: true}]`)
	awaitEnd(t, stream, "unlisted_user")
	wantProblem(t, http.StatusForbidden, eve.Raise(stacktest.Context(t), client.Press{To: w.ID("dispatch")}))
}

func TestAStreamClosesWhenTheGraceEnds(t *testing.T) {
	w := stacktest.NewWorld(t, reconfigured(t, events.GatewayService, "TOCSIN_EXPIRED_TOKEN_GRACE=1s"))
	bob := shortLived(t, w, "bob", 4*time.Second)
	awaitEnd(t, openStream(t, bob), "expired_token")
	wantProblem(t, http.StatusUnauthorized, bob.Raise(stacktest.Context(t), client.Press{Group: w.ID("fire")}))
}

func TestAStreamSaysThatItsGatewayHasLostTheLog(t *testing.T) {
	stacktest.NeedEmbedded(t) // where Kafka stops with one signal
	w, provider := stacktest.NewWorld(t, stacktest.Disturbed(t)), stack.StartProvider()
	defer provider.Close()
	stream := openStream(t, client.Client{URL: startGatewayFor(t, w, provider.Issuer), Token: provider.Token(w.ID("bob"), nil)})
	nextNamed(t, stream, "synced")
	w.Stack.Node(stack.Dev).Freeze()
	awaitEnd(t, stream, "log_unreachable")
}
