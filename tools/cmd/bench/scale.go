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

// scale measures alerts with a thousand users in the directory, and with a million who are all affiliated.
func (b *bench) scale(ctx context.Context) error {
	const users = 1_000_000
	s, err := b.open(ctx, groups(tiny, small))
	if err != nil {
		return err
	}
	defer b.leave(false)
	if err := errors.Join(s.populate(ctx, 900), s.warm(ctx)); err != nil {
		return err
	}
	_, few, err := b.quiet(ctx)
	if err != nil {
		return err
	}

	log.Println("writing a million users and their affiliations")
	for size, c := range s.crowds {
		c.close()
		delete(s.crowds, size)
	}
	if err := stopAll(ctx, s.Nodes); err != nil {
		return err
	}
	if err := s.populate(ctx, users); err != nil {
		return err
	}
	err = backdate(ctx, s, events.Affiliations, time.Now().Add(-30*24*time.Hour), func(p *past) {
		for i := range users {
			user, joined := citizenID(i), []string{wardID(i)}
			p.decided(ctx, events.AffiliationService, user, &events.AffiliationRequested{Actor: &events.Actor{User: user, Via: events.ViaHTTP}, Join: joined},
				&events.AffiliationsChanged{User: user, Affiliations: []*events.Affiliation{{Group: wardID(i), Kind: events.Explicit}}, Joined: joined})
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
	if g := s.citizen(users-1).Group(ctx, wardID(users-1)); len(g.Group().Affiliated) != 10 || strings.Contains(string(g.Body), "degraded") {
		return fmt.Errorf("the last group is %s", g)
	}
	pause(ctx, 35*time.Second) // for each to write a snapshot, which counts towards its peak
	_, many, err := b.quiet(ctx)
	if err != nil {
		return err
	}
	atMost("Alert p50 with 1,000,000 users", many.last.at(50), "1,000 users", few.last.at(50), 1.2)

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
