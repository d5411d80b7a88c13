package main

import (
	"context"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"runtime/debug"
	"time"

	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
)

// deployment is a running Tocsin, and the handsets that have signed on to it.
type deployment struct {
	*stack.Stack
	collector *httptest.Server
	crowds    map[int]*crowd
}

// deploy starts a stack in place of any other. Traces are exported, to a collector that throws them away.
func (b *bench) deploy(ctx context.Context, d stack.Directory, services ...string) (*deployment, error) {
	return b.deployOn(ctx, 1, d, services...)
}

func (b *bench) deployOn(ctx context.Context, brokers int, d stack.Directory, services ...string) (*deployment, error) {
	b.closeDeployment(false)
	collector := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { _, _ = io.Copy(io.Discard, r.Body) }))
	starting, cancel := context.WithTimeout(ctx, 5*time.Minute)
	defer cancel()
	s, err := stack.Start(starting, stack.Config{
		Real: true, Directory: d, Services: services, Standbys: b.standbys, Kafka: stack.KafkaConfig{Brokers: brokers, FullSpeed: true},
		Env: []string{"OTEL_EXPORTER_OTLP_ENDPOINT=" + collector.URL, "TOCSIN_PPROF=true", "TOCSIN_RATE_LIMIT=10000", "GOMEMLIMIT=900MiB"},
	})
	if err != nil {
		collector.Close()
		return nil, err
	}
	b.deployment = &deployment{s, collector, map[int]*crowd{}}
	return b.deployment, nil
}

// shared returns the stack that has groups of every size.
func (b *bench) shared(ctx context.Context) (*deployment, error) {
	if b.deployment != nil {
		return b.deployment, nil
	}
	s, err := b.deploy(ctx, groups(tiny, small, medium, large))
	if err != nil {
		return nil, err
	}
	return s, s.warm(ctx)
}

func (b *bench) closeDeployment(keepLogs bool) {
	s := b.deployment
	if s == nil {
		return
	}
	for _, c := range s.crowds {
		c.close()
	}
	b.deployment = nil
	if keepLogs {
		s.Halt()
		log.Println("the logs are in", s.Dir)
	} else if err := s.Close(); err != nil {
		log.Println(err)
	}
	s.collector.Close()
}

// populate adds a background to the directory in force. This process does not keep it:
// its own garbage collector would walk it, and keep the handsets from their sockets.
func (s *deployment) populate(ctx context.Context, users int) error {
	defer debug.FreeOSMemory()
	defer s.DropDirectory("background")
	return s.SetDirectory(ctx, "background", background(users))
}

// warm has the broker's JVM compile its hot paths, as one in production has long since.
func (s *deployment) warm(ctx context.Context) error {
	c, err := s.crowd(ctx, tiny)
	if err == nil {
		_, err = c.saturate(ctx, 2, 75*time.Second)
	}
	return err
}

// crowd signs a group's handsets on, once.
func (s *deployment) crowd(ctx context.Context, size int) (*crowd, error) {
	if c := s.crowds[size]; c != nil {
		return c, nil
	}
	c, err := newTocsinCrowd(ctx, s.Stack, size)
	if err == nil {
		s.crowds[size] = c
	}
	return c, err
}

func stopAll(ctx context.Context, nodes []*stack.Node) error {
	return each(ctx, len(nodes), len(nodes), func(ctx context.Context, i int) error { return nodes[i].Stop(ctx) })
}

func startAll(ctx context.Context, nodes []*stack.Node) error {
	return each(ctx, len(nodes), len(nodes), func(ctx context.Context, i int) error { return nodes[i].Start(ctx) })
}
