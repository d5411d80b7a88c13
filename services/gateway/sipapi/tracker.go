package sipapi

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
)

// LocationConfig is the flags that say when SIP clients report their positions.
type LocationConfig struct {
	Interval      time.Duration `name:"sip-location-interval" default:"0s" group:"SIP" help:"Configure each client, after its sign-on, to report its position this often. With 0, the default, no client is configured."`
	AlertInterval time.Duration `name:"sip-location-alert-interval" default:"5s" group:"SIP" help:"The same while the client's user has an active alert, if it is shorter."`
	Distance      uint          `name:"sip-location-distance" placeholder:"METRES" group:"SIP" help:"A configured client also reports whenever it has moved this far."`
}

func (c LocationConfig) check() error {
	wholeSeconds := func(d time.Duration) bool { return d >= time.Second && d%time.Second == 0 }
	switch {
	case c.Interval == 0 && c.Distance > 0:
		return errors.New("--sip-location-distance needs --sip-location-interval")
	case c.Interval != 0 && (!wholeSeconds(c.Interval) || !wholeSeconds(c.AlertInterval)):
		return errors.New("--sip-location-interval and --sip-location-alert-interval are whole seconds, and at least 1s")
	}
	return nil
}

// A gateway that starts, or takes over, has every client to configure. It takes trackBatch
// of them every trackPause, so that their MESSAGEs and first reports delay no alert.
const (
	trackBatch = 100
	trackPause = 100 * time.Millisecond
)

// tracker finds the clients that have something to be told about positions: how often to report (TS 24.379
// 13.2.2), to report now (13.2.3), or that they have crossed into or out of an emergency alert area (6.3.2.4.1).
type tracker struct {
	server *Server
	wake   chan struct{}

	mu sync.Mutex
	// changed holds the users whom an event has concerned. They do not wait behind queued.
	changed map[domain.UserID]struct{}
	// requests holds the id of the last request for each user's position.
	requests map[domain.UserID]string
	queued   []*client
}

func newTracker(s *Server) *tracker {
	return &tracker{server: s, wake: make(chan struct{}, 1), changed: map[domain.UserID]struct{}{}, requests: map[domain.UserID]string{}}
}

// begin is called with the client's mutex held, when it gets a session.
func (t *tracker) begin(c *client) {
	last := t.server.edge.Crossing(c.user)
	c.tracking = newTracking(last, c.registeredAt(), t.server.edge.Conn.Now())
	if t.server.config.Location.Interval > 0 || !last.Logged.IsZero() {
		t.enqueue(c)
	}
}

func (t *tracker) enqueue(c *client) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.queued = append(t.queued, c)
	wake.Signal(t.wake)
}

func (t *tracker) observe(e *events.Event) {
	switch d := e.Data.(type) {
	case *events.LocationRequested:
		if t.server.edge.StillAsked(d) {
			t.note(domain.UserID(d.GetAlertUser()), e.ID)
		}
	case *events.AlertAreaCrossed:
		t.note(domain.UserOf(d), "")
	case interface{ GetAlert() *events.Alert }:
		if t.server.config.Location.Interval > 0 {
			t.note(domain.UserOf(d.GetAlert()), "")
		}
	}
}

func (t *tracker) note(user domain.UserID, requestID string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.changed[user] = struct{}{}
	if requestID != "" {
		t.requests[user] = requestID
	}
	wake.Signal(t.wake)
}

func (t *tracker) run(ctx context.Context) {
	for wake.On(ctx, t.wake) {
		t.mu.Lock()
		n := min(len(t.queued), trackBatch)
		changed, requests, batch := t.changed, t.requests, t.queued[:n:n]
		t.changed, t.requests, t.queued = map[domain.UserID]struct{}{}, map[domain.UserID]string{}, t.queued[n:]
		if len(t.queued) > 0 {
			wake.Signal(t.wake)
		} else {
			t.queued = nil
		}
		t.mu.Unlock()

		alerting := t.alerting()
		for user := range changed {
			for _, c := range t.server.registry.served(user) {
				c.track(alerting[user], requests[user])
			}
		}
		for _, c := range batch {
			c.track(alerting[c.user], "")
		}
		wake.After(ctx, trackPause)
	}
}

// alerting returns the users who have an active alert, from whichever client. A probe's does not count.
func (t *tracker) alerting() map[domain.UserID]bool {
	users := map[domain.UserID]bool{}
	for _, n := range t.server.edge.Hub.Active(func(n *delivery.Notice) bool { return n.Alert != nil && !n.Alert.GetTest() }) {
		users[domain.UserOf(n.Alert)] = true
	}
	return users
}
