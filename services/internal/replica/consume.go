package replica

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"golang.org/x/sync/errgroup"
	"golang.org/x/time/rate"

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
	r.announceProgress()
	maxWait := 500 * time.Millisecond
	if topic == events.Emergency && r.awaited(topic) {
		maxWait = 100 * time.Millisecond
	}
	return kgo.NewClient(append(r.conn.Options(),
		kgo.ConsumePartitions(map[string]map[int32]kgo.Offset{topic: offsets}),
		// By default the client would go on from somewhere else, and say nothing.
		kgo.ConsumeResetOffset(kgo.NoResetOffset()),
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

// follow reads a topic until ctx ends, or the place in it is lost.
func (r *Replica[S]) follow(ctx context.Context, topic string, bounds []offsetRange) error {
	buffer := newFetchBuffer(r.conn.service)
	client, err := r.consumer(topic, bounds, buffer)
	if err != nil {
		return err
	}
	defer client.Close()
	tasks, ctx := errgroup.WithContext(ctx)
	tasks.Go(func() error { return r.consume(ctx, client, buffer, topic) })
	tasks.Go(func() error { return r.audit(ctx, topic) })
	return tasks.Wait()
}

// followWhole is follow for a topic of which the state needs every event. A view cannot unlearn
// what it has applied, so the process ends, and its next start rebuilds the state.
func (r *Replica[S]) followWhole(ctx context.Context, topic string, bounds []offsetRange) error {
	err := r.follow(ctx, topic, bounds)
	if lostPlace(err) {
		return fmt.Errorf("%w: %w. The next start rebuilds from what the log has", ErrLogCut, err)
	}
	return err
}

// lostPlace reports whether an error means that the log does not go on from where it was read to.
func lostPlace(err error) bool {
	_, truncated := errors.AsType[*kgo.ErrDataLoss](err)
	return truncated || errors.Is(err, errTailLost) || errors.Is(err, kerr.OffsetOutOfRange) || errors.Is(err, kerr.UnknownTopicID)
}

// warnEvery is how often a reader repeats a warning whose cause lasts.
const warnEvery = time.Minute

func (r *Replica[S]) consume(ctx context.Context, client *kgo.Client, buffer *fetchBuffer, topic string) error {
	var meter priority.RateMeter
	unreadable, untimed := rate.Sometimes{Interval: warnEvery}, rate.Sometimes{Interval: warnEvery}
	for {
		var until context.Context // with none, the poll does not wait
		if buffer.await(ctx, func(own bool) time.Duration { return r.maxHold(topic, own) }) {
			until = ctx
		}
		fetches := client.PollRecords(until, foldBatch)
		// These records may be from either side of a change of connection, so both their ends are in doubt.
		reconnected := buffer.reconnected.Swap(false)
		if reconnected {
			r.doubt(topic)
		}
		live := r.lastAtEnd.Load() != nil
		switch {
		case ctx.Err() != nil:
			return nil
		case len(fetches) == 0:
			continue
		case live && topic == events.Emergency:
			r.conn.preemption.Preempt()
		case live && !meter.Low(fetches.NumRecords()):
			r.conn.preemption.Wait(ctx)
		}
		for _, f := range fetches.Errors() {
			if lostPlace(f.Err) {
				return fmt.Errorf("%s partition %d: %w", topic, f.Partition, f.Err)
			}
			unreadable.Do(func() { r.log.Warn("cannot read the log", "topic", topic, "partition", f.Partition, "cause", f.Err) })
		}
		records := fetches.Records()
		r.fold(ctx, records)
		if reconnected {
			r.doubt(topic)
		}
		// The embedded broker stamps nothing, but its one writer shares its clock.
		if live && r.cfg.Role != Solo && len(records) > 0 && records[0].Attrs.TimestampType() != logAppendTime {
			untimed.Do(func() {
				r.log.Warn("the topic lacks append times, so timers and the order of requests follow the writers' clocks. "+
					"Set its message.timestamp.type to LogAppendTime", "topic", topic)
			})
		}
	}
}

// logAppendTime is the timestamp type of a record that the broker has stamped.
const logAppendTime = 1
