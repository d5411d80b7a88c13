package replica

import (
	"context"
	"errors"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
	"github.com/tocsin-mcx/tocsin/services/internal/replica/mark"
)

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
			if e == nil {
				r.core.SkipTo(records[i].Topic, records[i].Partition, records[i].Offset+1)
			} else {
				r.foldEvent(ctx, e, began)
			}
			if i == len(records)-1 || records[i+1].Partition != records[i].Partition {
				r.tails.note(mark.Of(records[i]))
			}
		}
		r.level.Store(int32(r.core.Level()))
		r.unsaved = r.unsaved || len(records) > 0
		r.announceProgress()
		if r.live && r.owner != nil {
			proposals = r.core.Decisions(began, r.rankIn, r.cfg.Directory.Current())
		}
	})
	r.propose(proposals, began)
	r.publishLevel()
	wake.Signal(r.folded)
}

// announceProgress wakes those who wait in Await. It is called under the replica's lock.
func (r *Replica[S]) announceProgress() {
	if r.progress != nil {
		close(r.progress)
		r.progress = nil
	}
}

// foldEvent is called under the replica's lock.
func (r *Replica[S]) foldEvent(ctx context.Context, e *events.Event, read time.Time) {
	if e.Source == r.conn.service {
		r.outstanding.end(e.ID)
	}
	wasHalted := r.core.Halted(e.Partition)
	if !r.core.Fold(e, r.arrival(e, read)) {
		return
	}
	r.census.Observe(e)
	if r.live && e.RequestID != "" && e.Source == r.conn.service {
		r.metrics.decided(ctx, e)
	}
	if !wasHalted && r.core.Halted(e.Partition) {
		r.log.Error("met an event from a later release; no longer deciding this partition or writing snapshots. Upgrade this replica",
			"type", e.Type, "topic", e.Topic, "partition", e.Partition, "offset", e.Offset)
	}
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
