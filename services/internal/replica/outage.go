package replica

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"golang.org/x/sync/errgroup"
	"google.golang.org/protobuf/encoding/protodelim"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
)

// A replica on the express lane can start while the log is away. Beside its snapshot it keeps the two
// things that it would otherwise ask the log for: the topics' ids and the directory. It takes them on trust,
// serves only while the lane shows that nobody has read further, and checks them once the log is back.

// outageAfter is how long a start waits for the log before it goes on without it.
const outageAfter = 3 * time.Second

// keptHeader is the first line of the file. The directory's chunks follow, in Protobuf.
type keptHeader struct {
	TopicIDs map[string]string `json:"topic_ids"`
	Version  int64             `json:"version"`
}

func keptPath(snapshots, service string) string {
	return filepath.Join(snapshots, service+".directory.zst")
}

// keepDirectory writes the directory beside the snapshot, if the lane is on and it has changed. Only save calls it.
func (r *Replica[S]) keepDirectory(ctx context.Context) {
	dir := r.cfg.Directory.Current()
	if r.cfg.Snapshots == "" || !r.laneOn() || dir.Version() == r.keptVersion {
		return
	}
	err := writeCompressed(ctx, keptPath(r.cfg.Snapshots, r.conn.service), func(w io.Writer) error {
		if err := json.NewEncoder(w).Encode(keptHeader{r.topicIDs(), dir.Version()}); err != nil {
			return err
		}
		for chunk := range dir.Chunks() {
			if _, err := protodelim.MarshalTo(w, chunk); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		r.metrics.snapshotFailures.Add(ctx, 1, r.metrics.service)
		r.log.Error("cannot keep the directory beside the snapshot", "cause", err)
		return
	}
	r.keptVersion = dir.Version()
}

// readKept reads the file's header, and hands the rest to chunks unless that is nil.
func readKept(path string, chunks func(*events.DirectoryChunk)) (header keptHeader, err error) {
	err = readCompressed(path, func(r io.Reader) error {
		buffered := bufio.NewReader(r)
		line, err := buffered.ReadBytes('\n')
		if err := errors.Join(err, json.Unmarshal(line, &header)); err != nil || chunks == nil {
			return err
		}
		for {
			chunk := new(events.DirectoryChunk)
			if err := protodelim.UnmarshalFrom(buffered, chunk); errors.Is(err, io.EOF) {
				return nil
			} else if err != nil {
				return err
			}
			chunks(chunk)
		}
	})
	return header, err
}

// Resume is Open for a replica with a folder of snapshots. If that holds what a start without the
// log needs, it waits only briefly for the topics, and leaves the rest of the wait to the replica.
func Resume(ctx context.Context, service string, options []kgo.Opt, partitions int, snapshots string, log *slog.Logger) (*Conn, error) {
	kept, err := readKept(keptPath(snapshots, service), nil)
	if snapshots == "" || err != nil {
		return Open(ctx, service, options, partitions, log)
	}
	c, err := dial(service, options, partitions, log)
	if err != nil {
		return nil, err
	}
	c.topicIDs.Store(&kept.TopicIDs)
	limited, cancel := context.WithTimeout(ctx, outageAfter)
	defer cancel()
	if err := c.awaitTopics(limited); err != nil && (ctx.Err() != nil || limited.Err() == nil) {
		c.Close()
		return nil, err
	}
	return c, nil
}

// restoreWithoutLog restores the last snapshot and its directory, and returns the snapshot, if the log
// cannot be read and the lane may stand in for it. Otherwise it returns nil, and has changed nothing.
func (r *Replica[S]) restoreWithoutLog(ctx context.Context) *snapshot[S] {
	path := keptPath(r.cfg.Snapshots, r.conn.service)
	if _, err := os.Stat(path); err != nil || r.cfg.Snapshots == "" || r.cfg.Express.Options == nil || !r.core.OnLane() {
		return nil
	}
	if r.conn.topicsFound.Load() {
		limited, cancel := context.WithTimeout(ctx, outageAfter)
		defer cancel()
		if _, err := r.bounds(limited, r.wholeTopics()...); err == nil || ctx.Err() != nil {
			return nil
		}
	}
	assembler := directory.NewAssembler()
	kept, keptErr := readKept(path, assembler.Add)
	s, err := r.readSnapshot()
	if err = errors.Join(keptErr, err); err == nil && s.Level < directory.LevelDesks {
		err = errors.New("the snapshot is from before the lane was on")
	}
	if err != nil {
		r.log.Warn("cannot start without the log; waiting for it", "cause", err)
		return nil
	}
	r.log.Warn("the log is away; starting from the snapshot, on the express lane")
	r.cfg.Directory.Seed(assembler.Finish(kept.Version))
	r.restore(s)
	return s
}

// runWithoutLog makes the replica ready as soon as the lane can stand in for the log.
func (r *Replica[S]) runWithoutLog(ctx context.Context, tasks *errgroup.Group) {
	r.startLane(ctx, tasks)
	tasks.Go(func() error {
		for r.lastAtEnd.Load() == nil && wake.After(ctx, relayEvery) {
			if r.abreast() {
				r.markReady()
			}
		}
		return nil
	})
}

// checkTrusted fails if a snapshot that was taken on trust turns out not to be of this log. A view cannot unlearn it.
func (r *Replica[S]) checkTrusted(ctx context.Context, s *snapshot[S]) error {
	if err := r.ofThisLog(ctx, s); err != nil && ctx.Err() == nil {
		return fmt.Errorf("%w: the snapshot was used while the log was away, but %w. The next start rebuilds from the log", ErrLogCut, err)
	}
	return nil
}
