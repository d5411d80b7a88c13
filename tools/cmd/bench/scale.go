package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"strings"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
)

const million = 1_000_000

// enlarge gives a deployment a million users who are all affiliated, which every process reads with no snapshot.
func (s *deployment) enlarge(ctx context.Context) error {
	log.Println("writing a million users and their affiliations")
	if err := errors.Join(stopAll(ctx, s.Nodes), s.populate(ctx, million)); err != nil {
		return err
	}
	err := backdate(ctx, s, events.Affiliations, time.Now().Add(-30*24*time.Hour), func(p *backfill) {
		for i := range million {
			user, joined := backgroundUserID(i), []string{backgroundGroupID(i)}
			p.decided(ctx, events.AffiliationService, user, &events.AffiliationRequested{Actor: &events.Actor{User: user, Via: events.ViaHTTP}, Join: joined},
				&events.AffiliationsChanged{User: user, Affiliations: []*events.Affiliation{{Group: backgroundGroupID(i), Kind: events.Explicit}}, Joined: joined})
		}
	})
	if err != nil {
		return err
	}
	began := time.Now()
	if err := startAll(ctx, s.Nodes); err != nil {
		return err
	}
	log.Printf("all were ready after %s", time.Since(began).Round(time.Second))
	if g := s.backgroundUser(million-1).Group(ctx, backgroundGroupID(million-1)); len(g.Group().Affiliated) != 10 || strings.Contains(string(g.Body), "degraded") {
		return fmt.Errorf("the last group is %s", g)
	}
	return nil
}

// scale measures alerts on two stacks that alternate: one with a thousand users, and one with a million.
func (b *bench) scale(ctx context.Context) error {
	s, err := b.deploy(ctx, groups(tiny, small))
	if err != nil {
		return err
	}
	defer b.closeDeployment(false)
	if err := s.enlarge(ctx); err != nil {
		return err
	}
	baseline := &bench{standbys: b.standbys}
	smaller, err := baseline.deploy(ctx, groups(tiny, small))
	if err != nil {
		return err
	}
	defer baseline.closeDeployment(false)
	// Meanwhile each process writes a snapshot, which counts towards its peak.
	if err := errors.Join(smaller.populate(ctx, 900), s.warm(ctx), smaller.warm(ctx)); err != nil {
		return err
	}
	var alerts [2]series
	for turn := range 8 * rounds {
		c, err := []*deployment{s, smaller}[turn%2].crowd(ctx, small)
		if err == nil {
			err = c.pressOnSchedule(ctx, &alerts[turn%2], 20, quietInterval)
		}
		if err != nil {
			return err
		}
	}
	log.Printf("a million: %s; a thousand: %s", alerts[0].last, alerts[1].last)
	atMost("Alert p50 with 1,000,000 users", alerts[0].last.at(50), "1,000 users", alerts[1].last.at(50), 1.2)

	var (
		peak  float64
		peaks []string
	)
	for _, n := range s.Nodes {
		bytes, err := memory(n, "VmHWM")
		if err != nil {
			return err
		}
		peak, peaks = max(peak, bytes), append(peaks, fmt.Sprintf("%s %.0f", n.Name, bytes/(1<<20)))
		b.profile(ctx, n, "scale", "heap?gc=1")
	}
	row("Peak resident MiB with 1,000,000 users", strings.Join(peaks, ", "), "", "", "< 1024", peak < 1<<30)
	return nil
}
