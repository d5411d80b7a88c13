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
	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/replica/mark"
)

// Load returns the version that is in force in the log, which is empty if none
// was ever applied. The options say only how to reach Kafka.
func Load(ctx context.Context, opts []kgo.Opt) (*directory.Directory, error) {
	head, err := Read(ctx, opts)
	if err != nil {
		return nil, err
	}
	return head.Directory, nil
}

// A topic reads the directory's one partition. Uploads are rare, so each read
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

// compare reports whether the log has lost a record, if one is named, and returns the mark of the last in s.
func (t topic) compare(ctx context.Context, read mark.Mark, s span) (lost bool, last mark.Mark, err error) {
	client, err := t.client()
	if err != nil {
		return false, last, err
	}
	defer client.Close()
	partitions, err := mark.Partitions(ctx, client, events.Directory)
	p, led := partitions[0]
	if !led {
		return false, last, cmp.Or(err, fmt.Errorf("%s has no leader", events.Directory))
	}
	if s.start < s.end {
		if last, err = p.At(ctx, s.end-1); err != nil {
			return false, last, err
		}
	}
	if read == (mark.Mark{}) || read == last {
		return false, last, nil
	}
	verdict, err := p.Check(ctx, read)
	return verdict.Lost(), last, err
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

var (
	chunkType  = events.TypeOf(new(events.DirectoryChunk)).Name
	commitType = events.TypeOf(new(events.DirectoryCommitted)).Name
	editType   = events.TypeOf(new(events.DirectoryEdited)).Name
)

// decode returns the body of any record but a chunk, on which it spends no time. Otherwise it returns nil.
func (t topic) decode(r *kgo.Record) proto.Message {
	if r.Attrs.IsControl() || header(r, "ce_type") == chunkType {
		return nil
	}
	e, err := events.Decode(r)
	if err != nil {
		t.log.Warn("passed over a record of the directory's topic", "offset", r.Offset, "error", err)
		return nil
	}
	return e.Data
}

// commitIn returns the commit that a record is, or nil.
func (t topic) commitIn(r *kgo.Record) *events.DirectoryCommitted {
	if header(r, "ce_type") != commitType {
		return nil
	}
	c, _ := t.decode(r).(*events.DirectoryCommitted)
	return c
}

func header(r *kgo.Record, key string) string {
	for _, h := range r.Headers {
		if h.Key == key {
			return string(h.Value)
		}
	}
	return ""
}

// lastCommit finds the last commit in s. Only edits are likely to follow it,
// so it looks back from there in growing steps.
func (t topic) lastCommit(ctx context.Context, s span) (c commit, found bool, err error) {
	for step := int64(1); s.start < s.end && !found && err == nil; step *= 4 {
		window := span{max(s.start, s.end-step), s.end}
		err = t.read(ctx, window, func(records []*kgo.Record) error {
			for _, r := range records {
				if body := t.commitIn(r); body != nil {
					c, found = commit{body, r.Offset}, true
				}
			}
			return nil
		})
		s.end = window.start
	}
	return c, found, err
}

// newest returns the last upload in s that is whole and not void, with its commit, or nil.
func (t topic) newest(ctx context.Context, s span) (*directory.Directory, commit, error) {
	for {
		c, found, err := t.lastCommit(ctx, s)
		if !found || err != nil {
			return nil, commit{}, err
		}
		if d, err := t.load(ctx, c, s.start); d != nil || err != nil {
			return d, c, err
		}
		s.end = c.offset
	}
}

// load returns a commit's version. It returns nil if the commit is void, or if
// the log, which begins at start, lacks a part of it.
func (t topic) load(ctx context.Context, c commit, start int64) (*directory.Directory, error) {
	first := max(start, c.GetFirstOffset())
	a, during, err := t.assemble(ctx, c, first)
	if a == nil && err == nil && first > start {
		// A log that was copied from another cluster has other offsets.
		a, during, err = t.assemble(ctx, c, start)
	}
	switch {
	case err != nil:
		return nil, err
	case a == nil:
		t.log.Error("passed over a directory version that is not whole in the log", "version", c.version())
		return nil, nil
	case during.voids(c.DirectoryCommitted):
		t.log.Info("passed over a directory upload that another change overtook", "version", c.version())
		return nil, nil
	}
	return a.Finish(c.version(), c.GetCarried()...), nil
}

// interleaved counts what others wrote after the first chunk of an upload, void or not.
// Whether a commit is void depends on nothing else, so a reader needs no earlier version to tell.
type interleaved struct{ edits, commits uint32 }

func (n *interleaved) count(t topic, r *kgo.Record, upload string) {
	if header(r, "ce_type") == editType {
		n.edits++
	} else if c := t.commitIn(r); c != nil && c.GetUpload() != upload {
		n.commits++
	}
}

func (n interleaved) voids(c *events.DirectoryCommitted) bool {
	return c.EditsSeen != nil && n.edits > c.GetEditsSeen() || c.GetExclusive() && n.commits > 0
}

// assemble reads a commit's chunks. It returns nil if one is missing.
func (t topic) assemble(ctx context.Context, c commit, from int64) (*directory.Assembler, interleaved, error) {
	var (
		a      = directory.NewAssembler()
		during interleaved
		next   uint32
	)
	err := t.read(ctx, span{from, c.offset}, func(records []*kgo.Record) error {
		for _, r := range records {
			if header(r, "ce_id") != chunkID(c.GetUpload(), next) {
				if next > 0 {
					during.count(t, r, c.GetUpload())
				}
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
		return nil, during, err
	}
	return a, during, nil
}

// chunkID is a chunk's ce_id.
func chunkID(upload string, index uint32) string { return fmt.Sprintf("%s-%d", upload, index) }
