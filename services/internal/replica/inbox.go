package replica

import (
	"bytes"
	"context"
	"slices"
	"sync/atomic"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
)

// errorsEvery is how often an empty inbox is opened all the same: a fetch that failed calls no hook.
const errorsEvery = 100 * time.Millisecond

// inbox counts the records that a client has fetched, and its reader has not taken. While any
// lie there the client asks their broker for no more, so leaving them is what saves a fetch.
type inbox struct {
	service []byte
	// own counts those that are for the service, or from it.
	all, own atomic.Int64
	arrived  chan struct{}
}

func newInbox(service string) *inbox {
	return &inbox{service: []byte(service), arrived: make(chan struct{}, 1)}
}

// OnFetchRecordBuffered implements [kgo.HookFetchRecordBuffered].
func (in *inbox) OnFetchRecordBuffered(r *kgo.Record) {
	in.count(r, 1)
	wake.Signal(in.arrived)
}

// OnFetchRecordUnbuffered implements [kgo.HookFetchRecordUnbuffered].
func (in *inbox) OnFetchRecordUnbuffered(r *kgo.Record, _ bool) { in.count(r, -1) }

// count only glances at the headers. A wrong guess changes when a record is read, and nothing else.
func (in *inbox) count(r *kgo.Record, n int64) {
	if slices.ContainsFunc(r.Headers, func(h kgo.RecordHeader) bool {
		return (h.Key == "ce_for" || h.Key == "ce_source") && bytes.Contains(h.Value, in.service)
	}) {
		in.own.Add(n)
	}
	in.all.Add(n)
}

// await returns true once records have lain for as long as they may, or fill a batch.
// It returns false if none came, or ctx ended. mayLie is told whether any is the service's own.
func (in *inbox) await(ctx context.Context, mayLie func(own bool) time.Duration) bool {
	var since time.Time
	for {
		wait, held := errorsEvery, in.all.Load()
		if held > 0 {
			if since.IsZero() {
				since = time.Now()
			}
			if wait = mayLie(in.own.Load() > 0) - time.Since(since); wait <= 0 || held >= foldBatch {
				return true
			}
		}
		select {
		case <-in.arrived:
		case <-time.After(wait):
			return held > 0
		case <-ctx.Done():
			return false
		}
	}
}
