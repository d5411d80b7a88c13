package main

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
)

// laneBrokers is the size of the cluster on which the express lane is measured.
const laneBrokers = 3

// lane measures what the express lane costs a quiet system: the same stack, with its topic and without, in turn.
func (b *bench) lane(ctx context.Context) error {
	s, err := b.deployOn(ctx, laneBrokers, groups(tiny, small))
	if err != nil {
		return err
	}
	defer b.closeDeployment(false)
	if err := s.warm(ctx); err != nil {
		return err
	}
	c, err := s.crowd(ctx, small)
	if err != nil {
		return err
	}
	var on, off series
	// The brokers' JVMs still gain speed, so neither side always comes later.
	for _, side := range []*series{&on, &off, &off, &on, &off, &on, &on, &off} {
		if err := s.setLane(ctx, side == &on); err != nil {
			return err
		}
		if err := c.pressOnSchedule(ctx, side, 50, quietInterval); err != nil {
			return err
		}
	}
	log.Printf("with the lane: %s; without: %s", on.last, off.last)
	atMost(fmt.Sprintf("With the express lane, %d brokers, %d members, p50", laneBrokers, small), on.last.at(50), "without", off.last.at(50), 1.05)
	return nil
}

// setLane makes or deletes the lane's topic, and waits until the processes on the lane have noticed.
func (s *deployment) setLane(ctx context.Context, on bool) error {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	want := 0.0
	if on {
		want = laneBrokers
		if _, err := s.Tocsin(ctx, "topics", "create", "--kafka", s.KafkaFlag()); err != nil {
			return err
		}
	} else {
		admin, err := kadm.NewOptClient(kgo.SeedBrokers(s.KafkaAddrs...))
		if err != nil {
			return err
		}
		defer admin.Close()
		if _, err := admin.DeleteTopics(ctx, events.Express); err != nil {
			return err
		}
	}
	return stack.Await(ctx, func(ctx context.Context) error {
		for _, name := range []string{events.AlertService, events.AdhocService, events.IWFService, events.GatewayService} {
			if brokers, err := s.Node(name).Metric(ctx, "tocsin_express_brokers"); err != nil || brokers != want {
				return fmt.Errorf("%s has the lane on %v brokers: %w", name, brokers, err)
			}
		}
		return nil
	})
}
