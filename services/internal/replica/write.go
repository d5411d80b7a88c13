package replica

import (
	"context"
	"crypto/rand"
	"errors"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
)

// ErrFull means that the event was not sent, because too much awaits Kafka already.
var ErrFull = errors.New("too many events await Kafka")

// bulkLinger gathers affiliations, locations and reports into batches while they are many.
// The broker and every reader pay more for a batch than for its records.
const bulkLinger = 50 * time.Millisecond

// NewID returns a random event id.
func NewID() string { return rand.Text() }

// Send writes e without waiting. It fills in the source, time, topic and partition,
// a request's feature level, and an id and an agency if there is none.
// The span in ctx, or else e's own trace, is the parent.
//
// done is called once, and must not block. Without an error, e has its Offset. After
// any error but ErrFull, e may be in the log all the same.
func (c *Conn) Send(ctx context.Context, e *events.Event, done func(error)) {
	c.address(e)
	finish := startSend(ctx, e)
	c.produce(e, func(err error) {
		finish(err)
		done(err)
	})
}

// SendUntraced is Send without a span of its own. e keeps the trace that it has.
func (c *Conn) SendUntraced(e *events.Event, done func(error)) {
	c.address(e)
	c.produce(e, done)
}

// Write is Send, and waits. If ctx ends first, e may still reach the log.
func (c *Conn) Write(ctx context.Context, e *events.Event) error {
	done := make(chan error, 1)
	c.Send(ctx, e, func(err error) { done <- err })
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

func (c *Conn) address(e *events.Event) {
	e.Source = c.service
	if e.ID == "" {
		e.ID = NewID()
	}
	if e.Time.IsZero() {
		e.Time = c.Now()
	}
	if topics := events.TypeOf(e.Data).Topics; e.Topic == "" && len(topics) > 0 {
		e.Topic = topics[0]
	}
	if feed := c.directory.Load(); feed != nil && len(e.For) > 0 && e.Level == 0 {
		e.Level = int32(feed.Current().Level())
	}
	// A decision has its agency from the core.
	if feed := c.directory.Load(); feed != nil && e.RequestID == "" && e.Agency == "" {
		e.Agency = string(machine.AgencyOf(e, feed.Current()))
	}
	// A decision follows its request, wherever that was put. The directory has one partition.
	if e.RequestID == "" && e.Topic != events.Directory {
		e.Partition = events.PartitionOf(e.Key, c.partitions)
	}
}

func (c *Conn) produce(e *events.Event, done func(error)) {
	record, err := e.Record()
	if err != nil {
		done(err)
		return
	}
	record.Partition = e.Partition
	if e.Topic == events.Emergency {
		c.preemption.Preempt()
	}
	// Not the caller's context: its end would fail the other records of the batch.
	c.producerFor(e.Topic).TryProduce(context.Background(), record, func(r *kgo.Record, err error) {
		c.noteAccess(r.Topic, err)
		switch {
		case err == nil:
			e.Offset = r.Offset
		case errors.Is(err, kgo.ErrMaxBuffered):
			err = ErrFull
		}
		done(err)
	})
	if e.Topic != events.Emergency && c.bulkRate.Low(1) {
		go func() {
			ctx, cancel := context.WithTimeout(context.Background(), bulkLinger)
			defer cancel()
			_ = c.bulk.Flush(ctx) // only to cut the linger short; done hears of a failure
		}()
	}
}
