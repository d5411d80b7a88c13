package main

import (
	"context"
	"errors"
	"log"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tocsin-mcx/tocsin/events"
)

// relay sets a press's answer beside the least that two hops through the broker can take:
// one client writes a record, a second reads it and writes another, and the first reads that.
func (b *bench) relay(ctx context.Context) error {
	const (
		there, back = "bench.there", "bench.back"
		presses     = 400
		interval    = 25 * time.Millisecond
	)
	s, err := b.shared(ctx)
	if err != nil {
		return err
	}
	c, err := s.crowd(ctx, tiny)
	if err != nil {
		return err
	}
	admin, err := kadm.NewOptClient(kgo.SeedBrokers(s.KafkaAddrs...))
	if err != nil {
		return err
	}
	defer admin.Close()
	if _, err := admin.CreateTopics(ctx, events.DefaultPartitions, -1, nil, there, back); err != nil {
		return err
	}
	reading := func(topics ...string) (*kgo.Client, error) {
		return kgo.NewClient(kgo.SeedBrokers(s.KafkaAddrs...), kgo.ConsumeTopics(topics...), kgo.MetadataMinAge(100*time.Millisecond),
			kgo.ProducerLinger(0), kgo.DisableIdempotentWrite(), kgo.ProducerBatchCompression(kgo.NoCompression()), kgo.FetchMaxWait(100*time.Millisecond))
	}
	asker, askerErr := reading(back)
	relay, relayErr := reading(there)
	if err := errors.Join(askerErr, relayErr); err != nil {
		return err
	}
	defer asker.Close()
	defer relay.Close()
	ctx, cancel := context.WithTimeout(ctx, 2*time.Minute)
	defer cancel()
	go func() {
		for ctx.Err() == nil {
			relay.PollFetches(ctx).EachRecord(func(r *kgo.Record) { relay.Produce(ctx, &kgo.Record{Topic: back, Key: r.Key, Value: r.Value}, nil) })
		}
	}()
	trip := func() (time.Duration, error) {
		began := time.Now()
		asker.Produce(ctx, &kgo.Record{Topic: there, Key: []byte("group"), Value: make([]byte, 800)}, nil)
		err := asker.PollFetches(ctx).Err()
		return time.Since(began), err
	}

	trips := func(t *times, n int, gap time.Duration) error {
		for range n {
			pause(ctx, gap)
			took, err := trip()
			if *t = append(*t, took); err != nil {
				return err
			}
		}
		return nil
	}

	var (
		ours          series
		bare, watched times
	)
	if err := trips(new(times), 500, 0); err != nil {
		return err
	}
	for range rounds {
		// Between a cancel and the next press lies half an interval.
		if err := errors.Join(c.open(ctx, &ours, presses/rounds, interval), trips(&bare, presses/rounds, interval/2)); err != nil {
			return err
		}
	}
	atMost("Press to answer, p50", ours.answer.at(50), "two-hop relay", bare.at(50), 2)

	// Every service reads both of Tocsin's records. This shows what that alone costs on the machine.
	for range len(s.Nodes) - 1 {
		onlooker, err := reading(there, back)
		if err != nil {
			return err
		}
		defer onlooker.Close()
		go func() {
			for ctx.Err() == nil {
				onlooker.PollFetches(ctx)
			}
		}()
	}
	if err := errors.Join(trips(new(times), 500, 0), trips(&watched, presses, interval/2)); err != nil {
		return err
	}
	log.Printf("with as many readers as Tocsin has, the relay's p50 is %.2f ms", watched.at(50))
	return nil
}
