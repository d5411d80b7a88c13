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

// offsetRange is the offsets that a partition holds: from start up to, and not including, end.
type offsetRange struct{ start, end int64 }

// needsEveryEvent reports whether state is wrong without every event of the topic.
func needsEveryEvent(topic string) bool {
	return topic == events.Emergency || topic == events.Affiliations
}

func (r *Replica[S]) bounds(ctx context.Context, topics ...string) (map[string][]offsetRange, error) {
	bounds := map[string][]offsetRange{}
	err := r.conn.retry(ctx, "waiting for the log's offsets", func(ctx context.Context) error {
		starts, startErr := r.conn.admin.ListStartOffsets(ctx, topics...)
		ends, endErr := r.conn.admin.ListEndOffsets(ctx, topics...)
		if err := errors.Join(startErr, endErr, starts.Error(), ends.Error()); err != nil {
			if r.optional[topics[0]] {
				r.conn.noteAccess(topics[0], err)
			}
			return err
		}
		for _, topic := range topics {
			bounds[topic] = make([]offsetRange, r.conn.partitions)
			for p := range bounds[topic] {
				start, hasStart := starts.Lookup(topic, int32(p))
				end, hasEnd := ends.Lookup(topic, int32(p))
				if !hasStart || !hasEnd {
					return fmt.Errorf("%s partition %d has no leader", topic, p)
				}
				bounds[topic][p] = offsetRange{start.Offset, end.Offset}
			}
		}
		return nil
	})
	return bounds, err
}

func (r *Replica[S]) reached(topic string, bounds []offsetRange) bool {
	for i, held := range bounds {
		if r.core.Next(topic, int32(i)) < held.end {
			return false
		}
	}
	return true
}

// consumer returns a client for one topic, so that no topic's fetch waits for another's.
func (r *Replica[S]) consumer(topic string, bounds []offsetRange, buffer *fetchBuffer) (*kgo.Client, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	offsets := map[int32]kgo.Offset{}
	for i, held := range bounds {
		next := r.core.Next(topic, int32(i))
		if next < held.start && needsEveryEvent(topic) {
			return nil, fmt.Errorf("%w: %s partition %d begins at offset %d, and offset %d is needed. Restore the topic, or a newer snapshot",
				ErrLogCut, topic, i, held.start, next)
		}
		r.core.SkipTo(topic, int32(i), held.start)
		offsets[int32(i)] = kgo.NewOffset().At(max(next, held.start))
	}
	reset, maxWait := kgo.NewOffset().AtStart(), 500*time.Millisecond
	if needsEveryEvent(topic) {
		reset = kgo.NoResetOffset()
	}
	if topic == events.Emergency && r.awaited(topic) {
		maxWait = 100 * time.Millisecond
	}
	return kgo.NewClient(append(r.conn.Options(),
		kgo.ConsumePartitions(map[string]map[int32]kgo.Offset{topic: offsets}),
		kgo.ConsumeResetOffset(reset),
		kgo.WithHooks(buffer),
		// Default 5 s. A record ends the wait at once, but a partition
		// that moves to another broker waits for that broker's fetch.
		kgo.FetchMaxWait(maxWait),
		// Default 50 MiB, held in memory beside the state.
		kgo.FetchMaxBytes(4<<20),
		// Someone else's transaction leaves markers, which count towards the end offset.
		kgo.KeepControlRecords(),
	)...)
}

func (r *Replica[S]) consume(ctx context.Context, client *kgo.Client, buffer *fetchBuffer, topic string) error {
	defer client.Close()
	var rate priority.RateMeter
	for {
		var until context.Context // with none, the poll does not wait
		if buffer.await(ctx, func(own bool) time.Duration { return r.maxHold(topic, own) }) {
			until = ctx
		}
		fetches := client.PollRecords(until, foldBatch)
		live := r.lastAtEnd.Load() != nil
		switch {
		case ctx.Err() != nil:
			return nil
		case len(fetches) == 0:
			continue
		case live && topic == events.Emergency:
			r.conn.preemption.Preempt()
		case live && !rate.Low(fetches.NumRecords()):
			r.conn.preemption.Wait(ctx)
		}
		r.fold(ctx, fetches.Records())
		if r.optional[topic] {
			r.conn.noteAccess(topic, fetches.Err())
			if isAccessError(fetches.Err()) {
				continue // noteAccess has logged it once
			}
		}
		for _, f := range fetches.Errors() {
			_, truncated := errors.AsType[*kgo.ErrDataLoss](f.Err)
			if needsEveryEvent(topic) && (truncated || errors.Is(f.Err, kerr.OffsetOutOfRange) || errors.Is(f.Err, kerr.UnknownTopicID)) {
				return fmt.Errorf("%w: %s partition %d: %w", ErrLogCut, topic, f.Partition, f.Err)
			}
			r.log.Warn("cannot read the log", "topic", topic, "partition", f.Partition, "cause", f.Err)
		}
	}
}
