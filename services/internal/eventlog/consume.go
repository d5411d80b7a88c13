package eventlog

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/priority"
	"github.com/tocsin-mcx/tocsin/services/internal/wake"
)

// ErrLogCut means that events which the state depends on are no longer in the log.
var ErrLogCut = errors.New("the log has lost events that this replica needs")

const (
	// foldBatch bounds how long one topic's records keep another's waiting.
	foldBatch = 256
	// gather is how long a reader that nobody waits for rests between fetches. A fetch costs the
	// broker and the reader more than its records do. A record can sit out two rests.
	gather = 40 * time.Millisecond
	// standIn is how long after its last proposal a standby still reads as a primary does.
	standIn = 2 * time.Second
)

// span is the offsets that a partition holds.
type span struct{ start, end int64 }

// whole reports whether state is wrong without every event of the topic.
func whole(topic string) bool { return topic == events.Emergency || topic == events.Affiliations }

func (r *Replica[S]) bounds(ctx context.Context) (map[string][]span, error) {
	bounds := map[string][]span{}
	err := r.conn.persist(ctx, "waiting for the log's offsets", func(ctx context.Context) error {
		starts, startErr := r.conn.admin.ListStartOffsets(ctx, r.topics...)
		ends, endErr := r.conn.admin.ListEndOffsets(ctx, r.topics...)
		if err := errors.Join(startErr, endErr, starts.Error(), ends.Error()); err != nil {
			return err
		}
		for _, topic := range r.topics {
			bounds[topic] = make([]span, r.conn.partitions)
			for p := range bounds[topic] {
				start, hasStart := starts.Lookup(topic, int32(p))
				end, hasEnd := ends.Lookup(topic, int32(p))
				if !hasStart || !hasEnd {
					return fmt.Errorf("%s partition %d has no leader", topic, p)
				}
				bounds[topic][p] = span{start.Offset, end.Offset}
			}
		}
		return nil
	})
	return bounds, err
}

func (r *Replica[S]) reached(topic string, bounds []span) bool {
	for i, p := range r.core.inputs[topic] {
		if p.next < bounds[i].end {
			return false
		}
	}
	return true
}

// consumer returns a client for one topic, so that no topic's fetch waits for another's.
func (r *Replica[S]) consumer(topic string, bounds []span) (*kgo.Client, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	offsets := map[int32]kgo.Offset{}
	for i, p := range r.core.inputs[topic] {
		if p.next < bounds[i].start && whole(topic) {
			return nil, fmt.Errorf("%w: %s partition %d begins at offset %d, and offset %d is needed. Restore the topic, or a newer snapshot",
				ErrLogCut, topic, i, bounds[i].start, p.next)
		}
		p.next = max(p.next, bounds[i].start)
		offsets[int32(i)] = kgo.NewOffset().At(p.next)
	}
	reset, maxWait := kgo.NewOffset().AtStart(), 500*time.Millisecond
	if whole(topic) {
		reset = kgo.NoResetOffset()
	}
	if topic == events.Emergency && r.awaited(topic) {
		maxWait = 100 * time.Millisecond
	}
	return kgo.NewClient(append(r.conn.Options(),
		kgo.ConsumePartitions(map[string]map[int32]kgo.Offset{topic: offsets}),
		kgo.ConsumeResetOffset(reset),
		// Default 5 s. A record ends the wait at once, but a partition
		// that moves to another broker waits for that broker's fetch.
		kgo.FetchMaxWait(maxWait),
		// Default 50 MiB, held in memory beside the state.
		kgo.FetchMaxBytes(4<<20),
		// Someone else's transaction leaves markers, which count towards the end offset.
		kgo.KeepControlRecords(),
	)...)
}

func (r *Replica[S]) consume(ctx context.Context, client *kgo.Client, topic string) error {
	defer client.Close()
	var read priority.Pace
	for {
		fetches := client.PollRecords(ctx, foldBatch)
		live := r.touched.Load() != nil
		switch {
		case ctx.Err() != nil:
			return nil
		case live && topic == events.Emergency:
			r.conn.way.Claim()
		case live && !read.Calm(fetches.NumRecords()):
			r.conn.way.Give(ctx)
		}
		r.fold(ctx, fetches.Records())
		for _, f := range fetches.Errors() {
			_, truncated := errors.AsType[*kgo.ErrDataLoss](f.Err)
			if whole(topic) && (truncated || errors.Is(f.Err, kerr.OffsetOutOfRange) || errors.Is(f.Err, kerr.UnknownTopicID)) {
				return fmt.Errorf("%w: %s partition %d: %w", ErrLogCut, topic, f.Partition, f.Err)
			}
			r.log.Warn("cannot read the log", "topic", topic, "partition", f.Partition, "cause", f.Err)
		}
		switch n := fetches.NumRecords(); {
		case n == 0:
			wake.After(ctx, 100*time.Millisecond) // only errors: do not spin on them
		case n < foldBatch && live && !r.awaited(topic):
			wake.After(ctx, gather)
		}
	}
}

// awaited reports whether some request waits for this replica to read a topic.
func (r *Replica[S]) awaited(topic string) bool {
	if r.standsBy() && !r.StandingIn() {
		return false
	}
	return topic == r.core.home || topic == events.Affiliations || topic == events.Locations
}

func (r *Replica[S]) standsBy() bool { return r.owner != nil && r.cfg.Role == Standby }

// StandingIn reports whether this is a standby that has lately had to do a primary's work.
func (r *Replica[S]) StandingIn() bool {
	last := r.proposed.Load()
	return r.standsBy() && last != nil && time.Since(*last) < standIn
}

// arrival is when a primary would have read e. A standby's wait counts from then, and not from the end of its rest.
func (r *Replica[S]) arrival(e *events.Event, read time.Time) time.Time {
	if !r.standsBy() {
		return read
	}
	return read.Add(-min(max(r.conn.Now().Sub(e.Appended), 0), 2*gather))
}

// fold applies records, and writes the decisions that they make possible.
func (r *Replica[S]) fold(ctx context.Context, records []*kgo.Record) {
	began := time.Now()
	decoded := make([]*events.Event, len(records))
	for i, record := range records {
		decoded[i] = r.decode(ctx, record)
	}

	var proposals []*events.Event
	r.Read(func() {
		for i, e := range decoded {
			p := r.core.inputs[records[i].Topic][records[i].Partition]
			if e == nil {
				p.next = records[i].Offset + 1
				continue
			}
			halted := p.halted
			if r.core.fold(e, r.arrival(e, began)) && r.live && e.RequestID != "" && e.Source == r.core.service {
				r.metrics.decided(ctx, e)
			}
			if halted == "" && p.halted != "" {
				r.log.Error("met an event from a later release; no longer deciding this partition or writing snapshots. Upgrade this replica",
					"type", p.halted, "topic", e.Topic, "partition", e.Partition, "offset", e.Offset)
			}
		}
		r.unsaved = r.unsaved || len(records) > 0
		if r.progress != nil {
			close(r.progress)
			r.progress = nil
		}
		if r.live && r.owner != nil {
			proposals = r.core.decisions(began, r.rankIn, r.cfg.Directory.Current())
		}
	})
	r.propose(proposals, began)
	wake.Signal(r.folded)
}

// decode returns nil for a record that is no event.
func (r *Replica[S]) decode(ctx context.Context, record *kgo.Record) *events.Event {
	if record.Attrs.IsControl() {
		return nil
	}
	e, err := events.Decode(record)
	if err != nil && !errors.Is(err, events.ErrUnknownType) {
		r.metrics.garbage(ctx, record.Topic)
		r.log.Warn("passing over a record that is no event", "topic", record.Topic, "partition", record.Partition, "offset", record.Offset, "cause", err)
	}
	return e
}
