package replica

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"math/rand/v2"
	"path/filepath"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/machine"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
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
	s, err := readSnapshot[S](r.snapshotPath())
	if err == nil {
		for topic := range r.optional {
			s.AddInput(topic, r.conn.partitions)
		}
		err = errors.Join(r.core.Check(s), r.ofThisLog(s, bounds))
	}
	if err == nil {
		err = r.checkWriter(ctx, s, bounds)
	}
	switch {
	case err == nil:
		r.Read(func() {
			r.core.Restore(s, time.Now())
			r.level.Store(int32(r.core.Level()))
		})
		r.publishLevel()
	case !errors.Is(err, fs.ErrNotExist):
		r.log.Warn("passing over the snapshot; rebuilding from the log", "file", r.snapshotPath(), "cause", err)
	}
}

func (r *Replica[S]) ofThisLog(s *machine.Snapshot[S], bounds map[string][]offsetRange) error {
	if !maps.Equal(s.TopicIDs, r.topicIDs()) {
		return errors.New("it is of other topics with the same names")
	}
	for topic, partitions := range s.Inputs {
		for i, p := range partitions {
			if i < len(bounds[topic]) && p.Next > bounds[topic][i].end {
				return fmt.Errorf("it is ahead of %s partition %d", topic, i)
			}
		}
	}
	return nil
}

func (r *Replica[S]) topicIDs() map[string]string {
	ids := map[string]string{}
	for _, topic := range r.requiredTopics() {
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
	var s *machine.Snapshot[S]
	r.Read(func() {
		if r.unsaved && r.cfg.Snapshots != "" && r.core.CanSnapshot() {
			s, r.unsaved = r.core.Snapshot(), false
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
