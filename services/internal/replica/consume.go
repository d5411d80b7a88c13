package replica

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/priority"
)

// ErrLogCut means that events which the state depends on are no longer in the log.
var ErrLogCut = errors.New("the log has lost events that this replica needs")

// foldBatch bounds how long one topic's records keep another's waiting.
const foldBatch = 256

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
func (r *Replica[S]) consumer(topic string, bounds []span, in *inbox) (*kgo.Client, error) {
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
		kgo.WithHooks(in),
		// Default 5 s. A record ends the wait at once, but a partition
		// that moves to another broker waits for that broker's fetch.
		kgo.FetchMaxWait(maxWait),
		// Default 50 MiB, held in memory beside the state.
		kgo.FetchMaxBytes(4<<20),
		// Someone else's transaction leaves markers, which count towards the end offset.
		kgo.KeepControlRecords(),
	)...)
}

func (r *Replica[S]) consume(ctx context.Context, client *kgo.Client, in *inbox, topic string) error {
	defer client.Close()
	var read priority.Pace
	for {
		var until context.Context // with none, the poll does not wait
		if in.await(ctx, func(own bool) time.Duration { return r.mayLie(topic, own) }) {
			until = ctx
		}
		fetches := client.PollRecords(until, foldBatch)
		live := r.touched.Load() != nil
		switch {
		case ctx.Err() != nil:
			return nil
		case len(fetches) == 0:
			continue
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
	}
}
