package events

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
)

// Query says what a Reader reads. The zero value is all that the
// emergency, delivery and affiliation topics hold when the reader opens.
type Query struct {
	Topics []string
	// Partitions, if any are given, are the only ones read in each topic.
	Partitions []int32
	// Reading begins at the first record appended at or after Since,
	// and ends before the first appended at or after Until. Zero is no limit.
	Since, Until time.Time
	// Follow waits for new events at the end of the log. It cannot be set with Until.
	Follow bool
	// Agency, if set, leaves out every event that is not that agency's, and every record that is no event.
	Agency string
}

// GarbageError is a record that is not an event. The services pass over it, and so may the reader's caller.
type GarbageError struct {
	Topic     string
	Partition int32
	Offset    int64
	Err       error
}

func (e *GarbageError) Error() string {
	return fmt.Sprintf("%s partition %d offset %d: %v", e.Topic, e.Partition, e.Offset, e.Err)
}

func (e *GarbageError) Unwrap() error { return e.Err }

// Reader reads the log without its duplicates, in memory that does not grow with the log.
// It joins no consumer group and commits nothing. It is not safe for concurrent use.
//
// Each partition's events come in their order. Partitions are merged by append
// time, up to where the log ended when the reader opened; later events come as they arrive.
type Reader struct {
	client  *kgo.Client
	options []kgo.Opt
	follow  bool
	agency  string
	cursors []*cursor
}

// cursor is a reader's place in one partition.
type cursor struct {
	topic     string
	partition int32
	// The partition begins at oldest. The records from floor are read to learn what is
	// a duplicate, and those from begin are returned. The log, or the query, ended at end.
	oldest, floor, begin, end int64
	// The queue holds the records that have been fetched, up to fetched, and not taken.
	fetched int64
	queue   []*kgo.Record
	paused  bool
	filter  filter
}

// maxQueued is how many records a partition may be ahead of the merge before its fetches pause.
const maxQueued = 1000

// NewReader opens a reader. The options say where Kafka is and how to sign in to it.
func NewReader(ctx context.Context, q Query, options ...kgo.Opt) (*Reader, error) {
	if q.Follow && !q.Until.IsZero() {
		return nil, errors.New("a query cannot both follow the log and end at a time")
	}
	if len(q.Topics) == 0 {
		q.Topics = []string{Emergency, Deliveries, Affiliations}
	}
	r := &Reader{follow: q.Follow, agency: q.Agency, options: slices.Concat([]kgo.Opt{
		// Default 5 s, which a paused partition may have to wait out.
		kgo.FetchMaxWait(100 * time.Millisecond),
		// Defaults 50 MiB and 1 MiB, before decompression.
		kgo.FetchMaxBytes(4 << 20), kgo.FetchMaxPartitionBytes(256 << 10),
	}, options, []kgo.Opt{
		// Records that retention removes under the reader are an error, not a silent gap.
		kgo.ConsumeResetOffset(kgo.NoResetOffset()),
		// Someone else's transaction leaves markers, which count towards the end offset.
		kgo.KeepControlRecords(),
	})}
	var err error
	if r.client, err = kgo.NewClient(r.options...); err != nil {
		return nil, err
	}
	if r.cursors, err = locate(ctx, r.client, q); err != nil {
		r.client.Close()
		return nil, err
	}
	offsets := map[string]map[int32]kgo.Offset{}
	for _, c := range r.cursors {
		if c.fetched < c.end || q.Follow {
			if offsets[c.topic] == nil {
				offsets[c.topic] = map[int32]kgo.Offset{}
			}
			offsets[c.topic][c.partition] = kgo.NewOffset().At(c.fetched)
		}
	}
	r.client.AddConsumePartitions(offsets)
	return r, nil
}

// Next returns the next event, or io.EOF after the last. An event whose type is from a
// later release has no Data; its body is in Unknown. After a *GarbageError, call Next again to go on.
//
// While Kafka is away, Next waits until ctx ends. No event is lost by that: Next may be called again.
func (r *Reader) Next(ctx context.Context) (*Event, error) {
	for {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		c, done := r.earliest()
		if done {
			return nil, io.EOF
		}
		if c == nil {
			if err := r.fetch(ctx); err != nil {
				return nil, err
			}
			continue
		}
		if e, err := r.take(ctx, c); e != nil || err != nil {
			return e, err
		}
	}
}

// Progress returns how many records have been read, of those that
// the query covered when the reader opened. Duplicates and garbage count.
func (r *Reader) Progress() (read, total int64) {
	for _, c := range r.cursors {
		next := c.fetched
		if len(c.queue) > 0 {
			next = c.queue[0].Offset
		}
		read, total = read+min(max(next, c.begin), c.end)-c.begin, total+c.end-c.begin
	}
	return read, total
}

// Close disconnects.
func (r *Reader) Close() { r.client.Close() }

// earliest returns the cursor whose record is next, or nil if that takes a fetch.
func (r *Reader) earliest() (first *cursor, done bool) {
	for _, c := range r.cursors {
		switch {
		case len(c.queue) == 0 && c.fetched < c.end:
			return nil, false
		case len(c.queue) == 0:
		case first == nil || c.queue[0].Timestamp.Before(first.queue[0].Timestamp):
			first = c
		}
	}
	return first, first == nil && !r.follow
}

func (r *Reader) fetch(ctx context.Context) error {
	for _, c := range r.cursors {
		if pause := len(c.queue) >= maxQueued || c.fetched >= c.end && !r.follow; pause != c.paused {
			c.paused = pause
			if pause {
				r.client.PauseFetchPartitions(map[string][]int32{c.topic: {c.partition}})
			} else {
				r.client.ResumeFetchPartitions(map[string][]int32{c.topic: {c.partition}})
			}
		}
	}
	fetches := r.client.PollFetches(ctx)
	fetches.EachPartition(func(p kgo.FetchTopicPartition) {
		i := slices.IndexFunc(r.cursors, func(c *cursor) bool { return c.partition == p.Partition && c.topic == p.Topic })
		for _, record := range p.Records {
			c := r.cursors[i]
			c.fetched = record.Offset + 1
			if record.Offset < c.end || r.follow {
				c.queue = append(c.queue, record)
			}
		}
	})
	return fetchError(ctx, fetches)
}

func fetchError(ctx context.Context, fetches kgo.Fetches) error {
	if failed := fetches.Errors(); len(failed) > 0 && ctx.Err() == nil {
		return fmt.Errorf("read %s partition %d: %w", failed[0].Topic, failed[0].Partition, failed[0].Err)
	}
	return ctx.Err()
}

// take consumes a cursor's first record, and returns its event if the caller is to have it.
func (r *Reader) take(ctx context.Context, c *cursor) (*Event, error) {
	record := c.queue[0]
	e, garbage := decodeAny(record)
	wanted := record.Offset >= c.begin
	counts := e != nil && c.filter.admit(e)
	if wanted && !counts && e != nil && c.floor > 0 && c.filter.missedRequest(e) {
		var err error
		if counts, err = r.lookBack(ctx, c, e); err != nil {
			return nil, err
		}
	}
	c.queue[0], c.queue = nil, c.queue[1:]
	switch {
	case r.agency != "" && (e == nil || e.Agency != r.agency):
	case wanted && garbage != nil:
		return nil, &GarbageError{record.Topic, record.Partition, record.Offset, garbage}
	case wanted && counts:
		return e, nil
	}
	return nil, nil
}

// decodeAny is Decode, but keeps an event of an unknown type. It returns nothing for a transaction's marker.
func decodeAny(record *kgo.Record) (*Event, error) {
	if record.Attrs.IsControl() {
		return nil, nil
	}
	e, err := Decode(record)
	if errors.Is(err, ErrUnknownType) {
		return e, nil
	}
	return e, err
}
