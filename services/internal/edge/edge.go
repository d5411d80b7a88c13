// Package edge is where clients' requests enter the log, in the gateway and in the iwf. Each procedure is
// a go-kit endpoint that writes a request and waits for its decisions. The edge also folds the log
// into the view from which deliveries and queries are served.
//
// It holds no rule about who may alert or cancel. A refusal is the deciding service's,
// and comes back as a *Refusal. Any other error means that no decision was seen.
package edge

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/sync/errgroup"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery/dispatch"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/priority"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/projection"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
	"github.com/tocsin-mcx/tocsin/services/internal/replica"
)

// Options are the flags that the gateway and the iwf share.
type Options struct {
	RateLimit         float64       `default:"100" group:"Gateway" help:"Requests a second for each user or radio and each kind of request, with bursts of twice that. A first press is never refused. 0 is no limit."`
	UnheardAfter      time.Duration `default:"5s" group:"Gateway" help:"An alert that nobody has acknowledged in this time goes to the sender's desks."`
	TakeLapseAfter    time.Duration `default:"30s" group:"Gateway" help:"A take lapses when its holder had a console open, and has had none for this long."`
	ExpiredTokenGrace time.Duration `default:"0s" group:"Identity provider" help:"A press, an acknowledgement, and an open stream or link outlast their token by this. Removal from the directory ends it."`
}

// Validate is called for the flags.
func (o Options) Validate() error {
	switch {
	case o.UnheardAfter <= 0:
		return errors.New("--unheard-after must be above zero")
	case o.TakeLapseAfter <= 0:
		return errors.New("--take-lapse-after must be above zero")
	case o.ExpiredTokenGrace < 0:
		return errors.New("--expired-token-grace must not be negative")
	}
	return nil
}

// Edge is safe for concurrent use.
type Edge struct {
	replica.Config
	Procedures
	Hub        *dispatch.Hub
	Projection *projection.Reader
	// Archive, if set before the first request, finds the alerts that have left memory.
	Archive Archive

	options Options
	metrics metrics
	limiter *limiter
	copies  copyLimits
	// A directory with agencies has shares in place of the one admission queue.
	admission *priority.AdmissionQueue
	shares    *shares
	// sessions holds the tokens that have opened a stream, a binding or a link here.
	sessions sessionSet

	alertAreas alertAreas
	crossings  crossings
	prompts    prompts

	replica      follower
	view         *view
	urgent, bulk *priority.Pool[domain.AgencyID]
	ready        chan struct{}

	mu      sync.Mutex
	waiters map[string]chan *events.Event // by request id
	lost    chan struct{}
}

// New returns the edge of the service that cfg.Conn is named for: the gateway, or the iwf.
func New(cfg replica.Config, store projection.Store, options Options) *Edge {
	sessions, _ := lru.New[sessionKey, struct{}](rememberedSessions) // it fails only on a size below 1
	e := &Edge{
		Config: cfg, Projection: projection.NewReader(store, cfg.Conn.Partitions(), cfg.Log),
		options: options, metrics: newMetrics(), limiter: newLimiter(options.RateLimit), admission: priority.NewAdmissionQueue(cfg.Conn.Preemption()),
		sessions: sessions, shares: newShares(cfg.Conn.Preemption()),
		urgent: priority.NewPool[domain.AgencyID](maxUrgent), bulk: priority.NewPool[domain.AgencyID](maxBulk),
		ready: make(chan struct{}), lost: make(chan struct{}), waiters: map[string]chan *events.Event{},
	}
	e.Procedures = e.procedures()
	iwf := cfg.Conn.Service() == events.IWFService
	e.Hub = dispatch.NewHub(dispatch.Config{
		Conn: cfg.Conn, Directory: cfg.Directory, Projection: e.Projection, Log: cfg.Log, SystemsOnly: iwf,
		UnheardAfter: options.UnheardAfter, TakeLapseAfter: options.TakeLapseAfter,
	})
	e.view = &view{edge: e, links: map[string]map[string]time.Time{}}
	if !iwf {
		e.view.bindings = map[string][]*events.Binding{}
	}
	e.replica = replica.Follow(cfg, e.view, events.Emergency, events.Deliveries, events.Affiliations, events.Heartbeats)
	return e
}

// Run works until ctx ends.
func (e *Edge) Run(ctx context.Context) error {
	tasks, ctx := errgroup.WithContext(ctx)
	tasks.Go(func() error { return e.replica.Run(ctx) })
	tasks.Go(func() error { e.watchStaleness(ctx); return nil })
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

// Ready is closed once the edge has caught up, and knows what is undelivered.
func (e *Edge) Ready() <-chan struct{} { return e.ready }

// CaughtUp reports whether the edge has lately read the log to its end, or as far as any process can while the express lane works.
// A transport disconnects its clients while the edge is stale, so that they use another.
func (e *Edge) CaughtUp() bool { return e.ReadsLog() || e.replica.Abreast() }

// ReadsLog is CaughtUp without the express lane, for what only the log can answer.
func (e *Edge) ReadsLog() bool { return e.replica.CaughtUp() }

// YieldToOthers says whether this edge has nobody to tell of an alert, and so can let other readers in the process go first.
func (e *Edge) YieldToOthers(yield bool) { e.replica.YieldToOthers(yield) }

// Lost returns a channel that is closed once the edge is stale.
func (e *Edge) Lost() <-chan struct{} {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.lost
}

func (e *Edge) watchStaleness(ctx context.Context) {
	for wake.After(ctx, 250*time.Millisecond) {
		if !e.CaughtUp() {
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
// is away, with replica.ErrPartial if only a part of it is, or if no process has read further than this one.
func (e *Edge) CatchUp(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, syncWait)
	defer cancel()
	err := ErrStale
	if e.ReadsLog() {
		err = e.replica.Sync(ctx)
	}
	e.Hub.AwaitAnnounced(ctx)
	switch {
	case err == nil:
		return nil
	case e.replica.Abreast():
		err = replica.ErrPartial
	case errors.Is(err, ErrStale):
		return err
	}
	return fmt.Errorf("%w: %w", ErrStale, err)
}

// Sync is CatchUp for a read that is still worth answering from a stale view.
func (e *Edge) Sync(ctx context.Context) { _ = e.CatchUp(ctx) }

// follower and sessionSet stand for generic types. Named in a field of Edge, those
// would be compiled again in every transport's package, which doubles its compile time.
type (
	follower interface {
		Run(context.Context) error
		Ready() <-chan struct{}
		Read(func())
		Await(ctx context.Context, done func() bool) error
		Sync(context.Context) error
		CaughtUp() bool
		YieldToOthers(bool)
		Abreast() bool
		Expedite(ctx context.Context, request *events.Event, press *events.AlertRequested, allow func() bool) (abandon func())
		Carrier(request *events.Event) string
		RelayAhead(key string)
	}
	sessionSet interface {
		Add(sessionKey, struct{}) (evicted bool)
		Contains(sessionKey) bool
	}
)
