// Package projector runs the affiliation rules as a replica, and writes their state to Redis:
// who is affiliated to what, the active aliases, and each user's last position.
package projector

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/projection"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
	"github.com/tocsin-mcx/tocsin/services/internal/replica"
)

// checkEvery is how soon a flushed Redis is noticed. A change is written at once.
const checkEvery = 125 * time.Millisecond

// maxPause is the longest pause between two rounds of writes.
const maxPause = 20 * time.Millisecond

// Service is a replica, and the writer of the projection.
type Service struct {
	replica *replica.Replica[snapshot]
	rules   *tracker
	store   projection.Store
	log     *slog.Logger
	ready   chan struct{}
	// behind is where each shard stood when it was first seen to lag, and when that was.
	behind map[projection.Shard]lag
	shards []projection.Shard
	audit  audit
}

type lag struct {
	offset int64
	since  time.Time
}

// New returns a replica of the service.
func New(cfg replica.Config, store projection.Store) *Service {
	m := newTracker(cfg.Conn.Partitions())
	return &Service{
		replica: replica.Decide[snapshot](cfg, m, events.Affiliations, events.Emergency, events.Locations),
		rules:   m, store: store, log: cfg.Log, ready: make(chan struct{}), behind: map[projection.Shard]lag{}, audit: newAudit(cfg.Conn),
		shards: slices.Concat(projection.Shards(events.Affiliations, cfg.Conn.Partitions()), projection.Shards(events.Locations, cfg.Conn.Partitions())),
	}
}

// Ready is closed once the replica has caught up, and has tried to bring Redis up to date.
func (s *Service) Ready() <-chan struct{} { return s.ready }

// Run works until ctx ends.
func (s *Service) Run(ctx context.Context) error {
	tasks, ctx := errgroup.WithContext(ctx)
	tasks.Go(func() error { return s.replica.Run(ctx) })
	tasks.Go(func() error { s.keepProjecting(ctx); return nil })
	return tasks.Wait()
}

func (s *Service) keepProjecting(ctx context.Context) {
	// The replica decides before it has joined its group, and by then Redis must hold nothing of a lost tail.
	if !wake.On(ctx, s.replica.Replayed()) {
		return
	}
	ticker := time.NewTicker(checkEvery)
	defer ticker.Stop()
	tried, failing := sync.OnceFunc(func() { close(s.ready) }), false
	for ctx.Err() == nil {
		began, joined := time.Now(), false
		select {
		case <-s.replica.Ready():
			joined = true
		default:
		}
		err := s.project(ctx)
		if err != nil && !failing && ctx.Err() == nil {
			s.log.Error("cannot write the projection; will keep trying", "cause", err)
		}
		failing = err != nil
		if joined {
			tried()
		}
		// Pausing in proportion to the work batches changes under load, which leaves the CPU to alerts.
		wake.After(ctx, min(3*time.Since(began), maxPause))

		changed := s.rules.changed
		if failing || !s.replica.Leads() && !s.replica.StandingIn() {
			changed = nil // Redis is away, or another replica writes
		}
		select {
		case <-ctx.Done():
		case <-ticker.C:
		case <-changed:
		}
	}
}

// project writes each shard that lags, if it is this replica's turn.
func (s *Service) project(ctx context.Context) error {
	asking, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	rows, err := s.store.Read(asking, s.shards, projection.LastEvent)
	if err != nil {
		return err
	}
	var doubts []doubt
	for i, shard := range s.shards {
		d := s.examine(shard, rows[i])
		if d.standing == sound {
			if change, due := s.next(shard, d.found.Offset); due {
				err = s.write(ctx, change, d.found)
			}
		} else {
			doubts = append(doubts, d)
		}
		if err != nil {
			return err
		}
	}
	return s.resolve(ctx, doubts)
}

func (s *Service) write(ctx context.Context, change projection.Change, found projection.Row) error {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second+time.Duration(len(change.Fields))*100*time.Microsecond)
	defer cancel()
	change.Found = found
	err := s.store.Write(ctx, change)
	if errors.Is(err, projection.ErrGap) {
		wake.Signal(s.rules.changed) // to read the shard again
		return nil
	}
	return err
}

// next returns what a shard lacks, once this replica has waited for those ahead of it to write that.
func (s *Service) next(shard projection.Shard, stored int64) (change projection.Change, due bool) {
	// A second write is harmless, so the wait is shorter than for a decision, and does not add to it.
	delay := s.replica.DelayIn(shard.Partition) / 3
	if s.replica.StandingIn() {
		delay = 0
	}
	s.replica.Read(func() {
		recent, next := s.rules.progress(shard)
		recent.forgetUpTo(min(stored, next))
		if stored >= next {
			delete(s.behind, shard)
			return
		}
		// While the offset moves, a replica ahead of this one is at work.
		if last, ok := s.behind[shard]; !ok || last.offset != stored {
			s.behind[shard] = lag{stored, time.Now()}
		}
		due = time.Since(s.behind[shard].since) >= delay
		if due {
			change = s.rules.change(shard, stored)
		}
	})
	return change, due
}
