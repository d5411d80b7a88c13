package replica

import (
	"context"
	"os"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
)

// tolerableSkew is left uncorrected: the measurement is no better.
const tolerableSkew = 100 * time.Millisecond

// clockSample is a reading of the local clocks, and the broker's time at that moment.
type clockSample struct{ local, broker time.Time }

// Now is the broker's time, as well as this process knows it. Requests and timers use it,
// so that a host whose clock is wrong, or is stepped, neither loses presses nor escalates early.
func (c *Conn) Now() time.Time {
	if a := c.clock.Load(); a != nil {
		return a.broker.Add(time.Since(a.local))
	}
	return time.Now()
}

// KeepTime compares the clocks until ctx ends, and calls checked after each try.
func (c *Conn) KeepTime(ctx context.Context, checked func()) {
	for ctx.Err() == nil {
		limited, cancel := context.WithTimeout(ctx, 2*time.Second)
		err := c.checkClock(limited)
		cancel()
		if err != nil && ctx.Err() == nil {
			c.log.Warn("cannot compare the clock with Kafka's", "cause", err)
		}
		checked()
		// The wall clock differs from the monotonic one when it is stepped, and when the host
		// was suspended. Only the broker can say which of them is right.
		for since := time.Now(); time.Since(since) < machine.HeartbeatEvery && wake.After(ctx, 250*time.Millisecond); {
			if (time.Since(since) - time.Since(since.Round(0))).Abs() > machine.LateThreshold {
				break
			}
		}
	}
}

// checkClock writes a heartbeat and asks when it was appended. It uses the emergency
// producer and a random partition, and so keeps that producer's connections open.
func (c *Conn) checkClock(ctx context.Context) error {
	host, _ := os.Hostname() // only for operators to read
	e := &events.Event{Key: NewID(), Data: &events.ClockChecked{SupportedLevel: int32(directory.TopLevel), Host: host}}
	c.address(e)
	record, err := e.Record()
	if err != nil {
		return err
	}
	record.Partition = e.Partition

	before, written := time.Now(), make(chan error, 1)
	c.urgent.TryProduce(context.WithoutCancel(ctx), record, func(_ *kgo.Record, err error) { written <- err })
	select {
	case err = <-written:
	case <-ctx.Done():
		err = ctx.Err()
	}
	if err != nil {
		return err
	}
	listed, err := c.admin.ListMaxTimestampOffsets(ctx, events.Heartbeats)
	latest, ok := listed.Lookup(events.Heartbeats, e.Partition)
	if !ok || latest.Err != nil || latest.Offset < record.Offset {
		return err // an older record bears the latest time: nothing is learnt
	}
	skew := measureSkew(before, time.Now(), time.UnixMilli(latest.Timestamp))
	c.clock.Store(&clockSample{before, before.Round(0).Add(skew)})
	if skew.Abs() > machine.LateThreshold {
		c.log.Warn("this host's clock differs from Kafka's; going by Kafka's", "difference", skew)
	}
	return nil
}

// measureSkew returns what to add to a clock that read before and after around the broker's reading.
func measureSkew(before, after, broker time.Time) time.Duration {
	uncertainty := after.Sub(before) / 2
	if skew := broker.Sub(before.Add(uncertainty)); skew.Abs() > uncertainty+tolerableSkew {
		return skew
	}
	return 0
}
