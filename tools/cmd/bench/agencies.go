package main

import (
	"context"
	"fmt"
	"log"
	"sync"
	"time"

	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
)

// agencies measures one agency's alerts to 100 handsets while another floods the same gateway and iwf.
// Quiet and flooded stretches alternate. Every press counts: one that is refused, or misses a member, is shed.
func (b *bench) agencies(ctx context.Context) error {
	s, err := b.deploy(ctx, twoAgencies())
	if err != nil {
		return err
	}
	defer b.closeDeployment(false)
	c, err := s.crowd(ctx, small)
	if err != nil {
		return err
	}
	f, err := newFlood(ctx, s)
	if err != nil {
		return err
	}
	defer f.close()

	// The broker's JVM compiles its hot paths first, for as long as one stretch lasts.
	presses := max(b.floodPresses/rounds, 1)
	if _, err := c.saturate(ctx, 2, time.Duration(presses)*quietInterval); err != nil {
		return err
	}
	var quiet, flooded stretch
	for range rounds {
		quiet.press(ctx, c, presses)
		stop := f.start(ctx)
		pause(ctx, time.Second) // until its queues have filled
		flooded.press(ctx, c, presses)
		if err := stop(); err != nil {
			return err
		}
		pause(ctx, time.Second) // until its last reactions are decided
	}
	if len(quiet.last) == 0 || len(flooded.last) == 0 || quiet.shed > 0 || ctx.Err() != nil {
		return fmt.Errorf("there is nothing to compare: %d of the quiet alerts failed, and %d of the others", quiet.shed, flooded.shed)
	}

	log.Printf("quiet: %s; flooded: %s; the flood's own answers: %s", quiet.last, flooded.last, f.waits)
	// A flood that is within its share is answered as quickly as an alert is.
	held := f.waits.at(50) / flooded.answer.at(50)
	row(fmt.Sprintf("A flood by %d clients of one agency", floodClients), f.String(), fmt.Sprintf("median answer: %.0f ms", f.waits.at(50)),
		fmt.Sprintf("%.0f", held), "held ≥ 5 times as long as the other's presses", held >= 5)
	row("Another agency's alerts that it sheds", fmt.Sprintf("%d of %d", flooded.shed, flooded.shed+len(flooded.last)), "", "", "0", flooded.shed == 0)
	atMost("That agency's alert p99", flooded.last.at(99), "quiet p99", quiet.last.at(99), 2)
	return nil
}

// stretch is a series that also counts the alerts that failed.
type stretch struct {
	series
	shed int
}

func (s *stretch) press(ctx context.Context, c *crowd, n int) {
	var mu sync.Mutex
	_ = paced(ctx, n, quietInterval, func(ctx context.Context, _ int) error { // a failure is counted, and stops nothing
		t, err := c.alert(ctx, quietInterval/2)
		mu.Lock()
		defer mu.Unlock()
		if err != nil {
			log.Println("an alert was shed:", err)
			s.shed++
		} else {
			s.answer, s.last = append(s.answer, t.answer), append(s.last, t.last)
		}
		return nil
	})
}

// twoAgencies has the police, who have handsets, and rail, whose users make the flood.
func twoAgencies() stack.Directory {
	police, rail := groups(small), background(floodClients)
	rail["lmr_systems"] = []stack.Entry{{"id": floodSystem, "domain": "gsmr.bench.example"}}
	rail["groups"][0]["talkgroups"] = map[string]int{floodSystem: floodTalkgroup}
	for i, user := range rail["users"] {
		if floodKinds[i%len(floodKinds)] == timelines {
			user["rights"] = []string{"alert", "cancel_own_alert", "dispatch"}
		}
	}
	d := stack.Directory{"agencies": {{"id": "police"}, {"id": "rail"}}}
	for agency, part := range map[string]stack.Directory{"police": police, "rail": rail} {
		for section, entries := range part {
			for _, entry := range entries {
				entry["agency"] = agency
			}
			d[section] = append(d[section], entries...)
		}
	}
	return d
}
