// Package replica runs a [machine.Core] on Kafka: clients, topics, the clock, ownership, snapshots and the feature level.
//
// Every replica folds every partition of its inputs, and any may decide, because the first
// decision in the log wins. Consumer groups only say who goes first.
package replica

import (
	"context"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/tocsin-mcx/tocsin/services/internal/machine"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
	"github.com/tocsin-mcx/tocsin/services/internal/replica/feed"
	"github.com/tocsin-mcx/tocsin/services/internal/replica/mark"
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
	Express   Express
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

	lane        lane
	laneStarted sync.Once
	relaying    sync.Mutex // taken before mu
	keptVersion int64      // that of the directory beside the snapshot

	replayed    chan struct{}
	ready       chan struct{}
	markReady   func()
	folded      chan struct{} // wakes the reactions
	rounds      rounds
	outstanding outstanding
	lastAtEnd   atomic.Pointer[time.Time] // when the home topic was last known to be read to its end
	proposed    atomic.Pointer[time.Time] // when this replica last wrote a decision or a reaction
	yields      atomic.Bool
	level       atomic.Int32 // the core's, for reading without the lock

	mu       sync.Mutex
	core     *machine.Core[S]
	census   machine.Census
	tails    tails
	live     bool          // caught up
	unsaved  bool          // something was folded since the last snapshot
	progress chan struct{} // if anyone waits: closed at the next fold
}

// Decide makes a replica of a service. Its requests and decisions are on the first topic; it follows the others.
func Decide[S any](cfg Config, m machine.Machine[S], topics ...string) *Replica[S] {
	r := newReplica(cfg, m, m, topics)
	r.YieldToOthers(true)
	r.owner = cfg.Conn.NewOwnership(cfg.Group(), topics[0], nil)
	return r
}

// Follow makes a replica that decides nothing. At start-up it reads the topics one after another.
func Follow[S any](cfg Config, v machine.View[S], topics ...string) *Replica[S] {
	return newReplica(cfg, v, nil, topics)
}

func newReplica[S any](cfg Config, v machine.View[S], m machine.Machine[S], topics []string) *Replica[S] {
	r := &Replica[S]{
		cfg: cfg, conn: cfg.Conn, log: cfg.Log, topics: topics, metrics: newMetrics(cfg.Conn.service),
		core:  machine.NewCore(cfg.Conn.service, v, m, topics, cfg.Conn.partitions),
		lane:  lane{Express: cfg.Express, conn: cfg.Conn},
		ready: make(chan struct{}), folded: make(chan struct{}, 1), rounds: rounds{asked: make(chan struct{}, 1)},
	}
	r.replayed, r.tails = make(chan struct{}), tails{map[topicPartition]mark.Mark{}, map[mark.Mark]bool{}}
	r.markReady = sync.OnceFunc(func() { close(r.ready) })
	r.level.Store(int32(r.core.Level()))
	r.publishLevel()
	cfg.Conn.directory.Store(cfg.Directory)
	return r
}

// Run works until ctx ends, or the log cannot give a true state.
func (r *Replica[S]) Run(ctx context.Context) error {
	defer r.observe()()
	tasks, running := errgroup.WithContext(ctx)
	trusted := r.restoreWithoutLog(ctx)
	if trusted != nil {
		r.runWithoutLog(running, tasks)
	}
	tasks.Go(func() error { return r.joinLog(running, tasks, trusted) })
	err := tasks.Wait()
	if err == nil {
		r.save(running)
	}
	return err
}

// joinLog catches up with the log, and goes live. trusted is the snapshot that has been restored without the log, if any.
func (r *Replica[S]) joinLog(ctx context.Context, tasks *errgroup.Group, trusted *snapshot[S]) error {
	// A view may consult the directory as it restores and replays, so that is loaded first.
	if !wake.On(ctx, r.cfg.Directory.Ready()) {
		return nil
	}
	var bounds map[string][]offsetRange
	err := r.conn.awaitTopics(ctx)
	if err == nil {
		bounds, err = r.bounds(ctx, r.wholeTopics()...)
	}
	switch {
	case err != nil:
	case trusted != nil:
		err = r.checkTrusted(ctx, trusted)
	default:
		r.load(ctx, bounds)
	}
	if ctx.Err() != nil {
		return nil
	} else if err != nil {
		return err
	}
	for _, topic := range r.topics {
		if r.replay(ctx, tasks, topic, bounds[topic]) != nil {
			return nil
		}
	}
	r.goLive(ctx, tasks)
	return nil
}

// wholeTopics returns the topics of which the state needs every event.
func (r *Replica[S]) wholeTopics() []string { return slices.DeleteFunc(slices.Clone(r.topics), isSide) }

// replay starts to follow a topic, and returns once it has been read to its bounds, or with an error once ctx has ended.
// A side topic finds its own bounds.
func (r *Replica[S]) replay(ctx context.Context, tasks *errgroup.Group, topic string, bounds []offsetRange) error {
	if !isSide(topic) {
		tasks.Go(func() error { return r.followWhole(ctx, topic, bounds) })
		return r.Await(ctx, func() bool { return r.reached(topic, bounds) })
	}
	bounds, err := r.sideBounds(ctx, topic)
	if err != nil {
		return err
	}
	tasks.Go(func() error { return r.followSide(ctx, topic, bounds) })
	return r.awaitSide(ctx, topic, slices.Clone(bounds))
}

// goLive starts what waits for the replica to catch up. It joins its group only
// now, so that it never owns a partition that it cannot decide.
func (r *Replica[S]) goLive(ctx context.Context, tasks *errgroup.Group) {
	r.lastAtEnd.Store(new(time.Now()))
	r.Read(func() { r.live = true })
	close(r.replayed)
	tasks.Go(func() error { r.conn.followTopics(ctx); return nil })
	tasks.Go(func() error { r.keepSnapshots(ctx); return nil })
	tasks.Go(func() error { r.keepSyncing(ctx); return nil })
	r.startLevel(ctx, tasks)
	r.startLane(ctx, tasks)
	if r.owner != nil {
		tasks.Go(func() error { return r.owner.Run(ctx) })
		tasks.Go(func() error { r.keepDeciding(ctx); return nil })
		if !wake.On(ctx, r.owner.Joined()) {
			return
		}
	}
	r.markReady()
}

// Replayed is closed once the replica has caught up. It decides from then on, as a backstop until it has joined its group.
func (r *Replica[S]) Replayed() <-chan struct{} { return r.replayed }

// Ready is closed once the replica has caught up and joined its group, or, if it starts while the log is away, once it is Abreast.
func (r *Replica[S]) Ready() <-chan struct{} { return r.ready }

// Read calls f while nothing is applied to the view. f must be quick.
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
