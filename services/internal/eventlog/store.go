package eventlog

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"time"

	"github.com/klauspost/compress/zstd"
)

// snapshotEvery bounds what a restart must fold again. A large state is
// written less often, so that snapshots take a fiftieth of the time at most.
const snapshotEvery = 30 * time.Second

func (r *Replica[S]) snapshotPath() string {
	return filepath.Join(r.cfg.Snapshots, r.core.service+".json.zst")
}

// load restores the last snapshot, if it is whole and of this log. Otherwise the log is read from its start.
func (r *Replica[S]) load(bounds map[string][]span) {
	if r.cfg.Snapshots == "" {
		return
	}
	s, err := readSnapshot[S](r.snapshotPath())
	if err == nil {
		err = errors.Join(r.core.fits(s), r.ofThisLog(s, bounds))
	}
	switch {
	case err == nil:
		r.Read(func() { r.core.restore(s, time.Now()) })
	case !errors.Is(err, fs.ErrNotExist):
		r.log.Warn("passing over the snapshot; rebuilding from the log", "file", r.snapshotPath(), "cause", err)
	}
}

func (r *Replica[S]) ofThisLog(s *snapshot[S], bounds map[string][]span) error {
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
	for _, topic := range r.topics {
		ids[topic] = r.conn.TopicID(topic)
	}
	return ids
}

func (r *Replica[S]) keepSnapshots(ctx context.Context) {
	for pause := snapshotEvery; ; {
		// The jitter keeps a primary and its standby from being busy together.
		if !Sleep(ctx, pause/2+rand.N(pause/2)) {
			return
		}
		began := time.Now()
		r.save()
		pause = max(snapshotEvery, 100*time.Since(began))
	}
}

// save writes a snapshot if anything was folded since the last. A failure costs only restart time.
func (r *Replica[S]) save() {
	var s *snapshot[S]
	r.Read(func() {
		if r.unsaved && r.cfg.Snapshots != "" && !r.core.halted() {
			s, r.unsaved = r.core.snapshot(), false
		}
	})
	if s == nil {
		return
	}
	s.TopicIDs = r.topicIDs()
	if err := writeSnapshot(r.snapshotPath(), s); err != nil {
		r.Read(func() { r.unsaved = true })
		r.metrics.snapshotFailures.Add(context.Background(), 1, r.metrics.service)
		r.log.Error("cannot write a snapshot", "cause", err)
	}
}

// writeSnapshot replaces the file whole, or not at all.
func writeSnapshot[S any](path string, s *snapshot[S]) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	f, err := os.OpenFile(path+".new", os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	z, err := zstd.NewWriter(f, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithEncoderConcurrency(1))
	if err == nil {
		err = errors.Join(json.NewEncoder(z).Encode(s), z.Close(), f.Sync())
	}
	if err := errors.Join(err, f.Close()); err != nil {
		return err
	}
	return os.Rename(f.Name(), path)
}

func readSnapshot[S any](path string) (*snapshot[S], error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }()
	z, err := zstd.NewReader(f, zstd.WithDecoderConcurrency(1))
	if err != nil {
		return nil, err
	}
	defer z.Close()
	s := new(snapshot[S])
	if err := json.NewDecoder(z).Decode(s); err != nil {
		return nil, err
	}
	// The checksum is at the end.
	_, err = io.Copy(io.Discard, z)
	return s, err
}
