package stacktest

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"testing"

	"github.com/tocsin-mcx/tocsin/tools/internal/cast"
	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
)

// World is a cast whose methods fail the test on an error.
type World struct {
	*cast.Cast
	t testing.TB
}

// NewWorld puts the standard cast on a stack, with changes as for Cast.Change.
func NewWorld(t testing.TB, s *stack.Stack, changes ...string) *World {
	t.Helper()
	w := &World{Cast: cast.New(s), t: t}
	t.Cleanup(w.Close)
	w.Update(changes...)
	return w
}

// Update changes the cast and puts it in force.
func (w *World) Update(changes ...string) {
	w.t.Helper()
	for _, change := range changes {
		w.check(w.Change(change))
	}
	w.check(w.Apply(Context(w.t)))
}

// Client returns the client, at the first gateway, of the user with a short name.
func (w *World) Client(name string) client.Client {
	w.t.Helper()
	c, err := w.Stack.Client(Context(w.t), w.ID(name))
	w.check(err)
	return c
}

// Listen signs a client on, and keeps its stream open until the test ends.
func (w *World) Listen(c client.Client, how client.Listen) *client.Listener {
	w.t.Helper()
	l, err := c.Listen(Context(w.t), how)
	w.check(err)
	w.t.Cleanup(l.Close)
	return l
}

// Raise makes a user's first press in a group, and returns the alert.
func (w *World) Raise(user, group string) client.Alert {
	w.t.Helper()
	return w.Want(http.StatusCreated, w.Client(user).Raise(Context(w.t), client.Press{Group: w.ID(group)})).Alert()
}

// AwaitAffiliated waits until exactly these users are affiliated to a group.
func (w *World) AwaitAffiliated(group string, users ...string) {
	w.t.Helper()
	supervisor := w.Client("supervisor")
	slices.Sort(users)
	Await(w.t, func(ctx context.Context) error {
		r := supervisor.Group(ctx, w.ID(group))
		var got []string
		for _, id := range r.Group().Affiliated {
			got = append(got, w.Short(id))
		}
		if slices.Sort(got); !r.OK() || !slices.Equal(got, users) {
			return fmt.Errorf("want %v affiliated, got %v", users, r)
		}
		return nil
	})
}

// Receive waits until a listener has an event of that name about an alert.
func (w *World) Receive(l *client.Listener, name, alertID string) client.Event {
	w.t.Helper()
	e, err := l.Await(Context(w.t), client.Is(name, alertID))
	if err != nil {
		w.t.Fatalf("no %s for %s: %v", name, alertID, err)
	}
	return e
}

// Want fails the test unless the response has that status.
func (w *World) Want(status int, r client.Response) client.Response {
	w.t.Helper()
	if r.Status != status {
		w.t.Fatalf("got %v, want status %d", r, status)
	}
	return r
}

// OK fails the test unless the response is 2xx.
func (w *World) OK(r client.Response) client.Response {
	w.t.Helper()
	w.check(r.Err())
	return r
}

func (w *World) check(err error) {
	w.t.Helper()
	if err != nil {
		w.t.Fatal(err)
	}
}
