package replica

import (
	"context"
	"errors"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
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
