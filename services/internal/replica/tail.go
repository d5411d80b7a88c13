package replica

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
	"github.com/tocsin-mcx/tocsin/services/internal/replica/mark"
)

// A partition can lose its tail, and grow past a reader again before that reader's next fetch. Kafka's leader epochs
// do not always show it, since a restored volume reuses them too. But no reader's connection outlives the loss.
// So after each change of connection a replica doubts its marks, and has them checked while it reads on.

// errTailLost means that a partition no longer has a record that this replica has folded.
var errTailLost = errors.New("the partition has lost its tail")

const (
	// checkAgainAfter is the pause before a doubt that the log left open is put to it again.
	checkAgainAfter = 500 * time.Millisecond
	// shortFor is how long a partition may seem to end before a mark, as a deposed leader's does.
	// If it truly does, the consumer's next fetch fails long before that.
	shortFor = 15 * time.Second
)

type topicPartition struct {
	topic     string
	partition int32
}

// tails is what a replica knows of the ends that it has read to. The replica's lock guards it.
type tails struct {
	last map[topicPartition]mark.Mark
	// doubts go into snapshots too: a later mark that holds does not vouch for them.
	doubts map[mark.Mark]bool
}

func (t *tails) note(m mark.Mark) { t.last[topicPartition{m.Topic, m.Partition}] = m }

// marks returns the marks of where a topic is to be read from. It is called under the replica's lock.
func (r *Replica[S]) marks(topic string) (marks []mark.Mark) {
	for p := range int32(r.conn.partitions) {
		m, offset := r.tails.last[topicPartition{topic, p}], r.core.Next(topic, p)-1
		if m.Topic == "" || m.Offset != offset { // the record had expired unread
			m = mark.Mark{Topic: topic, Partition: p, Offset: offset, Appended: m.Appended}
		}
		if offset >= 0 {
			marks = append(marks, m)
		}
	}
	return marks
}

func (r *Replica[S]) doubt(topic string) {
	r.Read(func() {
		for _, m := range r.marks(topic) {
			r.tails.doubts[m] = true
		}
	})
}

// checkDoubts drops a topic's doubts that the log answers, and returns the verdicts on the others.
func (r *Replica[S]) checkDoubts(ctx context.Context, topic string) map[mark.Mark]mark.Verdict {
	var doubts []mark.Mark
	r.Read(func() {
		doubts = slices.DeleteFunc(slices.Collect(maps.Keys(r.tails.doubts)), func(m mark.Mark) bool { return m.Topic != topic })
	})
	limited, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	verdicts, _ := r.conn.Check(limited, doubts...) // the consumer reports a Kafka that is away
	r.Read(func() {
		for m, verdict := range verdicts {
			if verdict == mark.Held {
				delete(r.tails.doubts, m)
				delete(verdicts, m)
			}
		}
	})
	return verdicts
}

// Check asks the log about marks, as [mark.Check] does.
func (c *Conn) Check(ctx context.Context, marks ...mark.Mark) (map[mark.Mark]mark.Verdict, error) {
	return mark.Check(ctx, c.bulk, marks...)
}

// audit checks a topic's doubts until ctx ends, or one is lost.
func (r *Replica[S]) audit(ctx context.Context, topic string) error {
	shortSince := map[mark.Mark]time.Time{}
	for wake.After(ctx, checkAgainAfter) {
		short := map[mark.Mark]time.Time{}
		for m, verdict := range r.checkDoubts(ctx, topic) {
			since, was := shortSince[m]
			if !was {
				since = time.Now()
			}
			if verdict == mark.Replaced || verdict == mark.Short && time.Since(since) > shortFor {
				return fmt.Errorf("%s partition %d: %w, at or before offset %d", topic, m.Partition, errTailLost, m.Offset)
			}
			if verdict == mark.Short {
				short[m] = since
			}
		}
		shortSince = short
	}
	return nil
}

// rewind moves a side topic's partitions back to where the log departs from what was folded. What the
// lost records said stays in the state: each reported a delivery, a position or a heartbeat that did happen.
func (r *Replica[S]) rewind(ctx context.Context, topic string, partitions map[int32]mark.Partition) {
	r.doubt(topic)
	for lost, verdict := range r.checkDoubts(ctx, topic) {
		p, answered := partitions[lost.Partition]
		if !answered || !verdict.Lost() {
			continue
		}
		limited, cancel := context.WithTimeout(ctx, 5*time.Second)
		next, err := p.Resume(limited, lost)
		cancel()
		if err != nil {
			continue // the doubt stands, and audit finds it again
		}
		r.log.Warn("the log has lost records that were read; reading what has taken their place",
			"topic", topic, "partition", lost.Partition, "read_to", lost.Offset+1, "from", next)
		r.Read(func() {
			delete(r.tails.doubts, lost)
			if next < r.core.Next(topic, lost.Partition) {
				r.core.Rewind(topic, lost.Partition, next)
				r.tails.note(mark.Mark{Topic: topic, Partition: lost.Partition, Offset: next - 1, Appended: lost.Appended})
			}
		})
	}
}
