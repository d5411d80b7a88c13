package events

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"
)

// runUp is the most records before a query's beginning that are read to find the originals of copies.
const runUp = 1000

// locate turns a query's times into offsets.
func locate(ctx context.Context, client *kgo.Client, q Query) ([]*cursor, error) {
	admin := kadm.NewClient(client)
	var err error
	check := func(listed kadm.ListedOffsets, listErr error) kadm.ListedOffsets {
		if err == nil {
			err = listErr
		}
		listed.Each(func(o kadm.ListedOffset) {
			if err == nil && o.Err != nil {
				err = fmt.Errorf("%s: %w", o.Topic, o.Err)
			}
		})
		return listed
	}
	at := func(t time.Time) kadm.ListedOffsets {
		if err != nil {
			return nil
		}
		// Append times are whole milliseconds, and Kafka gives other meanings to negative ones.
		return check(admin.ListOffsetsAfterMilli(ctx, max(0, t.Add(time.Millisecond-1).UnixMilli()), q.Topics...))
	}
	oldest := check(admin.ListStartOffsets(ctx, q.Topics...))
	floors, begins, ends := oldest, oldest, kadm.ListedOffsets(nil)
	if !q.Since.IsZero() {
		floors, begins = at(q.Since.Add(-copyWindow)), at(q.Since)
	}
	if !q.Until.IsZero() {
		ends = at(q.Until)
	} else if err == nil {
		ends = check(admin.ListEndOffsets(ctx, q.Topics...))
	}
	if err != nil {
		return nil, fmt.Errorf("list the log's offsets: %w", err)
	}

	var cursors []*cursor
	for i, topic := range q.Topics {
		if slices.Contains(q.Topics[:i], topic) {
			continue
		}
		for _, p := range q.Partitions {
			if _, ok := oldest[topic][p]; !ok {
				return nil, fmt.Errorf("%s has no partition %d", topic, p)
			}
		}
		for _, p := range slices.Sorted(maps.Keys(oldest[topic])) {
			if len(q.Partitions) > 0 && !slices.Contains(q.Partitions, p) {
				continue
			}
			c := &cursor{topic: topic, partition: p, oldest: oldest[topic][p].Offset, begin: begins[topic][p].Offset}
			c.end = max(c.begin, ends[topic][p].Offset)
			c.floor = max(floors[topic][p].Offset, c.begin-runUp)
			if c.begin == c.end && !q.Follow {
				c.floor = c.begin
			}
			c.fetched = c.floor
			cursors = append(cursors, c)
		}
	}
	return cursors, nil
}

// lookBack judges a decision whose request the reader has not met. It is either the first, after
// a long wait, or a copy from a replica that was frozen. Only the log before it can tell
// which, so that is read again, from further and further back, until the request is in it.
func (r *Reader) lookBack(ctx context.Context, c *cursor, decision *Event) (counts bool, err error) {
	for floor, step := c.floor, int64(runUp); ; step *= 4 {
		floor = max(c.oldest, floor-step)
		var (
			s     filter
			found bool
		)
		err := r.replay(ctx, c, floor, decision.Offset, func(e *Event) {
			s.admit(e)
			isRequest := e.ID == decision.RequestID && answers(decision, e.Time)
			isRival := e.RequestID == decision.RequestID && e.Source == decision.Source && answers(decision, e.RequestTime)
			found = found || isRequest || isRival
		})
		if err != nil {
			return false, err
		}
		if found || floor == c.oldest {
			c.filter, c.floor = s, floor
			// Where retention has taken the request, the first decision that is left stands.
			return c.filter.admit(decision) || !found && c.oldest > 0, nil
		}
	}
}

// replay reads a partition's events from one offset up to another, at which there is a record.
func (r *Reader) replay(ctx context.Context, c *cursor, from, to int64, each func(*Event)) error {
	client, err := kgo.NewClient(append(slices.Clone(r.options),
		kgo.ConsumePartitions(map[string]map[int32]kgo.Offset{c.topic: {c.partition: kgo.NewOffset().At(from)}}))...)
	if err != nil {
		return err
	}
	defer client.Close()
	for {
		fetches := client.PollFetches(ctx)
		if err := fetchError(ctx, fetches); err != nil {
			return err
		}
		for record := range fetches.RecordsAll() {
			if record.Offset >= to {
				return nil
			}
			if e, _ := decodeAny(record); e != nil {
				each(e)
			}
		}
	}
}
