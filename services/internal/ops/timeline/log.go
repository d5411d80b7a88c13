// Package timeline answers questions about past alerts from the log alone. It keeps no
// index: an alert's id says where its events begin, and history is read backwards by time.
package timeline

import (
	"context"
	"errors"
	"hash/maphash"
	"io"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
)

// Why a question has no answer, other than that Kafka is away.
var (
	ErrUnknown = errors.New("the log holds no such alert")
	ErrBusy    = errors.New("too many searches of the log are in progress")
)

const (
	// maxScans is how many reads of the log run at once. They have connections
	// of their own, so processor time is all that they share with alerts.
	maxScans = 2
	// A read waits at most turnWait for its turn, and then takes at most scanWait.
	turnWait = 5 * time.Second
	scanWait = 20 * time.Second
	// skew allows for the difference between two brokers' clocks.
	skew = time.Minute
	// An id has its press's append time, or else, if it was proposed, the time at which the press was made. That is by a
	// clock which may be proposalSkew ahead of the broker's. If the log was stalled, the press is among the first maxBeyond events after the stall.
	proposalSkew = 2 * time.Second
	maxBeyond    = 5_000
)

// Log reads the log for callers, a few at a time. It is safe for concurrent use.
type Log struct {
	options    []kgo.Opt
	partitions int
	scans      chan struct{}
	// A scan also holds the lock that its caller's id hashes to, so that one caller cannot take every scan.
	callerLocks [64]chan struct{}
	seed        maphash.Seed
	lookups     lookups
	// History reads chunk records at a time, and ends a page once it has read budget.
	chunk, budget int64
}

// NewLog returns a Log. It connects only while it reads.
func NewLog(options []kgo.Opt, partitions int) *Log {
	l := &Log{
		options: options, partitions: partitions, scans: make(chan struct{}, maxScans),
		seed: maphash.MakeSeed(), lookups: lookups{byID: map[domain.AlertID]*lookup{}}, chunk: 5_000, budget: 50_000,
	}
	for i := range l.callerLocks {
		l.callerLocks[i] = make(chan struct{}, 1)
	}
	return l
}

func (l *Log) callerLock(caller domain.UserID) chan struct{} {
	return l.callerLocks[maphash.Comparable(l.seed, caller)%uint64(len(l.callerLocks))]
}

// scan runs read in the caller's turn.
func (l *Log) scan(ctx context.Context, caller domain.UserID, read func(context.Context) error) error {
	timeout := time.After(turnWait)
	for _, turn := range []chan struct{}{l.callerLock(caller), l.scans} {
		select {
		case turn <- struct{}{}:
			defer func() { <-turn }()
		case <-timeout:
			return ErrBusy
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	ctx, cancel := context.WithTimeout(ctx, scanWait)
	defer cancel()
	return read(ctx)
}

// each calls more with the events of a query until it returns false. It returns how many records that took.
func (l *Log) each(ctx context.Context, q events.Query, more func(*events.Event) bool) (read int64, err error) {
	r, err := events.NewReader(ctx, q, l.options...)
	if err != nil {
		return 0, err
	}
	defer r.Close()
	for {
		e, err := r.Next(ctx)
		if _, garbage := errors.AsType[*events.GarbageError](err); garbage {
			continue // the services have counted and logged it
		}
		if err != nil && !errors.Is(err, io.EOF) {
			return 0, err
		}
		if err != nil || !more(e) {
			read, _ = r.Progress()
			return read, nil
		}
	}
}

// follow folds an alert's events, from its press until enough says so.
func (l *Log) follow(ctx context.Context, id domain.AlertID, topics []string, enough func(*Record, *events.Event) bool) (*Record, int64, error) {
	partition, pressed, ok := events.LocateAlert(string(id))
	if !ok || int(partition) >= l.partitions {
		return nil, 0, ErrUnknown
	}
	r, beyond := newRecord(id), 0
	read, err := l.each(ctx, events.Query{Topics: topics, Partitions: []int32{partition}, Since: pressed.Add(-proposalSkew)}, func(e *events.Event) bool {
		r.apply(e)
		switch {
		case r.Alert != nil:
			return !enough(r, e)
		case r.press != nil:
			return !r.neverRaised // its decision may be late
		case e.Appended.Sub(pressed) >= skew && e.Topic == events.Emergency:
			beyond++
		}
		return beyond < maxBeyond
	})
	if err == nil && r.Alert == nil {
		err = ErrUnknown
	}
	return r, read, err
}

func (l *Log) decisions(ctx context.Context, id domain.AlertID) (*Record, int64, error) {
	return l.follow(ctx, id, []string{events.Emergency}, func(r *Record, _ *events.Event) bool { return r.cancel != nil })
}

// Whole reads all that the log holds about an alert, until no more deliveries of its cancel can be reported.
func (l *Log) Whole(ctx context.Context, caller domain.UserID, id domain.AlertID) (r *Record, err error) {
	err = l.scan(ctx, caller, func(ctx context.Context) error {
		r, _, err = l.follow(ctx, id, []string{events.Emergency, events.Deliveries}, func(r *Record, e *events.Event) bool {
			return r.cancel != nil && !r.Alert.GetInitiatorEmergency() && e.Appended.Sub(r.cancel.Appended) > delivery.CancelRetention+skew
		})
		return err
	})
	return r, err
}
