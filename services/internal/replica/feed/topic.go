package feed

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// Load returns the version that is in force in the log, which is empty if none
// was ever applied. The options say only how to reach Kafka.
func Load(ctx context.Context, opts []kgo.Opt) (*directory.Directory, error) {
	t := topic{opts, slog.New(slog.DiscardHandler)}
	held, err := t.span(ctx)
	if err != nil {
		return nil, err
	}
	d, err := t.newest(ctx, held)
	return cmp.Or(d, new(directory.Directory)), err
}

// A topic reads the directory's one partition. Versions are rare, so each read
// has a client of its own, and none has to be moved about.
type topic struct {
	opts []kgo.Opt
	log  *slog.Logger
}

// A span is the offsets from start up to, and not including, end.
type span struct{ start, end int64 }

type commit struct {
	*events.DirectoryCommitted
	offset int64
}

func (c commit) version() int64 { return c.offset + 1 }

func (t topic) client(more ...kgo.Opt) (*kgo.Client, error) {
	return kgo.NewClient(slices.Concat(t.opts, []kgo.Opt{kgo.MetadataMinAge(100 * time.Millisecond)}, more)...)
}

// span returns what the log holds now.
func (t topic) span(ctx context.Context) (span, error) {
	client, err := t.client()
	if err != nil {
		return span{}, err
	}
	defer client.Close()
	offset := func(listed kadm.ListedOffsets, err error) (int64, error) {
		if err == nil {
			err = listed.Error()
		}
		o, found := listed.Lookup(events.Directory, 0)
		switch {
		case errors.Is(err, kerr.UnknownTopicOrPartition), err == nil && !found:
			return 0, fmt.Errorf("topic %s does not exist: run tocsin topics create", events.Directory)
		case err != nil:
			return 0, fmt.Errorf("read the offsets of %s: %w", events.Directory, err)
		}
		return o.Offset, nil
	}
	admin := kadm.NewClient(client)
	start, err := offset(admin.ListStartOffsets(ctx, events.Directory))
	if err != nil {
		return span{}, err
	}
	end, err := offset(admin.ListEndOffsets(ctx, events.Directory))
	return span{start, end}, err
}

// read calls visit with each fetch of the records in s. If s reaches past the
// end of the log, it waits for them.
func (t topic) read(ctx context.Context, s span, visit func([]*kgo.Record) error) error {
	if s.start >= s.end {
		return nil
	}
	client, err := t.client(
		kgo.ConsumePartitions(map[string]map[int32]kgo.Offset{events.Directory: {0: kgo.NewOffset().At(s.start)}}),
		kgo.ConsumeResetOffset(kgo.NoResetOffset()),
		// A stray transaction's marker may be the last record of the span.
		kgo.KeepControlRecords(),
		// Chunks compress twentyfold, and a fetch is held uncompressed.
		kgo.FetchMaxPartitionBytes(256<<10),
		kgo.FetchMaxWait(500*time.Millisecond),
	)
	if err != nil {
		return err
	}
	defer client.Close()
	for done := false; !done; {
		fetches := client.PollFetches(ctx)
		if err := fetches.Err(); err != nil {
			return fmt.Errorf("read %s: %w", events.Directory, err)
		}
		records := fetches.Records()
		done = len(records) > 0 && records[len(records)-1].Offset >= s.end-1
		if err := visit(slices.DeleteFunc(records, func(r *kgo.Record) bool { return r.Offset >= s.end })); err != nil {
			return err
		}
	}
	return nil
}

// commitsIn picks out the commits, and does not spend time on the chunks' bodies.
func (t topic) commitsIn(records []*kgo.Record) []commit {
	var commits []commit
	for _, r := range records {
		if r.Attrs.IsControl() || header(r, "ce_type") == events.TypeOf(new(events.DirectoryChunk)).Name {
			continue
		}
		e, err := events.Decode(r)
		if err != nil {
			t.log.Warn("passed over a record of the directory's topic", "offset", r.Offset, "error", err)
		} else if c, ok := e.Data.(*events.DirectoryCommitted); ok {
			commits = append(commits, commit{c, r.Offset})
		}
	}
	return commits
}

func header(r *kgo.Record, key string) string {
	for _, h := range r.Headers {
		if h.Key == key {
			return string(h.Value)
		}
	}
	return ""
}

// lastCommit finds the last commit in s. That is nearly always the last record,
// so it looks back from there in growing steps.
func (t topic) lastCommit(ctx context.Context, s span) (c commit, found bool, err error) {
	for step := int64(1); s.start < s.end && !found && err == nil; step *= 4 {
		window := span{max(s.start, s.end-step), s.end}
		err = t.read(ctx, window, func(records []*kgo.Record) error {
			if commits := t.commitsIn(records); len(commits) > 0 {
				c, found = commits[len(commits)-1], true
			}
			return nil
		})
		s.end = window.start
	}
	return c, found, err
}

// newest returns the last version that s holds whole, or nil.
func (t topic) newest(ctx context.Context, s span) (*directory.Directory, error) {
	for {
		c, found, err := t.lastCommit(ctx, s)
		if !found || err != nil {
			return nil, err
		}
		if d, err := t.load(ctx, c, s.start); d != nil || err != nil {
			return d, err
		}
		s.end = c.offset
	}
}

// load returns a commit's version, or nil if the log, which begins at start,
// lacks a part of it.
func (t topic) load(ctx context.Context, c commit, start int64) (*directory.Directory, error) {
	first := max(start, c.GetFirstOffset())
	d, err := t.assemble(ctx, c, first)
	if d == nil && err == nil && first > start {
		// A log that was copied from another cluster has other offsets.
		d, err = t.assemble(ctx, c, start)
	}
	if d == nil && err == nil {
		t.log.Error("passed over a directory version that is not whole in the log", "version", c.version())
	}
	return d, err
}

func (t topic) assemble(ctx context.Context, c commit, from int64) (*directory.Directory, error) {
	a := directory.NewAssembler()
	var next uint32
	err := t.read(ctx, span{from, c.offset}, func(records []*kgo.Record) error {
		for _, r := range records {
			if header(r, "ce_id") != chunkID(c.GetUpload(), next) {
				continue
			}
			if e, err := events.Decode(r); err == nil {
				if chunk, ok := e.Data.(*events.DirectoryChunk); ok {
					a.Add(chunk)
					next++
				}
			}
		}
		return nil
	})
	if err != nil || next == 0 || next != c.GetChunks() {
		return nil, err
	}
	return a.Finish(c.version()), nil
}

// chunkID is a chunk's ce_id.
func chunkID(upload string, index uint32) string { return fmt.Sprintf("%s-%d", upload, index) }
