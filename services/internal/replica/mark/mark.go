// Package mark tells whether the log still has the record that somebody read at an offset.
//
// An offset alone names nothing. A partition that loses its tail, to a restored volume or an unclean
// election, gives the same offsets to other records, under the same topic id. So whoever keeps an offset
// keeps a Mark. A log only ever loses a suffix: if the marked record is there, so is all before it.
package mark

import (
	"context"
	"errors"
	"math"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tocsin-mcx/tocsin/events"
)

// Mark names one record. Its JSON is in snapshots, and must stay readable.
type Mark struct {
	Topic     string `json:"topic"`
	Partition int32  `json:"partition"`
	Offset    int64  `json:"offset"`
	// ID is the event's. If it is not known, the mark stands for any record that is no later than Appended.
	ID string `json:"id,omitempty"`
	// Appended is in Unix milliseconds. It tells a decision from the one with the same derived id that was made after the loss.
	Appended int64 `json:"appended"`
}

// AnyTime is the Appended of a mark that says only that its offset was reached.
const AnyTime int64 = math.MaxInt64

// Of returns the mark of a record.
func Of(r *kgo.Record) Mark {
	m := Mark{Topic: r.Topic, Partition: r.Partition, Offset: r.Offset, Appended: r.Timestamp.UnixMilli()}
	for _, h := range r.Headers {
		if h.Key == "ce_id" {
			m.ID = string(h.Value)
		}
	}
	return m
}

// OfEvent returns the mark of an event that was read from the log.
func OfEvent(e *events.Event) Mark {
	return Mark{Topic: e.Topic, Partition: e.Partition, Offset: e.Offset, ID: e.ID, Appended: e.Appended.UnixMilli()}
}

// Verdict is what the log says of a mark.
type Verdict int

// The verdicts.
const (
	// Unknown means that the partition did not answer.
	Unknown Verdict = iota
	// Held means that the record is there, or that retention has deleted it.
	Held
	// Short means that the partition ends before the mark. A deposed leader that has just woken says so too.
	Short
	// Replaced means that another record has the offset.
	Replaced
)

// Lost reports whether the partition's leader does not have the record.
func (v Verdict) Lost() bool { return v == Short || v == Replaced }

// Check returns the verdict on each mark. The error says why some are Unknown, and is nil if none is.
func Check(ctx context.Context, client *kgo.Client, marks ...Mark) (map[Mark]Verdict, error) {
	var problem error
	verdicts, topics := map[Mark]Verdict{}, map[string]map[int32]Partition{}
	for _, m := range marks {
		var err error
		if _, asked := topics[m.Topic]; !asked {
			topics[m.Topic], err = Partitions(ctx, client, m.Topic)
		}
		if p, answered := topics[m.Topic][m.Partition]; answered {
			verdicts[m], err = p.Check(ctx, m)
		} else if err == nil {
			err = errNoLeader(m.Topic, m.Partition)
		}
		if problem == nil {
			problem = err
		}
	}
	return verdicts, problem
}

// Check returns the verdict on a mark of this partition.
func (p Partition) Check(ctx context.Context, m Mark) (Verdict, error) {
	switch {
	case m.Offset < p.Start:
		return Held, nil
	case m.Offset >= p.End:
		return Short, nil
	}
	found, err := p.At(ctx, m.Offset)
	switch {
	case err != nil:
		return Unknown, err
	case found == m, m.ID == "" && (found.ID == "" || found.Appended <= m.Appended):
		return Held, nil
	case found.Offset != m.Offset:
		return Held, nil // compaction has deleted it
	}
	return Replaced, nil
}

// Resume returns where to go on reading after a mark that is lost: at the first record that was appended later.
func (p Partition) Resume(ctx context.Context, lost Mark) (int64, error) {
	offsets, err := p.leader.list(ctx, lost.Appended+1, p.id)
	offset, answered := offsets[p.id]
	switch {
	case !answered:
		return 0, errors.Join(err, errNoLeader(p.leader.topic, p.id))
	case offset < 0:
		offset = p.End
	}
	return min(offset, lost.Offset), nil
}
