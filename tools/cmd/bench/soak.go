package main

import (
	"context"
	"fmt"
	"log"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
)

// soak keeps up alerts, affiliations, locations and streams, and watches each process's heap and goroutines.
// Keys are remembered for ten minutes, so the heap may rise until then.
func (b *bench) soak(ctx context.Context) error {
	const (
		users    = 2000
		interval = 200 * time.Millisecond
		samples  = 40
	)
	d := groups(small)
	for section, entries := range background(users) {
		d[section] = append(d[section], entries...)
	}
	s, err := b.deploy(ctx, d)
	if err != nil {
		return err
	}
	defer b.closeDeployment(false)
	c, err := s.crowd(ctx, small)
	if err != nil {
		return err
	}
	tasks, ctx := errgroup.WithContext(ctx)
	tasks.Go(func() error { return c.pressOnSchedule(ctx, new(series), int(b.soakTime/interval), interval) })
	tasks.Go(func() error {
		return paced(ctx, int(4*b.soakTime/interval), interval/4, func(ctx context.Context, i int) error {
			if stream, err := s.backgroundUser(i % users).Open(ctx); err == nil {
				defer stream.Close()
			}
			return new(unserved).arrive(ctx, s.backgroundUser(i%users), i%users)
		})
	})
	gauges := []string{"go_memstats_next_gc_bytes", "go_goroutines"} // the first is twice the live heap
	seen := map[string][]float64{}
	tasks.Go(func() error {
		for range samples {
			pause(ctx, b.soakTime/(samples+1))
			for _, n := range s.Nodes {
				// The heap's goal dates from the last collection, which may have met a snapshot being written.
				if _, err := pprof(ctx, n, "heap?gc=1"); err != nil {
					return err
				}
				for _, gauge := range gauges {
					value, err := n.Metric(ctx, gauge)
					if err != nil {
						return err
					}
					seen[n.Name+" "+gauge] = append(seen[n.Name+" "+gauge], value)
				}
			}
		}
		return nil
	})
	if err := tasks.Wait(); err != nil {
		return err
	}
	reportSoak(b.soakTime, s.Nodes, seen, gauges)
	return nil
}

// reportSoak compares the median of the last fifth of the samples with that of the fifth before.
func reportSoak(lasted time.Duration, nodes []*stack.Node, seen map[string][]float64, gauges []string) {
	median := func(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }
	for i, name := range []string{"heap goal, MiB", "goroutines"} {
		var (
			worst   float64
			figures []string
		)
		for _, n := range nodes {
			values := seen[n.Name+" "+gauges[i]]
			log.Printf("%s %s: %.0f", n.Name, gauges[i], values)
			fifth, unit := len(values)/5, []float64{1 << 20, 1}[i]
			earlier, last := median(values[3*fifth:4*fifth]), median(values[4*fifth:])
			worst, figures = max(worst, last/earlier), append(figures, fmt.Sprintf("%s %.0f→%.0f", n.Name, earlier/unit, last/unit))
		}
		row(fmt.Sprintf("Soak of %s, %s", lasted, name), strings.Join(figures, ", "), "", fmt.Sprintf("%.2f", worst), "≤ 1.1", worst <= 1.1)
	}
}
