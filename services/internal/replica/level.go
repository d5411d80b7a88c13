package replica

import (
	"context"
	"errors"
	"io"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"golang.org/x/sync/errgroup"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
)

// The feature level is a fact in the emergency topic: every service reads that topic, it is kept for
// ever, and the first release passes over another service's unknown fact. Gateways and iwfs write it,
// because under that release's ACLs only they may read the heartbeats.

// raiseTimeout bounds one attempt to raise the level, and so what a raise at start-up can add to it.
const raiseTimeout = 3 * time.Second

func (r *Replica[S]) levelInForce() directory.Level { return directory.Level(r.level.Load()) }

func (r *Replica[S]) tooOld() bool { return r.levelInForce() > directory.TopLevel }

// publishLevel passes the level on to the rest of the process. It is called without the replica's lock.
func (r *Replica[S]) publishLevel() {
	// The comparison spares each fold the feed's lock.
	if level := min(r.levelInForce(), directory.TopLevel); level != r.cfg.Directory.Current().Level() {
		r.cfg.Directory.RaiseLevel(level)
	}
}

func (r *Replica[S]) takesCensus() bool { return slices.Contains(r.topics, events.Heartbeats) }

// holders returns the services that hold the level back. Once it has risen, they are those that still run an older release.
func (r *Replica[S]) holders() (holders []machine.Holder) {
	if r.cfg.Role == Solo {
		return nil // older heartbeats are from an earlier run of this one process
	}
	r.Read(func() {
		if r.live { // a replay shows the past
			holders = r.census.Holders()
		}
	})
	risen := r.levelInForce() >= directory.TopLevel
	return slices.DeleteFunc(holders, func(h machine.Holder) bool { return risen && !h.Running })
}

// startLevel raises the level at once where no older process can exist, and then keeps watch over it.
func (r *Replica[S]) startLevel(ctx context.Context, tasks *errgroup.Group) {
	unused := true // no request has ever been made
	r.Read(func() {
		for p := range int32(r.conn.partitions) {
			unused = unused && r.core.Next(r.topics[0], p) == 0
		}
	})
	mayRise := func() bool { return r.cfg.Role == Solo || unused && !r.census.SawOlder() || r.census.AllUpgraded() }
	r.tryRaise(ctx, mayRise)
	tasks.Go(func() error {
		var reported levelReport
		for wake.After(ctx, time.Second) {
			r.tryRaise(ctx, mayRise)
			r.reportLevel(&reported)
		}
		return nil
	})
}

// tryRaise writes this release's level if mayRise, which is called as by Read, allows it.
func (r *Replica[S]) tryRaise(ctx context.Context, mayRise func() bool) {
	allowed := func() (ok bool) {
		r.Read(func() { ok = r.core.Level() < directory.TopLevel && mayRise() })
		return ok
	}
	if !r.takesCensus() || !allowed() {
		return
	}
	limited, cancel := context.WithTimeout(ctx, raiseTimeout)
	defer cancel()
	// An older process's heartbeat may be in a partition that this replica is behind in.
	bounds, err := r.bounds(limited, events.Heartbeats)
	if err == nil {
		err = r.Await(limited, func() bool { return r.reached(events.Heartbeats, bounds[events.Heartbeats]) })
	}
	if err == nil && allowed() {
		err = r.raise(limited)
	}
	if err != nil && ctx.Err() == nil {
		r.log.Warn("cannot raise the feature level; will try again", "cause", err)
	}
}

// raise returns once the level has been read back. Several processes may raise it, which does no harm.
func (r *Replica[S]) raise(ctx context.Context) error {
	defer r.publishLevel()
	err := r.conn.Write(ctx, &events.Event{Key: events.FeatureLevelKey, Data: &events.FeatureLevelRaised{Level: int32(directory.TopLevel)}})
	if err != nil {
		return err
	}
	return r.Await(ctx, func() bool { return r.core.Level() >= directory.TopLevel })
}

// levelReport is what reportLevel last logged, and when.
type levelReport struct {
	level   directory.Level
	holders []string
	at      time.Time
}

// reportLevel logs a mismatch between releases when it changes, and every ten minutes while it lasts.
func (r *Replica[S]) reportLevel(last *levelReport) {
	now := levelReport{level: r.levelInForce(), at: time.Now()}
	for _, h := range r.holders() {
		now.holders = append(now.holders, h.Service)
	}
	if now.level == last.level && slices.Equal(now.holders, last.holders) && now.at.Sub(last.at) < 10*time.Minute {
		return
	}
	*last = now
	log := r.log.With("feature_level", now.level, "supported", directory.TopLevel)
	switch {
	case r.tooOld():
		log.Error("this release is too old for the log's feature level. It writes no snapshots, and decides only what no other replica does. Upgrade it")
	case now.holders != nil && now.level == directory.TopLevel:
		log.Error("a process is running that is too old for the log's feature level. Upgrade it", "services", now.holders)
	case now.holders != nil:
		log.Warn("new features stay off until every process is upgraded", "held_by", now.holders)
	}
}

// checkWriter says why a snapshot of the first release cannot be trusted, or returns nil. That release
// does not know of feature levels: if it ran on after a raise, its snapshot lacks what it passed over.
func (r *Replica[S]) checkWriter(ctx context.Context, s *machine.Snapshot[S], bounds map[string][]offsetRange) error {
	if s.Level != 0 {
		return nil
	}
	level, err := ReadLevel(ctx, r.conn.Options(), r.conn.partitions, s.LogTime().Add(time.Millisecond))
	if err != nil {
		r.log.Warn("cannot check the snapshot against the feature level; using it", "cause", err)
	}
	if level == directory.LevelFirst {
		return nil
	}
	for topic, partitions := range bounds {
		if needsEveryEvent(topic) && slices.ContainsFunc(partitions, func(held offsetRange) bool { return held.start > 0 }) {
			r.log.Error("an older release wrote the snapshot after the feature level rose, and the log is too short to rebuild it. " +
				"Using it, though it may lack alerts: replace it with a peer's")
			s.Level = level
			return nil
		}
	}
	return errors.New("an older release wrote it after the feature level rose")
}

// ReadLevel returns the feature level that was raised before a time, or with a zero time the one in force.
// It reads one partition of the emergency topic.
func ReadLevel(ctx context.Context, options []kgo.Opt, partitions int, before time.Time) (directory.Level, error) {
	level := directory.LevelFirst
	query := events.Query{Topics: []string{events.Emergency}, Partitions: []int32{events.PartitionOf(events.FeatureLevelKey, partitions)}, Until: before}
	err := readAll(ctx, query, options, func(e *events.Event) { level = max(level, machine.LevelOf(e)) })
	return level, err
}

// ReadCensus returns what the heartbeats that Kafka still holds say of the running processes.
func ReadCensus(ctx context.Context, options []kgo.Opt) (*machine.Census, error) {
	census := new(machine.Census)
	return census, readAll(ctx, events.Query{Topics: []string{events.Heartbeats}}, options, census.Observe)
}

func readAll(ctx context.Context, query events.Query, options []kgo.Opt, each func(*events.Event)) error {
	reader, err := events.NewReader(ctx, query, options...)
	if err != nil {
		return err
	}
	defer reader.Close()
	for {
		e, err := reader.Next(ctx)
		_, garbage := errors.AsType[*events.GarbageError](err)
		switch {
		case err == nil:
			each(e)
		case errors.Is(err, io.EOF):
			return nil
		case !garbage:
			return err
		}
	}
}
