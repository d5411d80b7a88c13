package replica

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
	"github.com/tocsin-mcx/tocsin/services/internal/replica/mark"
)

// isSide reports whether the state can do without some of a topic's events, as it can without deliveries, locations
// and heartbeats. Nothing that befalls a side topic's partitions may stop a process, or keep it from being ready.
func isSide(topic string) bool { return !needsEveryEvent(topic) }

// sideBounds waits until a side topic exists, and returns the bounds from which to read it.
// Those of a partition without a leader are empty, so that nothing waits for it.
func (r *Replica[S]) sideBounds(ctx context.Context, topic string) ([]offsetRange, error) {
	var partitions map[int32]mark.Partition
	err := r.conn.retry(ctx, "waiting for the log's offsets", func(ctx context.Context) (err error) {
		partitions, err = mark.Partitions(ctx, r.conn.bulk, topic)
		r.conn.noteAccess(topic, err)
		return err
	})
	if err != nil {
		return nil, err
	}
	r.rewind(ctx, topic, partitions)
	bounds := make([]offsetRange, r.conn.partitions)
	for i := range bounds {
		p, led := partitions[int32(i)]
		if !led {
			r.log.Warn("a partition has no leader; going on without it until it has", "topic", topic, "partition", i)
		}
		bounds[i] = offsetRange{p.Start, p.End}
	}
	return bounds, nil
}

// awaitSide waits until a side topic has been read to its bounds, but not for a partition that has since lost its leader or its tail.
func (r *Replica[S]) awaitSide(ctx context.Context, topic string, bounds []offsetRange) error {
	for {
		limited, cancel := context.WithTimeout(ctx, time.Second)
		err := r.Await(limited, func() bool { return r.reached(topic, bounds) })
		cancel()
		if err == nil || ctx.Err() != nil {
			return err
		}
		limited, cancel = context.WithTimeout(ctx, 5*time.Second)
		partitions, err := mark.Partitions(limited, r.conn.bulk, topic)
		cancel()
		for i := 0; err == nil && i < len(bounds); i++ {
			bounds[i].end = min(bounds[i].end, partitions[int32(i)].End)
		}
	}
}

// followSide reads a side topic until ctx ends, and finds its place again whenever that is lost.
func (r *Replica[S]) followSide(ctx context.Context, topic string, bounds []offsetRange) error {
	for {
		err := r.follow(ctx, topic, bounds)
		if !lostPlace(err) {
			return err
		}
		r.log.Warn("lost the place in a topic; finding it again", "topic", topic, "cause", err)
		wake.After(ctx, checkAgainAfter)
		if bounds, err = r.sideBounds(ctx, topic); err != nil {
			return nil // sideBounds gives up only when ctx ends
		}
	}
}

// topicsEvery is how soon a topic that was deleted and made anew can be written again.
const topicsEvery = 2 * time.Second

// followTopics takes up the id of each topic that is made anew, until ctx ends. A producer
// never does that by itself: it fails every record until it is told to forget the topic.
func (c *Conn) followTopics(ctx context.Context) {
	for wake.After(ctx, topicsEvery) {
		ids := maps.Clone(*c.topicIDs.Load())
		limited, cancel := context.WithTimeout(ctx, 5*time.Second)
		metadata, _ := c.admin.Metadata(limited, slices.Collect(maps.Keys(ids))...) // after an error it has no topics
		cancel()
		for name, t := range metadata.Topics {
			if id := fmt.Sprintf("%x", t.ID[:]); t.Err == nil && id != ids[name] {
				c.log.Warn("a topic has been made anew", "topic", name)
				ids[name] = id
				c.urgent.PurgeTopicsFromClient(name)
				c.bulk.PurgeTopicsFromClient(name)
			}
		}
		c.topicIDs.Store(&ids)
	}
}
