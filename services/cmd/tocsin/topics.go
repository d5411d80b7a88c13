package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/platform/connect"
	"github.com/tocsin-mcx/tocsin/services/internal/replica"
)

type topicsCmd struct {
	Create topicsCreateCmd `cmd:"" help:"Create the topics that are missing, check the others' partition counts, and extend the express lane to new brokers."`
}

type topicsCreateCmd struct {
	Kafka       connect.Kafka   `embed:""`
	Express     connect.Express `embed:""`
	Partitions  int             `default:"12" help:"Partitions for each topic. It can never change."`
	Replication int             `help:"Replicas of each partition (default: 3, or as many as there are brokers)."`
	MinInsync   int             `help:"Replicas that must have a record before it counts (default: 2 of 3, else 1)."`
}

// topicsWait is how long Kafka is given to create the topics.
const topicsWait = 30 * time.Second

func (c *topicsCreateCmd) Run(ctx context.Context, out *output) error {
	if len(c.Kafka.Brokers) == 0 {
		return errors.New("topics create needs --kafka")
	}
	options, err := c.Kafka.Options()
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, topicsWait)
	defer cancel()
	warn := func(text string) { _, _ = fmt.Fprintln(out.Stderr, "warning:", text) }
	created, err := replica.CreateTopics(ctx, options, replica.Layout{Partitions: c.Partitions, Replication: c.Replication, MinInSync: c.MinInsync, Warn: warn})
	for _, topic := range created {
		_, _ = fmt.Fprintln(out.Stdout, "created", topic)
	}
	if err != nil {
		return err
	}
	changed, err := createLane(ctx, c.Express, c.Kafka, out.Stdout, out.Stderr)
	if err == nil && len(created) == 0 && !changed {
		_, err = fmt.Fprintln(out.Stdout, "the topics exist already")
	}
	return err
}
