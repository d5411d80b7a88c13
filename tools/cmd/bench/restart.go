package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
)

// restart measures from start to ready, with a hundred active alerts and a short past or a long one.
func (b *bench) restart(ctx context.Context) error {
	const active, users = 100, 1000
	s, err := b.deploy(ctx, background(users), events.AlertService, events.GatewayService)
	if err != nil {
		return err
	}
	defer b.closeDeployment(false)
	took, written, from := map[string][]times{}, 0, time.Now().Add(-30*24*time.Hour)
	for _, total := range []int{10_000, 1_000_000} {
		if err := stopAll(ctx, s.Nodes); err != nil {
			return err
		}
		err := backdate(ctx, s, events.Emergency, from, func(p *backfill) {
			for i := 0; written == 0 && i < active; i++ {
				p.alert(ctx, i, true)
			}
			for i := 0; written+p.count < total; i++ {
				p.alert(ctx, active+i%(users-active), false)
			}
			written, from = written+p.count, p.now
		})
		if err != nil {
			return err
		}
		for _, n := range s.Nodes {
			var starts times
			for range 6 {
				stopped, began := n.Stop(ctx), time.Now()
				if err := errors.Join(stopped, n.Start(ctx)); err != nil {
					return err
				}
				starts = append(starts, time.Since(began))
			}
			log.Printf("%s folded the events that its snapshot lacked, up to %d, in %s", n.Name, total, starts[0].Round(time.Millisecond))
			took[n.Name] = append(took[n.Name], starts[1:])
		}
		if got, err := s.Gateway().Metric(ctx, "tocsin_active_alerts"); err != nil || got != active {
			return fmt.Errorf("%.0f alerts are active (%w)", got, err)
		}
	}
	for _, n := range s.Nodes {
		atMost("Restart of "+n.Name+" with 1,000,000 past events", took[n.Name][1].at(50), "10,000", took[n.Name][0].at(50), 2)
	}
	return nil
}
