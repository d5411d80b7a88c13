package replica

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"

	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
)

// staleAfter is how long a replica may fail to reach the end of its home topic and still be trusted.
const staleAfter = 5 * time.Second

// ErrPartial is Sync's error when some partitions have no leader, and the others were read to their ends.
var ErrPartial = errors.New("some partitions did not answer")

// rounds lets any number of callers share one question to Kafka.
type rounds struct {
	asked chan struct{}
	mu    sync.Mutex
	next  *round
}

type round struct {
	done chan struct{}
	err  error
}

func (r *rounds) join() *round {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.next == nil {
		r.next = &round{done: make(chan struct{})}
		wake.Signal(r.asked)
	}
	return r.next
}

func (r *rounds) begin() *round {
	r.mu.Lock()
	defer r.mu.Unlock()
	next := r.next
	r.next = nil
	return next
}

// Sync waits until the view holds all that its first topic held at the call.
func (r *Replica[S]) Sync(ctx context.Context) error {
	round := r.rounds.join()
	if !wake.On(ctx, round.done) {
		return context.Cause(ctx)
	}
	return round.err
}

// CaughtUp reports whether the replica is ready and has lately read its first topic to the end.
func (r *Replica[S]) CaughtUp() bool {
	select {
	case <-r.ready:
		return r.readToEndWithin(staleAfter)
	default:
		return false
	}
}

func (r *Replica[S]) readToEndWithin(d time.Duration) bool {
	last := r.lastAtEnd.Load()
	return last != nil && time.Since(*last) < d
}

// keepSyncing serves Sync, and syncs once a second besides: without asking, a quiet log cannot be told from an unreachable one.
func (r *Replica[S]) keepSyncing(ctx context.Context) {
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		case <-r.rounds.asked:
		}
		round := r.rounds.begin()
		err := r.catchUp(ctx)
		if round != nil {
			round.err = err
			close(round.done)
		}
	}
}

func (r *Replica[S]) catchUp(ctx context.Context) error {
	asked := time.Now()
	asking, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	listed, err := r.conn.admin.ListEndOffsets(asking, r.topics[0])
	ends, answered := make([]offsetRange, r.conn.partitions), false
	listed.Each(func(o kadm.ListedOffset) {
		if o.Err == nil && o.Partition >= 0 && int(o.Partition) < len(ends) {
			ends[o.Partition].end, answered = o.Offset, true
		}
	})
	err = errors.Join(err, listed.Error())

	// A partition without a leader is no reason to distrust this replica: no other reads it either.
	reading, cancel := context.WithTimeout(ctx, staleAfter/2)
	defer cancel()
	if err := r.Await(reading, func() bool { return r.reached(r.topics[0], ends) }); err != nil {
		return err
	}
	if !answered {
		return errors.Join(errors.New("no partition answered"), err)
	}
	if time.Since(asked) > staleAfter {
		return errors.New("the process was frozen, and the log has gone on since its answer")
	}
	r.lastAtEnd.Store(new(time.Now()))
	r.conn.handshakes.lastRead.Store(new(time.Now()))
	if err != nil {
		return ErrPartial
	}
	return nil
}
