// Package replica runs event-sourced services on Kafka.
//
// The log is the arbiter. Every replica folds every partition of its inputs, and
// keeps the undecided requests of each subject in a queue. It decides only the
// head of a queue, and changes state only when it reads a decision back. The first
// decision in the log wins and later ones are dropped, so any replica may decide,
// safely. Consumer groups only say who goes first.
//
// The core (core.go, arbiter.go) has no I/O. Replica connects it to Kafka.
package replica

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/tocsin-mcx/tocsin/services/internal/machine"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
	"github.com/tocsin-mcx/tocsin/services/internal/replica/feed"
)

// Role is the consumer group that a replica joins.
type Role string

// The roles.
const (
	// Primary decides at once.
	Primary Role = "primary"
	// Standby decides what is still pending after a quarter of a second.
	Standby Role = "standby"
	// Solo joins no group, and is primary for every partition.
	Solo Role = "solo"
)

// Config is what a process gives each of its services.
type Config struct {
	Conn      *Conn
	Directory *feed.Feed
	Role      Role
	// Snapshots is a folder of this replica's own. Without one, every start reads the whole log.
	Snapshots string
	Log       *slog.Logger
}

// Group returns the name of the consumer group, which is empty for Solo.
func (c Config) Group() string {
	if c.Role == Solo {
		return ""
	}
	return "tocsin." + c.Conn.service + "." + string(c.Role)
}

// Replica keeps a view up to date with the log and, for a Machine, decides requests.
type Replica[S any] struct {
	cfg     Config
	conn    *Conn
	log     *slog.Logger
	topics  []string
	owner   *Ownership
	metrics *metrics

	ready    chan struct{}
	folded   chan struct{} // wakes the reactions
	rounds   rounds
	touched  atomic.Pointer[time.Time] // when the home topic was last known to be read to its end
	proposed atomic.Pointer[time.Time] // when this replica last wrote a decision or a reaction
	aside    atomic.Bool

	mu       sync.Mutex
	core     *core[S]
	live     bool // caught up
	unsaved  bool
	progress chan struct{} // if anyone waits: closed at the next fold
}

// Decide makes a replica of a service. Its requests and decisions are on the first topic; it follows the others.
func Decide[S any](cfg Config, m machine.Machine[S], topics ...string) *Replica[S] {
	r := newReplica(cfg, m, m, topics)
	r.StandAside(true)
	r.owner = cfg.Conn.NewOwnership(cfg.Group(), topics[0], nil)
	return r
}

// Follow makes a replica that decides nothing. At start-up it reads the topics one after another.
func Follow[S any](cfg Config, v machine.View[S], topics ...string) *Replica[S] {
	return newReplica(cfg, v, nil, topics)
}

func newReplica[S any](cfg Config, v machine.View[S], m machine.Machine[S], topics []string) *Replica[S] {
	return &Replica[S]{
		cfg: cfg, conn: cfg.Conn, log: cfg.Log, topics: topics, metrics: newMetrics(cfg.Conn.service),
		core:  newCore(cfg.Conn.service, v, m, topics, cfg.Conn.partitions),
		ready: make(chan struct{}), folded: make(chan struct{}, 1), rounds: rounds{asked: make(chan struct{}, 1)},
	}
}

// Run works until ctx ends, or the log cannot give a true state.
func (r *Replica[S]) Run(ctx context.Context) error {
	bounds, err := r.bounds(ctx)
	if err != nil {
		return err
	}
	r.load(bounds)
	defer r.metrics.observe(r.backlog)()

	tasks, ctx := errgroup.WithContext(ctx)
	tasks.Go(func() error {
		for _, topic := range r.topics {
			in := newInbox(r.conn.service)
			client, err := r.consumer(topic, bounds[topic], in)
			if err != nil {
				return err
			}
			tasks.Go(func() error { return r.consume(ctx, client, in, topic) })
			if r.Await(ctx, func() bool { return r.reached(topic, bounds[topic]) }) != nil {
				return nil
			}
		}
		if wake.On(ctx, r.cfg.Directory.Ready()) {
			r.goLive(ctx, tasks)
		}
		return nil
	})
	err = tasks.Wait()
	if err == nil {
		r.save(ctx)
	}
	return err
}

// goLive starts what waits for the replica to catch up. It joins its group only
// now, so that it never owns a partition that it cannot decide.
func (r *Replica[S]) goLive(ctx context.Context, tasks *errgroup.Group) {
	r.touched.Store(new(time.Now()))
	r.Read(func() { r.live = true })
	tasks.Go(func() error { r.keepSnapshots(ctx); return nil })
	tasks.Go(func() error { r.keepInTouch(ctx); return nil })
	if r.owner != nil {
		tasks.Go(func() error { return r.owner.Run(ctx) })
		tasks.Go(func() error { r.keepDeciding(ctx); return nil })
		if !wake.On(ctx, r.owner.Joined()) {
			return
		}
	}
	close(r.ready)
}

// Ready is closed once the replica has caught up and joined its group.
func (r *Replica[S]) Ready() <-chan struct{} { return r.ready }

// Read calls f while the view stands still. f must be quick.
func (r *Replica[S]) Read(f func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	f()
}

// Await waits until done, which is called as by Read, reports true.
func (r *Replica[S]) Await(ctx context.Context, done func() bool) error {
	for {
		var progress chan struct{}
		r.Read(func() {
			if done() {
				return
			}
			if r.progress == nil {
				r.progress = make(chan struct{})
			}
			progress = r.progress
		})
		if progress == nil {
			return nil
		}
		if !wake.On(ctx, progress) {
			return context.Cause(ctx)
		}
	}
}
