package main

import (
	"context"
	"fmt"
	"log"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
)

const busyUsers = 100_000

// populated returns the shared stack, with the users of the busy, streams and soak measures.
func (b *bench) populated(ctx context.Context) (*site, error) {
	s, err := b.shared(ctx)
	if err != nil {
		return nil, err
	}
	return s, s.SetDirectory(ctx, "populace", populace(busyUsers))
}

func (s *site) citizen(i int) client.Client {
	return client.Client{URL: s.Gateway().URL(), Token: s.Provider.Token(citizenID(i), nil)}
}

// arrive has a user affiliate and report a position, and returns how many of the two were refused for load.
func (s *site) arrive(ctx context.Context, i int) (shed int64, err error) {
	user := s.citizen(i)
	for _, r := range []client.Response{user.Affiliate(ctx, wardID(i)), user.Locate(ctx, client.Location{Lat: 45 + float64(i%997)/200, Lon: float64(i%1009) / 200})} {
		if r.Unknown() {
			shed++
		} else if !r.OK() {
			return shed, r.Err()
		}
	}
	return shed, nil
}

// busy measures alerts while users affiliate and report their positions.
func (b *bench) busy(ctx context.Context) error {
	s, err := b.populated(ctx)
	if err != nil {
		return err
	}
	c, quiet, err := b.quiet(ctx)
	if err != nil {
		return err
	}
	const interval = 50 * time.Millisecond
	var (
		loaded series
		shed   atomic.Int64
		step   = time.Second / time.Duration(b.busyRate)
	)
	tasks, ctx := errgroup.WithContext(ctx)
	tasks.Go(func() error { return c.open(ctx, &loaded, int(busyUsers*step/interval), interval) })
	tasks.Go(func() error {
		return paced(ctx, busyUsers, step, func(ctx context.Context, i int) error {
			n, err := s.arrive(ctx, i)
			shed.Add(n)
			return err
		})
	})
	for _, n := range s.Nodes {
		go b.profile(ctx, n, "busy", "profile?seconds=20")
	}
	if err := tasks.Wait(); err != nil {
		return err
	}
	log.Printf("busy p50 %.2f ms, quiet p50 %.2f ms", loaded.last.at(50), quiet.last.at(50))
	atMost(fmt.Sprintf("Alert p99 while %d users affiliate and report, %d a second (%d requests shed)", busyUsers, b.busyRate, shed.Load()),
		loaded.last.at(99), "quiet p99", quiet.last.at(99), 3)
	return nil
}

// streams measures a new gateway's resident memory before and after streams are opened to it.
func (b *bench) streams(ctx context.Context) error {
	const count = 10_000
	s, err := b.open(ctx, populace(count))
	if err != nil {
		return err
	}
	defer b.leave(false)
	before, err := memory(s.Gateway(), "VmRSS")
	if err != nil {
		return err
	}
	open, closeAll := context.WithCancel(ctx)
	defer closeAll()
	err = each(ctx, count, 64, func(_ context.Context, i int) error {
		stream, err := s.citizen(i).Open(open)
		if err == nil {
			_, err = stream.Next() // synced
		}
		return err
	})
	if err != nil {
		return err
	}
	pause(ctx, 12*time.Second) // two heartbeats
	after, err := memory(s.Gateway(), "VmRSS")
	if err != nil {
		return err
	}
	if held, err := s.Gateway().Metric(ctx, "tocsin_sessions"); err != nil || held != count {
		return fmt.Errorf("the gateway holds %.0f streams (%w)", held, err)
	}
	b.profile(ctx, s.Gateway(), "streams", "heap?gc=1")
	each := (after - before) / count / 1024
	row(fmt.Sprint(count, " open streams"), fmt.Sprintf("%.1f KiB each", each), "", "", "< 50 KiB", each < 50)
	return nil
}

// soak keeps up alerts, affiliations, locations and streams, and watches each process's heap and goroutines.
// Keys are remembered for ten minutes, so the heap may rise until then.
func (b *bench) soak(ctx context.Context) error {
	const (
		users    = 2000
		interval = 200 * time.Millisecond
		samples  = 40
	)
	d := groups(small)
	for section, entries := range populace(users) {
		d[section] = append(d[section], entries...)
	}
	s, err := b.open(ctx, d)
	if err != nil {
		return err
	}
	defer b.leave(false)
	c, err := s.crowd(ctx, small)
	if err != nil {
		return err
	}
	tasks, ctx := errgroup.WithContext(ctx)
	tasks.Go(func() error { return c.open(ctx, new(series), int(b.soakTime/interval), interval) })
	tasks.Go(func() error {
		return paced(ctx, int(4*b.soakTime/interval), interval/4, func(ctx context.Context, i int) error {
			if stream, err := s.citizen(i % users).Open(ctx); err == nil {
				defer stream.Close()
			}
			_, err := s.arrive(ctx, i%users)
			return err
		})
	})
	gauges := []string{"go_memstats_next_gc_bytes", "go_goroutines"} // the first is twice the live heap
	seen := map[string][]float64{}
	tasks.Go(func() error {
		for range samples {
			pause(ctx, b.soakTime/(samples+1))
			for _, n := range s.Nodes {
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
