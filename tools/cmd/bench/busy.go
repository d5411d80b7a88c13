package main

import (
	"context"
	"fmt"
	"log"
	"net/http"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/tocsin-mcx/tocsin/tools/internal/client"
)

func (s *deployment) backgroundUser(i int) client.Client {
	return client.Client{URL: s.Gateway().URL(), Token: s.Provider.Token(backgroundUserID(i), nil)}
}

// unserved counts the requests that were refused for load, and those that got no clear answer.
type unserved struct{ shed, unknown atomic.Int64 }

func (u *unserved) String() string {
	return fmt.Sprintf("%d requests shed, %d unknown", u.shed.Load(), u.unknown.Load())
}

// arrive has a user affiliate and report a position.
func (u *unserved) arrive(ctx context.Context, user client.Client, i int) error {
	for _, r := range []client.Response{user.Affiliate(ctx, backgroundGroupID(i)), user.Locate(ctx, client.Location{Lat: 45 + float64(i%997)/200, Lon: float64(i%1009) / 200})} {
		switch {
		case r.Status == http.StatusServiceUnavailable && r.Code() == "overloaded":
			u.shed.Add(1)
		case r.Unknown():
			u.unknown.Add(1)
		case !r.OK():
			return r.Err()
		}
	}
	return nil
}

// pressDuringArrivals times a crowd's alerts while some users arrive, each with a token that the gateway has not seen.
func (s *deployment) pressDuringArrivals(ctx context.Context, c *crowd, alerts *series, missed *unserved, first, users, perSecond int) error {
	// Signing is the identity provider's work, and would take the cores from the server.
	clients := make([]client.Client, users)
	for i := range clients {
		clients[i] = s.backgroundUser(first + i)
	}
	step := time.Second / time.Duration(perSecond)
	tasks, ctx := errgroup.WithContext(ctx)
	tasks.Go(func() error { return c.pressOnSchedule(ctx, alerts, users*int(step)/int(quietInterval), quietInterval) })
	tasks.Go(func() error {
		return paced(ctx, users, step, func(ctx context.Context, i int) error { return missed.arrive(ctx, clients[i], first+i) })
	})
	return tasks.Wait()
}

// busy measures alerts while users affiliate and report their positions, and again while more do than can be served.
func (b *bench) busy(ctx context.Context) error {
	const users, excess = 100_000, 40_000
	s, err := b.shared(ctx)
	if err != nil {
		return err
	}
	if err := s.populate(ctx, users+excess); err != nil {
		return err
	}
	c, err := s.crowd(ctx, small)
	if err != nil {
		return err
	}
	for _, n := range s.Nodes {
		time.AfterFunc(time.Minute, func() { b.profile(ctx, n, "busy", "profile?seconds=20") })
	}
	var (
		quiet, loaded series
		missed        unserved
	)
	for round := range rounds {
		if err := c.pressOnSchedule(ctx, &quiet, 200, quietInterval); err != nil {
			return err
		}
		if err := s.pressDuringArrivals(ctx, c, &loaded, &missed, round*users/rounds, users/rounds, b.busyRate); err != nil {
			return err
		}
	}
	log.Printf("quiet: %s; busy: %s", quiet.last, loaded.last)
	atMost(fmt.Sprintf("Alert p99 while %d users affiliate and report, %d a second (%s)", users, b.busyRate, &missed),
		loaded.last.at(99), "quiet p99", quiet.last.at(99), 3)

	// An alert that is refused, or misses a member, fails the measure.
	loaded, missed = series{}, unserved{}
	if err := s.pressDuringArrivals(ctx, c, &loaded, &missed, users, excess, overloadRate); err != nil {
		return err
	}
	row(fmt.Sprintf("Alerts while %d users a second arrive", overloadRate), loaded.last.String(), missed.String(), "", "refused, not left waiting", missed.unknown.Load() == 0)
	return nil
}

// overloadRate is several times what two cores can serve.
const overloadRate = 2000
