// Package dispatch offers each connected client what the ledger says that it lacks.
//
// Each gateway and each IWF runs a Hub. It folds the whole log into a ledger, and serves the clients whose
// connections it holds. All that needs a connection, a clock or Redis is here: sessions, retries, the
// look-up of rosters, reports to the log, metrics and traces. Who is told what is package ledger's.
package dispatch

import (
	"cmp"
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery/ledger"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/projection"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
	"github.com/tocsin-mcx/tocsin/services/internal/replica"
	"github.com/tocsin-mcx/tocsin/services/internal/replica/feed"
)

const (
	// tick is the precision of retries and timers, and the pace of status notices.
	tick = 200 * time.Millisecond
	// expireEvery is how many ticks pass between two sweeps of the ledger.
	expireEvery = 25

	defaultTakeLapseAfter = 30 * time.Second
)

// Config is what a hub works with.
type Config struct {
	Conn       *replica.Conn
	Directory  *feed.Feed
	Projection *projection.Reader
	Log        *slog.Logger
	// SystemsOnly makes a hub that knows of no recipients but LMR systems. It cannot
	// tell that an alert is unheard or a console lost, and leaves those to the gateways.
	SystemsOnly bool
	// UnheardAfter is how long an alert may go unacknowledged before it goes to its sender's desks. Zero means never.
	UnheardAfter time.Duration
	// TakeLapseAfter is how long a take outlasts its holder's console. Zero means 30 s. Every gateway needs the same.
	TakeLapseAfter time.Duration
}

// Snapshot is a hub's state, which is its ledger's. Sessions end with the process.
type Snapshot = ledger.Snapshot

// Hub is safe for concurrent use.
type Hub struct {
	Config
	metrics *metrics
	// taken wakes the timers when a take is folded, so that its console is reported before this gateway can die with it.
	taken chan struct{}

	// mu guards the rest, and every Session. Nothing waits for I/O while it holds mu.
	mu     sync.Mutex
	ledger *ledger.Ledger
	// ctx is nil until Run, and the ledger returns no steps before then.
	ctx      context.Context
	sessions map[domain.UserID][]*Session
	// watchers are the sessions that are also shown what their users are not recipients of.
	watchers set[*Session]
	// queues holds the steps that await their announcement, by Kafka key; refreshing, the items with a refresh among them.
	queues     map[string]*stepQueue
	refreshing set[*ledger.Item]
	// announcements counts the steps announced, and so names the one in hand.
	announcements uint64
	retries       map[*ledger.Item]*retries
	// unheard holds the alerts whose senders' streams were last told that nobody has heard them.
	unheard set[*ledger.Item]
	// reporters has one for each partition.
	reporters []*reporter
}

type set[T comparable] map[T]struct{}

func (s set[T]) has(member T) bool {
	_, ok := s[member]
	return ok
}

// NewHub returns a hub that offers nothing until Run.
func NewHub(cfg Config) *Hub {
	h := &Hub{
		Config: cfg, metrics: newMetrics(cfg.Conn.Service(), cfg.SystemsOnly), taken: make(chan struct{}, 1),
		ledger: ledger.New(ledger.Config{
			Partitions: cfg.Conn.Partitions(), SystemsOnly: cfg.SystemsOnly, TakeLapseAfter: cmp.Or(cfg.TakeLapseAfter, defaultTakeLapseAfter),
		}),
		sessions: map[domain.UserID][]*Session{}, watchers: set[*Session]{}, queues: map[string]*stepQueue{},
		refreshing: set[*ledger.Item]{}, retries: map[*ledger.Item]*retries{}, unheard: set[*ledger.Item]{},
	}
	for range cfg.Conn.Partitions() {
		h.reporters = append(h.reporters, newReporter(h))
	}
	cfg.Directory.OnChange(func() {
		h.mu.Lock()
		defer h.mu.Unlock()
		h.enqueue(h.ledger.DirectoryChanged())
	})
	return h
}

// Apply folds an event of the emergency, delivery, affiliation or heartbeat topic.
func (h *Hub) Apply(e *events.Event) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.enqueue(h.ledger.Apply(e, h.Directory.Current(), h.Conn.Now()))
	for _, u := range h.ledger.TakeUnconfirmed() {
		h.reporterOf(u.Notice).addUnconfirmed(u, time.Now())
	}
	if q := h.queues[e.Key]; q != nil && e.RequestID != "" {
		wake.Signal(q.decided) // it may be holding the other half of a cancel
	}
	if _, ok := e.Data.(*events.AlertTaken); ok {
		wake.Signal(h.taken)
	}
}

// Run delivers until ctx ends. Call it once the log has been caught up
// with. It calls started when it knows the recipients of all that was folded.
func (h *Hub) Run(ctx context.Context, started func()) {
	h.mu.Lock()
	h.ctx = ctx
	h.enqueue(h.ledger.Start(h.Directory.Current(), h.Conn.Now()))
	h.mu.Unlock()
	h.AwaitAnnounced(ctx)
	defer h.metrics.observe(h)()
	started()

	var tasks sync.WaitGroup
	defer tasks.Wait()
	for _, r := range h.reporters {
		tasks.Go(func() { r.run(ctx) })
	}
	if !h.SystemsOnly {
		tasks.Go(func() { h.runTimers(ctx) })
		tasks.Go(func() { h.followSenders(ctx) })
	}
	for n := 0; wake.After(ctx, tick); n++ {
		h.mu.Lock()
		h.retry(time.Now())
		h.sendStatuses()
		if n%expireEvery == 0 {
			h.ledger.Expire(h.Conn.Now())
		}
		h.mu.Unlock()
	}
}

// Snapshot returns a copy of the state.
func (h *Hub) Snapshot() Snapshot {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.ledger.Snapshot()
}

// Restore takes over a snapshot, before the first Apply.
func (h *Hub) Restore(s Snapshot) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.ledger.Restore(s, h.Conn.Now())
}
