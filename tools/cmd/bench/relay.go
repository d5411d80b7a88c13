package main

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
)

// relay compares a press's answer with the least that two hops through the broker can take.
func (b *bench) relay(ctx context.Context) error {
	s, err := b.shared(ctx)
	if err != nil {
		return err
	}
	c, err := s.crowd(ctx, tiny)
	if err != nil {
		return err
	}
	r, err := startRelay(ctx, s.KafkaAddrs)
	if err != nil {
		return err
	}
	defer r.close()
	if err := r.compare(ctx, c, "Press to answer, p50"); err != nil {
		return err
	}

	// These read both of a press's records, and have no part in its answer. In production they have cores of their own.
	otherReaders := slices.DeleteFunc(slices.Clone(s.Nodes), func(n *stack.Node) bool {
		return n.Name == events.GatewayService || n.Name == events.AlertService
	})
	if err := stopAll(ctx, otherReaders); err != nil {
		return err
	}
	return errors.Join(r.compare(ctx, c, "The same, with only the gateway and alert running"), startAll(ctx, otherReaders))
}

// bareRelay is two Kafka clients. One writes a record, the other reads it and writes another, and the first reads that.
type bareRelay struct{ asker, answerer *kgo.Client }

const there, back = "bench.there", "bench.back"

func startRelay(ctx context.Context, brokers []string) (*bareRelay, error) {
	reading := func(topic string) (*kgo.Client, error) {
		return kgo.NewClient(kgo.SeedBrokers(brokers...), kgo.ConsumeTopics(topic), kgo.MetadataMinAge(100*time.Millisecond),
			kgo.ProducerLinger(0), kgo.DisableIdempotentWrite(), kgo.ProducerBatchCompression(kgo.NoCompression()), kgo.FetchMaxWait(100*time.Millisecond))
	}
	asker, askerErr := reading(back)
	answerer, answererErr := reading(there)
	if err := errors.Join(askerErr, answererErr); err != nil {
		return nil, err
	}
	r := &bareRelay{asker, answerer}
	go func() {
		for {
			fetches := answerer.PollFetches(ctx)
			if fetches.IsClientClosed() || ctx.Err() != nil {
				return
			}
			fetches.EachRecord(func(r *kgo.Record) { answerer.Produce(ctx, &kgo.Record{Topic: back, Key: r.Key, Value: r.Value}, nil) })
		}
	}()
	_, err := kadm.NewClient(asker).CreateTopics(ctx, events.DefaultPartitions, -1, nil, there, back)
	if err == nil {
		err = r.trips(ctx, new(times), 500, 0) // to warm it
	}
	if err != nil {
		r.close()
		return nil, err
	}
	return r, nil
}

func (r *bareRelay) close() {
	r.asker.Close()
	r.answerer.Close()
}

func (r *bareRelay) trips(ctx context.Context, t *times, n int, gap time.Duration) error {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	for range n {
		pause(ctx, gap)
		began := time.Now()
		r.asker.Produce(ctx, &kgo.Record{Topic: there, Key: []byte("group"), Value: make([]byte, 800)}, nil)
		if err := r.asker.PollFetches(ctx).Err(); err != nil {
			return err
		}
		*t = append(*t, time.Since(began))
	}
	return nil
}

// compare alternates presses and round trips. They are far enough apart that neither waits behind the one before.
func (r *bareRelay) compare(ctx context.Context, c *crowd, measure string) error {
	const presses, interval = 200, 100 * time.Millisecond
	var (
		ours series
		bare times
	)
	for range rounds {
		// Between a cancel and the next press lies half an interval.
		if err := errors.Join(c.pressOnSchedule(ctx, &ours, presses/rounds, interval), r.trips(ctx, &bare, presses/rounds, interval/2)); err != nil {
			return err
		}
	}
	atMost(measure, ours.answer.at(50), "two-hop relay", bare.at(50), 2)
	return nil
}
