package replica

import (
	"bytes"
	"context"
	"net"
	"slices"
	"sync/atomic"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
)

// errorsEvery is how often the client is polled though it has no records: a fetch that failed calls no hook.
const errorsEvery = 100 * time.Millisecond

// fetchBuffer counts the records that a client has fetched, and its reader has not taken. While it
// holds any, the client asks their broker for no more, so leaving them there saves a fetch.
type fetchBuffer struct {
	service []byte
	// own counts those that are for the service, or from it.
	all, own atomic.Int64
	arrived  chan struct{}
	// reconnected is set whenever one of the client's connections opens or closes.
	reconnected atomic.Bool
}

func newFetchBuffer(service string) *fetchBuffer {
	return &fetchBuffer{service: []byte(service), arrived: make(chan struct{}, 1)}
}

// OnFetchRecordBuffered implements [kgo.HookFetchRecordBuffered].
func (buffer *fetchBuffer) OnFetchRecordBuffered(r *kgo.Record) {
	buffer.count(r, 1)
	wake.Signal(buffer.arrived)
}

// OnFetchRecordUnbuffered implements [kgo.HookFetchRecordUnbuffered].
func (buffer *fetchBuffer) OnFetchRecordUnbuffered(r *kgo.Record, _ bool) { buffer.count(r, -1) }

// OnBrokerConnect implements [kgo.HookBrokerConnect].
func (buffer *fetchBuffer) OnBrokerConnect(_ kgo.BrokerMetadata, _ time.Duration, _ net.Conn, err error) {
	if err == nil {
		buffer.reconnected.Store(true)
	}
}

// OnBrokerDisconnect implements [kgo.HookBrokerDisconnect].
func (buffer *fetchBuffer) OnBrokerDisconnect(kgo.BrokerMetadata, net.Conn) {
	buffer.reconnected.Store(true)
}

// count does not decode the record. A wrong guess changes when a record is read, and nothing else.
func (buffer *fetchBuffer) count(r *kgo.Record, n int64) {
	if slices.ContainsFunc(r.Headers, func(h kgo.RecordHeader) bool {
		return (h.Key == "ce_for" || h.Key == "ce_source") && bytes.Contains(h.Value, buffer.service)
	}) {
		buffer.own.Add(n)
	}
	buffer.all.Add(n)
}

// await returns true once records have been held for as long as they may, or fill a batch.
// It returns false if none came, or ctx ended. maxHold is told whether any is the service's own.
func (buffer *fetchBuffer) await(ctx context.Context, maxHold func(own bool) time.Duration) bool {
	var since time.Time
	for {
		wait, held := errorsEvery, buffer.all.Load()
		if held > 0 {
			if since.IsZero() {
				since = time.Now()
			}
			wait = maxHold(buffer.own.Load() > 0) - time.Since(since)
			if wait <= 0 || held >= foldBatch {
				return true
			}
		}
		select {
		case <-buffer.arrived:
		case <-time.After(wait):
			return held > 0
		case <-ctx.Done():
			return false
		}
	}
}
