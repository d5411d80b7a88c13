package main

import (
	"context"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
)

// senders is how many users of a group take turns to press.
const senders = 16

// The sizes of the groups that have handsets.
const (
	tiny   = 2
	small  = 100
	medium = 1000
	large  = 10_000
)

func groupID(size int) string     { return fmt.Sprintf("sip:of-%d@bench.example", size) }
func memberID(size, i int) string { return fmt.Sprintf("sip:m%05d.%05d@bench.example", i, size) }
func senderID(size, i int) string { return fmt.Sprintf("sip:s%05d.%05d@bench.example", i, size) }

// The populace is users in groups of ten, who have no handsets.
func citizenID(i int) string { return fmt.Sprintf("sip:user%d@bench.example", i) }
func wardID(i int) string    { return fmt.Sprintf("sip:ward%d@bench.example", i/10) }

func groups(sizes ...int) stack.Directory {
	d := stack.Directory{}
	for _, size := range sizes {
		var members []string
		for i := range size {
			members = append(members, memberID(size, i))
			d["users"] = append(d["users"], stack.Entry{"id": memberID(size, i), "affiliations": []string{groupID(size)}})
		}
		for i := range senders {
			members = append(members, senderID(size, i))
			d["users"] = append(d["users"], stack.Entry{"id": senderID(size, i), "organization": "Bench", "rights": []string{"alert", "cancel_own_alert"}})
		}
		d["groups"] = append(d["groups"], stack.Entry{"id": groupID(size), "members": members})
	}
	return d
}

func populace(users int) stack.Directory {
	d := stack.Directory{}
	var members []string
	for i := range users {
		d["users"] = append(d["users"], stack.Entry{
			"id": citizenID(i), "name": fmt.Sprint("Unit ", i), "organization": fmt.Sprint("Agency ", i/1000), "rights": []string{"alert", "cancel_own_alert"},
		})
		if members = append(members, citizenID(i)); len(members) == 10 {
			d["groups"], members = append(d["groups"], stack.Entry{"id": wardID(i), "members": members}), nil
		}
	}
	return d
}

// site is a running Tocsin, and the handsets that have signed on to it.
type site struct {
	*stack.Stack
	collector *httptest.Server
	crowds    map[int]*crowd
}

// open starts a stack in place of any other. Traces are exported, to a collector that throws them away.
func (b *bench) open(ctx context.Context, d stack.Directory, services ...string) (*site, error) {
	b.leave(false)
	collector := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { _, _ = io.Copy(io.Discard, r.Body) }))
	starting, cancel := context.WithTimeout(ctx, 5*time.Minute)
	defer cancel()
	s, err := stack.Start(starting, stack.Config{
		Real: true, Directory: d, Services: services, Standbys: b.standbys, Kafka: stack.KafkaConfig{FullSpeed: true},
		Env: []string{"OTEL_EXPORTER_OTLP_ENDPOINT=" + collector.URL, "TOCSIN_PPROF=true", "TOCSIN_RATE_LIMIT=10000", "GOMEMLIMIT=900MiB"},
	})
	if err != nil {
		collector.Close()
		return nil, err
	}
	b.site = &site{s, collector, map[int]*crowd{}}
	return b.site, nil
}

// shared returns the stack that has groups of every size.
func (b *bench) shared(ctx context.Context) (*site, error) {
	if b.site != nil {
		return b.site, nil
	}
	s, err := b.open(ctx, groups(tiny, small, medium, large))
	if err != nil {
		return nil, err
	}
	return s, s.warm(ctx)
}

func (b *bench) leave(keepLogs bool) {
	s := b.site
	if s == nil {
		return
	}
	for _, c := range s.crowds {
		c.close()
	}
	if b.site = nil; keepLogs {
		s.Halt()
		log.Println("the logs are in", s.Dir)
	} else if err := s.Close(); err != nil {
		log.Println(err)
	}
	s.collector.Close()
}

// warm has the broker's JVM compile its hot paths, as one in production has long since.
func (s *site) warm(ctx context.Context) error {
	c, err := s.crowd(ctx, tiny)
	if err == nil {
		_, err = c.flat(ctx, 2, 30*time.Second)
	}
	return err
}

// crowd signs a group's handsets on, once.
func (s *site) crowd(ctx context.Context, size int) (*crowd, error) {
	if c := s.crowds[size]; c != nil {
		return c, nil
	}
	c, err := newTocsinCrowd(ctx, s.Stack, size)
	if err == nil {
		s.crowds[size] = c
	}
	return c, err
}

// each calls f for 0 to n-1, some at a time.
func each(ctx context.Context, n, atOnce int, f func(ctx context.Context, i int) error) error {
	tasks, ctx := errgroup.WithContext(ctx)
	tasks.SetLimit(atOnce)
	for i := 0; i < n && ctx.Err() == nil; i++ {
		tasks.Go(func() error { return f(ctx, i) })
	}
	return tasks.Wait()
}

// paced calls f for 0 to n-1 on a fixed schedule, whether or not earlier calls have returned.
func paced(ctx context.Context, n int, interval time.Duration, f func(ctx context.Context, i int) error) error {
	tasks, ctx := errgroup.WithContext(ctx)
	began := time.Now()
	for i := 0; i < n && pause(ctx, time.Until(began.Add(time.Duration(i)*interval))); i++ {
		tasks.Go(func() error { return f(ctx, i) })
	}
	return tasks.Wait()
}

func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}
