package eventlog

import (
	"context"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tocsin-mcx/tocsin/events"
)

const (
	clockCheckEvery = 20 * time.Second
	// tolerableSkew is left uncorrected: the measurement is no better.
	tolerableSkew = 100 * time.Millisecond
)

// Now is the broker's time, as well as this process knows it. Requests and timers
// use it, so that a host with a wrong clock neither loses presses nor escalates early.
func (c *Conn) Now() time.Time { return time.Now().Add(time.Duration(c.skew.Load())) }

// KeepTime compares the clocks until ctx ends, and calls checked after each try.
func (c *Conn) KeepTime(ctx context.Context, checked func()) {
	for {
		limited, cancel := context.WithTimeout(ctx, 2*time.Second)
		err := c.checkClock(limited)
		cancel()
		if err != nil && ctx.Err() == nil {
			c.log.Warn("cannot compare the clock with Kafka's", "cause", err)
		}
		checked()
		if !Sleep(ctx, clockCheckEvery) {
			return
		}
	}
}

// checkClock writes a record and asks when it was appended. It uses the emergency
// producer and a random partition, and so keeps that producer's connections open.
func (c *Conn) checkClock(ctx context.Context) error {
	e := &events.Event{Key: NewID(), Data: &events.ClockChecked{}}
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
	if previous := time.Duration(c.skew.Swap(int64(skew))); (skew - previous).Abs() > time.Second {
		c.log.Warn("this host's clock differs from Kafka's; going by Kafka's", "difference", skew)
	}
	return nil
}

// measureSkew returns what to add to a clock that read before and after around the broker's reading.
func measureSkew(before, after, broker time.Time) time.Duration {
	doubt := after.Sub(before) / 2
	if skew := broker.Sub(before.Add(doubt)); skew.Abs() > doubt+tolerableSkew {
		return skew
	}
	return 0
}
