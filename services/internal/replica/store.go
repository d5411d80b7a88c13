package replica

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
	"github.com/tocsin-mcx/tocsin/services/internal/replica/mark"
)

// snapshotEvery bounds what a restart must fold again. A large state is
// written less often, so that snapshots take a fiftieth of the time at most.
const snapshotEvery = 30 * time.Second

func (r *Replica[S]) snapshotPath() string {
	return filepath.Join(r.cfg.Snapshots, r.conn.service+".json.zst")
}

// load restores the last snapshot, if it is whole and of this log. Otherwise the log is read from its start.
func (r *Replica[S]) load(ctx context.Context, bounds map[string][]offsetRange) {
	if r.cfg.Snapshots == "" {
		return
	}
	s, err := r.readSnapshot()
	if err == nil {
		err = r.ofThisLog(ctx, s)
	}
	if err == nil {
		err = r.checkWriter(ctx, &s.Snapshot, bounds)
	}
	switch {
	case err == nil:
		r.restore(s)
	case !errors.Is(err, fs.ErrNotExist) && ctx.Err() == nil:
		r.log.Warn("passing over the snapshot; rebuilding from the log", "file", r.snapshotPath(), "cause", err)
	}
}

// readSnapshot returns the last snapshot, if it is whole and fits this replica.
func (r *Replica[S]) readSnapshot() (*snapshot[S], error) {
	s, err := readSnapshot[S](r.snapshotPath())
	if err == nil {
		err = r.core.Check(&s.Snapshot)
	}
	return s, err
}

func (r *Replica[S]) restore(s *snapshot[S]) {
	r.Read(func() {
		r.core.Restore(&s.Snapshot, time.Now())
		for _, m := range s.Marks {
			if slices.Contains(r.topics, m.Topic) && m.Offset+1 == r.core.Next(m.Topic, m.Partition) {
				r.tails.note(m)
			}
			if slices.Contains(r.topics, m.Topic) && isSide(m.Topic) {
				r.tails.doubts[m] = true
			}
		}
		r.level.Store(int32(r.core.Level()))
	})
	r.publishLevel()
}

// ofThisLog says why the log does not go on from the snapshot, or returns nil. Side topics have no say: they are rewound.
func (r *Replica[S]) ofThisLog(ctx context.Context, s *snapshot[S]) error {
	for topic, id := range r.topicIDs() {
		if !isSide(topic) && s.TopicIDs[topic] != id {
			return errors.New("it is of other topics with the same names")
		}
	}
	if s.Marks == nil {
		// What took the place of a lost tail was appended after all that the writer had read.
		for topic, partitions := range s.Inputs {
			for i, p := range partitions {
				if p.Next > 0 {
					s.Marks = append(s.Marks, mark.Mark{Topic: topic, Partition: int32(i), Offset: p.Next - 1, Appended: max(0, p.LogTime.UnixMilli())})
				}
			}
		}
	}
	marks := slices.DeleteFunc(slices.Clone(s.Marks), func(m mark.Mark) bool { return isSide(m.Topic) })
	var verdicts map[mark.Mark]mark.Verdict
	err := r.conn.retry(ctx, "waiting to check the snapshot against the log", func(ctx context.Context) (err error) {
		verdicts, err = r.conn.Check(ctx, marks...)
		return err
	})
	for m, verdict := range verdicts {
		if verdict.Lost() {
			return fmt.Errorf("it has events that the log has lost, in %s partition %d", m.Topic, m.Partition)
		}
	}
	return err
}

func (r *Replica[S]) topicIDs() map[string]string {
	ids := map[string]string{}
	for _, topic := range r.topics {
		ids[topic] = r.conn.TopicID(topic)
	}
	return ids
}

func (r *Replica[S]) keepSnapshots(ctx context.Context) {
	for pause := snapshotEvery; ; {
		// The jitter keeps a primary and its standby from being busy together.
		if !wake.After(ctx, pause/2+rand.N(pause/2)) {
			return
		}
		began := time.Now()
		r.save(ctx)
		pause = max(snapshotEvery, 100*time.Since(began)/restRatio)
	}
}

// save writes a snapshot if anything was folded since the last. A failure costs only restart time.
// It is throttled until ctx ends, and then runs at full speed.
func (r *Replica[S]) save(ctx context.Context) {
	r.keepDirectory(ctx)
	var s *snapshot[S]
	r.Read(func() {
		if r.unsaved && r.cfg.Snapshots != "" && r.core.CanSnapshot() {
			s, r.unsaved = &snapshot[S]{*r.core.Snapshot(), slices.Collect(maps.Keys(r.tails.doubts))}, false
			for _, topic := range r.topics {
				s.Marks = append(s.Marks, r.marks(topic)...)
			}
		}
	})
	if s == nil {
		return
	}
	s.TopicIDs = r.topicIDs()
	if err := writeSnapshot(ctx, r.snapshotPath(), s); err != nil {
		r.Read(func() { r.unsaved = true })
		r.metrics.snapshotFailures.Add(ctx, 1, r.metrics.service)
		r.log.Error("cannot write a snapshot", "cause", err)
	}
}
