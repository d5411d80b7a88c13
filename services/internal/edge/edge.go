// Package edge is the log as the gateway and the IWF bridge use it. It turns each
// procedure into a call, which writes a request and waits for its decisions, and it
// keeps the view from which deliveries and queries are served.
//
// It holds no rule about who may alert or cancel. A refusal is the deciding service's,
// and comes back as a *Refusal. Any other error means that no decision was seen.
package edge

import (
	"context"
	"fmt"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery/dispatch"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/projection"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
	"github.com/tocsin-mcx/tocsin/services/internal/replica"
)

// Edge is safe for concurrent use.
type Edge struct {
	replica.Config
	Hub        *dispatch.Hub
	Projection *projection.Reader

	replica      *replica.Replica[Snapshot]
	view         *view
	urgent, bulk gate
	ready        chan struct{}

	mu      sync.Mutex
	waiters map[string]chan *events.Event // by request id
	lost    chan struct{}
}

// New returns the edge of the service that cfg.Conn is named for: the gateway, or the bridge.
func New(cfg replica.Config, store projection.Store) *Edge {
	e := &Edge{
		Config: cfg, Projection: projection.NewReader(store, cfg.Conn.Partitions(), cfg.Log),
		urgent: make(gate, maxUrgent), bulk: make(gate, maxBulk),
		ready: make(chan struct{}), lost: make(chan struct{}), waiters: map[string]chan *events.Event{},
	}
	bridge := cfg.Conn.Service() == events.IWFService
	e.Hub = dispatch.NewHub(dispatch.Config{Conn: cfg.Conn, Directory: cfg.Directory, Projection: e.Projection, Log: cfg.Log, SystemsOnly: bridge})
	e.view = &view{edge: e, links: map[string]map[string]time.Time{}}
	if !bridge {
		e.view.bindings = map[string][]*events.Binding{}
	}
	e.replica = replica.Follow(cfg, e.view, events.Emergency, events.Deliveries, events.Affiliations, events.Heartbeats)
	return e
}

// Run works until ctx ends.
func (e *Edge) Run(ctx context.Context) error {
	tasks, ctx := errgroup.WithContext(ctx)
	tasks.Go(func() error { return e.replica.Run(ctx) })
	tasks.Go(func() error { e.watchTouch(ctx); return nil })
	tasks.Go(func() error { e.Projection.Run(ctx); return nil })
	tasks.Go(func() error {
		select {
		case <-e.replica.Ready():
			e.Hub.Run(ctx, func() { close(e.ready) })
		case <-ctx.Done():
		}
		return nil
	})
	return tasks.Wait()
}

// Ready is closed once the edge has caught up, and knows what is owed.
func (e *Edge) Ready() <-chan struct{} { return e.ready }

// InTouch reports whether the edge has lately read the log to its end. One that
// has not must let go of its clients, or they would take silence for calm.
func (e *Edge) InTouch() bool { return e.replica.InTouch() }

// StandAside says whether this edge has nobody to tell of an alert, and so can let others read it first.
func (e *Edge) StandAside(aside bool) { e.replica.StandAside(aside) }

// Lost returns a channel that is closed once the edge is no longer InTouch.
func (e *Edge) Lost() <-chan struct{} {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.lost
}

func (e *Edge) watchTouch(ctx context.Context) {
	for wake.After(ctx, 250*time.Millisecond) {
		if !e.InTouch() {
			e.mu.Lock()
			close(e.lost)
			e.lost = make(chan struct{})
			e.mu.Unlock()
		}
	}
}

// syncWait is the most that a read waits for a Kafka that is away.
const syncWait = 2500 * time.Millisecond

// CatchUp waits until what any gateway had answered before the call shows here. It fails if Kafka
// is away, with replica.ErrPartial if only a part of it is.
func (e *Edge) CatchUp(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, syncWait)
	defer cancel()
	if !e.InTouch() {
		return ErrOutOfTouch
	}
	err := e.replica.Sync(ctx)
	e.Hub.AwaitAnnounced(ctx)
	if err != nil {
		return fmt.Errorf("%w: %w", ErrOutOfTouch, err)
	}
	return nil
}

// Sync is CatchUp for a read that is worth answering from what was last known.
func (e *Edge) Sync(ctx context.Context) { _ = e.CatchUp(ctx) }
