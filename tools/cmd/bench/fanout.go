package main

import (
	"context"
	"fmt"
	"log"
	"time"
)

// rounds is how often Tocsin and its baseline alternate, so that a change in the machine's speed affects both.
const rounds = 4

// pair returns a group's crowd, warmed, and one like it on Kamailio.
func (b *bench) pair(ctx context.Context, size int) (ours, theirs *crowd, stop func(), err error) {
	s, err := b.shared(ctx)
	if err != nil {
		return nil, nil, nil, err
	}
	ours, err = s.crowd(ctx, size)
	if err != nil {
		return nil, nil, nil, err
	}
	if _, err := ours.saturate(ctx, 1, 2*time.Second); err != nil {
		return nil, nil, nil, err
	}
	theirs, stop, err = startKamailio(ctx, s.Dir, ours)
	return ours, theirs, stop, err
}

func (b *bench) compare(ctx context.Context, size, presses int, interval time.Duration, limit float64) (ours series, err error) {
	tocsin, kamailio, stop, err := b.pair(ctx, size)
	if err != nil {
		return ours, err
	}
	defer stop()
	var theirs series
	for range rounds {
		if err := tocsin.pressOnSchedule(ctx, &ours, presses/rounds, interval); err != nil {
			return ours, err
		}
		if err := kamailio.pressOnSchedule(ctx, &theirs, presses/rounds, interval); err != nil {
			return ours, fmt.Errorf("kamailio: %w", err)
		}
	}
	for _, percent := range []float64{50, 99} {
		atMost(fmt.Sprintf("SIP, %d members, p%g", size, percent), ours.last.at(percent), "Kamailio", theirs.last.at(percent), limit)
	}
	return ours, nil
}

// fanOut measures from the press to the last member's receipt.
func (b *bench) fanOut(ctx context.Context) error {
	if _, err := b.compare(ctx, small, 400, 50*time.Millisecond, 2); err != nil {
		return err
	}
	thousand, err := b.compare(ctx, medium, 100, 200*time.Millisecond, 1)
	if err != nil {
		return err
	}
	c, err := b.deployment.crowd(ctx, large)
	if err != nil {
		return err
	}
	var ours series
	if err := c.pressOnSchedule(ctx, &ours, 20, time.Second); err != nil {
		return err
	}
	atMost(fmt.Sprintf("SIP, %d members, p50", large), ours.last.at(50), fmt.Sprint(medium, " members"), thousand.last.at(50), 12)
	return nil
}

// throughput measures MESSAGEs a second that members received and answered.
func (b *bench) throughput(ctx context.Context) error {
	const lasts = 20 * time.Second
	tocsin, kamailio, stop, err := b.pair(ctx, small)
	if err != nil {
		return err
	}
	defer stop()
	gateway := b.deployment.Gateway()
	acknowledged := func() (float64, error) {
		return gateway.Metric(ctx, "tocsin_deliveries_total", `status="acknowledged"`)
	}
	before, err := acknowledged()
	if err != nil {
		return err
	}
	go b.profile(ctx, gateway, "throughput", "profile?seconds=15")
	ours, err := tocsin.saturate(ctx, senders, lasts)
	if err != nil {
		return err
	}
	after, err := acknowledged()
	if err != nil {
		return err
	}
	log.Printf("the members answered %.0f a second, and the gateway counted %.0f", ours, (after-before)/lasts.Seconds())
	ours = min(ours, (after-before)/lasts.Seconds())

	theirs, err := kamailio.saturate(ctx, senders, lasts)
	if err != nil {
		return fmt.Errorf("kamailio: %w", err)
	}
	row("Acknowledged deliveries a second", fmt.Sprintf("%.0f", ours), fmt.Sprintf("Kamailio: %.0f", theirs),
		fmt.Sprintf("%.2f", ours/theirs), "≥ 0.5", ours >= theirs/2)
	return nil
}

// idle measures the first alert after ten minutes with none, and then warm ones.
func (b *bench) idle(ctx context.Context) error {
	s, err := b.shared(ctx)
	if err != nil {
		return err
	}
	c, err := s.crowd(ctx, small)
	if err != nil {
		return err
	}
	if _, err := c.saturate(ctx, 1, 2*time.Second); err != nil {
		return err
	}
	log.Println("idle for ten minutes")
	pause(ctx, 10*time.Minute+5*time.Second)
	first, err := c.alert(ctx, 0)
	if err != nil {
		return err
	}
	var warm series
	if err = c.pressOnSchedule(ctx, &warm, 200, quietInterval); err == nil {
		atMost("First alert after 10 idle minutes", times{first.last}.at(50), "warm p50", warm.last.at(50), 3)
	}
	return err
}

// quietInterval leaves the machine idle between one alert and the next.
const quietInterval = 150 * time.Millisecond
