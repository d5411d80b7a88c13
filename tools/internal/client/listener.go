package client

import (
	"context"
	"fmt"
	"sync"
	"time"
)

// Listen says how a Listener behaves. By default it is a good handset: it
// acknowledges every alert and cancel, and reconnects when its stream breaks.
type Listen struct {
	// Silent acknowledges nothing.
	Silent bool
	// Gateways are the URLs to try in turn when the stream breaks. By default, the client's.
	Gateways []string
	// Receive takes each event, `synced` included, in place of the Listener's inbox.
	Receive func(Event)
}

// Listener keeps a user's stream open.
type Listener struct {
	Inbox[Event]

	how     Listen
	synced  chan struct{}
	stop    context.CancelFunc
	running sync.WaitGroup
}

// Listen returns once the stream has said `synced`. The Listener outlives ctx: close it.
func (c Client) Listen(ctx context.Context, how Listen) (*Listener, error) {
	life, stop := context.WithCancel(context.WithoutCancel(ctx))
	defer context.AfterFunc(ctx, stop)()
	l := &Listener{how: how, synced: make(chan struct{}, 1), stop: stop}
	if how.Receive == nil {
		l.how.Receive = l.Add
	}
	if len(how.Gateways) == 0 {
		l.how.Gateways = []string{c.URL}
	}
	stream, err := c.Open(life)
	if err != nil {
		stop()
		return nil, err
	}
	l.running.Go(func() { l.follow(life, c, stream) })
	select {
	case <-l.synced:
		return l, nil
	case <-ctx.Done():
		l.Close()
		return nil, fmt.Errorf("the stream never said synced: %w", ctx.Err())
	}
}

func (l *Listener) follow(ctx context.Context, c Client, stream *Stream) {
	l.drain(ctx, c, stream)
	for attempt := 1; ; attempt++ {
		select {
		case <-ctx.Done():
			return
		case <-time.After(50 * time.Millisecond):
		}
		c.URL = l.how.Gateways[attempt%len(l.how.Gateways)]
		if stream, err := c.Open(ctx); err == nil {
			l.drain(ctx, c, stream)
		}
	}
}

func (l *Listener) drain(ctx context.Context, c Client, stream *Stream) {
	defer stream.Close()
	for {
		e, err := stream.Next()
		if err != nil {
			return
		}
		l.how.Receive(e)
		switch {
		case e.Name == "synced":
			select {
			case l.synced <- struct{}{}:
			default:
			}
		case e.IsAlert() && !l.how.Silent:
			// A lost acknowledgement brings the event again.
			a := e.Alert()
			l.running.Go(func() { c.Ack(ctx, a.ID, a.Revision) })
		}
	}
}

// Close ends the stream, and abandons any acknowledgement in flight.
func (l *Listener) Close() {
	l.stop()
	l.running.Wait()
}

// Is matches the events of one name about one alert, for Inbox.Await.
func Is(name, alertID string) func(Event) bool {
	return func(e Event) bool { return e.Name == name && e.Alert().ID == alertID }
}
