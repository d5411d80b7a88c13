// Package dispatch works out what is owed to whom, and offers it to their sessions.
//
// What is owed is derived from state: the active alerts and group emergencies, times
// their recipients, less what those have acknowledged. That one rule gives fan-out,
// retry, late entry, reconnection and takeover. Each gateway and each bridge runs a
// Hub, folds the whole log into it, and serves the sessions whose connections it holds.
package dispatch

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/machine"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/projection"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
	"github.com/tocsin-mcx/tocsin/services/internal/replica"
	"github.com/tocsin-mcx/tocsin/services/internal/replica/feed"
)

const (
	// MaxLag is how far the projection may be behind before every configured member is alerted.
	MaxLag = 5 * time.Second
	// endedKept is how long an ended alert that is owed to nobody stays in memory.
	endedKept = 5 * time.Minute
	// tick is the precision of retries, and the pace of a watcher's status notices.
	tick = 200 * time.Millisecond
)

// Config is what a hub works with.
type Config struct {
	Conn       *replica.Conn
	Directory  *feed.Feed
	Projection *projection.Reader
	Log        *slog.Logger
	// SystemsOnly makes a hub that knows of no recipients but LMR systems.
	SystemsOnly bool
	// UnheardAfter is how long an alert may go unacknowledged.
	UnheardAfter time.Duration
	// TakeLapseAfter is how long a take outlasts its holder's console.
	TakeLapseAfter time.Duration
}

// Hub is safe for concurrent use.
type Hub struct {
	Config
	reports *reporter
	metrics *metrics

	mu sync.Mutex
	// ctx is nil until Run, which is when the log has been caught up with.
	ctx   context.Context
	items map[string]*item
	// active holds the items that have not ended, by group; newest, each subject's last item.
	active map[string]set[*item]
	newest map[string]*item
	// concerning holds the items that a user is, or was, a recipient of.
	concerning map[string]set[*item]
	sessions   map[string][]*Session
	watchers   set[*Session]
	// retrying holds the items that await an acknowledgement here; stale, those that watchers are behind on.
	retrying, stale set[*item]
	asked           map[string]*request
	lanes           map[string]*lane
	recent          overlay
}

type set[T comparable] map[T]struct{}

func addTo[T comparable](sets map[string]set[T], key string, member T) {
	if sets[key] == nil {
		sets[key] = set[T]{}
	}
	sets[key][member] = struct{}{}
}

func removeFrom[T comparable](sets map[string]set[T], key string, member T) {
	if delete(sets[key], member); len(sets[key]) == 0 {
		delete(sets, key)
	}
}

// NewHub returns a hub that folds quietly until Run.
func NewHub(cfg Config) *Hub {
	h := &Hub{
		Config: cfg, metrics: newMetrics(cfg.Conn.Service()),
		items: map[string]*item{}, active: map[string]set[*item]{}, newest: map[string]*item{},
		concerning: map[string]set[*item]{}, sessions: map[string][]*Session{}, watchers: set[*Session]{},
		retrying: set[*item]{}, stale: set[*item]{}, asked: map[string]*request{}, lanes: map[string]*lane{},
		recent: newOverlay(cfg.Conn.Partitions()),
	}
	h.reports = newReporter(h)
	cfg.Directory.OnChange(func() {
		h.mu.Lock()
		defer h.mu.Unlock()
		for group := range h.active {
			h.refreshGroup(group)
		}
	})
	return h
}

// Run delivers until ctx ends. It calls started once it knows the recipients of all that was folded.
func (h *Hub) Run(ctx context.Context, started func()) {
	h.mu.Lock()
	h.ctx = ctx
	for _, it := range h.items {
		// An ended item is owed to those whom the log names, if it names any.
		if it.Latest != nil && (!it.Latest.Ended() || !it.Addressed) {
			h.refresh(it)
		}
	}
	h.mu.Unlock()
	h.AwaitAnnounced(ctx)
	defer h.metrics.observe(h)()
	started()

	var reporting sync.WaitGroup
	defer reporting.Wait()
	reporting.Go(func() { h.reports.run(ctx) })
	for n := 0; wake.After(ctx, tick); n++ {
		h.mu.Lock()
		h.retry(time.Now())
		h.updateWatchers()
		if n%25 == 0 {
			h.expire(h.Conn.Now())
		}
		h.mu.Unlock()
	}
}

func (h *Hub) live() bool { return h.ctx != nil }

func (h *Hub) expire(now time.Time) {
	for _, it := range h.items {
		if it.expired(now) {
			h.drop(it)
		}
	}
	for id, r := range h.asked {
		if now.Sub(r.made) > machine.Window {
			delete(h.asked, id)
		}
	}
	h.recent.forget(now)
}

func (h *Hub) drop(it *item) {
	h.settle(it)
	delete(h.items, it.id)
	delete(h.stale, it)
	if it.Latest != nil && h.newest[it.Latest.Subject()] == it {
		delete(h.newest, it.Latest.Subject())
	}
}

// Snapshot is a hub's state.
type Snapshot struct {
	Items []Item `json:"items"`
	// Affiliations is, for each partition, the offset that the projection must have reached.
	Affiliations []int64 `json:"affiliations"`
}

// Snapshot returns a copy of the state.
func (h *Hub) Snapshot() Snapshot {
	h.mu.Lock()
	defer h.mu.Unlock()
	s := Snapshot{Affiliations: h.recent.marks()}
	for _, it := range h.items {
		if it.Latest != nil {
			s.Items = append(s.Items, it.clone())
		}
	}
	return s
}

// Restore takes over a snapshot, before the first Apply.
func (h *Hub) Restore(s Snapshot) {
	h.mu.Lock()
	defer h.mu.Unlock()
	copy(h.recent.floor, s.Affiliations)
	for _, stored := range s.Items {
		it := &item{Item: stored, id: string(stored.Latest.ID), announced: stored.Latest}
		h.items[it.id] = it
		h.index(it)
		for user := range it.Recipients {
			addTo(h.concerning, user, it)
		}
	}
}
