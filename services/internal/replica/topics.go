package replica

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
)

// ErrPartitionCount means that a topic's partitions are not what its keys were hashed for.
var ErrPartitionCount = errors.New("wrong partition count")

// Layout is how the topics are spread over the brokers.
type Layout struct {
	Partitions int
	// Replication and MinInSync default, at zero, to 3 and 2, or as near as the brokers allow.
	Replication int
	MinInSync   int
	// Warn, if set, is told when the default replication is more than the brokers allow, and of each setting that they refuse.
	Warn func(string)
}

func partitionsOf(t events.Topic, partitions int) int {
	if t.Single {
		return 1
	}
	return partitions
}

// CreateTopics creates the topics of the table that are missing, and returns their names.
// It leaves the others as they are, but fails if their partition counts differ from the layout's.
func CreateTopics(ctx context.Context, options []kgo.Opt, layout Layout) (created []string, err error) {
	if layout.Partitions < 1 {
		return nil, fmt.Errorf("%w: a topic needs at least one partition", ErrPartitionCount)
	}
	client, err := kgo.NewClient(Tune(options)...)
	if err != nil {
		return nil, err
	}
	defer client.Close()
	admin := kadm.NewClient(client)
	if _, err := checkTopics(ctx, admin, events.Topics(), layout.Partitions); err == nil || errors.Is(err, ErrPartitionCount) {
		return nil, err
	}
	brokers, err := admin.ListBrokers(ctx)
	if err != nil {
		return nil, fmt.Errorf("reach Kafka: %w", err)
	}
	if layout.Replication == 0 {
		layout.Replication = min(3, len(brokers))
		if layout.Replication < 3 && layout.Warn != nil {
			layout.Warn(fmt.Sprintf("the topics get a replication factor of %d, not 3, because no more brokers are up: the loss of one may stop alerts, or lose them. "+
				"In production give --replication 3, which fails instead", layout.Replication))
		}
	}
	if layout.MinInSync == 0 {
		layout.MinInSync = max(1, min(2, layout.Replication-1))
	}
	if layout.MinInSync > layout.Replication {
		return nil, fmt.Errorf("%d replicas can never have %d in sync", layout.Replication, layout.MinInSync)
	}
	for _, t := range events.Topics() {
		settings, topic := TopicSettings(t), kmsg.NewCreateTopicsRequestTopic()
		settings["min.insync.replicas"] = strconv.Itoa(layout.MinInSync)
		topic.Topic, topic.NumPartitions, topic.ReplicationFactor = t.Name, int32(partitionsOf(t, layout.Partitions)), int16(layout.Replication)
		err := createTopic(ctx, client, topic, settings, layout.Warn)
		switch {
		case err == nil:
			created = append(created, t.Name)
		case !errors.Is(err, kerr.TopicAlreadyExists):
			return created, fmt.Errorf("create %s: %w", t.Name, err)
		}
	}
	// Each broker learns of a topic a moment after the controller, and the next command may ask any of them.
	for {
		_, err = checkTopics(ctx, admin, events.Topics(), layout.Partitions)
		for _, broker := range brokers {
			if err == nil {
				err = knowsTopics(ctx, client.Broker(int(broker.NodeID)))
			}
		}
		if err == nil || errors.Is(err, ErrPartitionCount) || !wake.After(ctx, 50*time.Millisecond) {
			return created, err
		}
	}
}

func knowsTopics(ctx context.Context, broker *kgo.Broker) error {
	request := kmsg.NewPtrMetadataRequest()
	for _, t := range events.Topics() {
		request.Topics = append(request.Topics, kmsg.MetadataRequestTopic{Topic: &t.Name})
	}
	response, err := request.RequestWith(ctx, broker)
	if err != nil {
		return err
	}
	for _, t := range response.Topics {
		err = cmp.Or(err, kerr.ErrorForCode(t.ErrorCode))
		for _, p := range t.Partitions {
			err = cmp.Or(err, kerr.ErrorForCode(p.ErrorCode))
		}
	}
	return err
}

// checkTopics returns the id of each topic. A wrong partition count is reported before a missing topic.
func checkTopics(ctx context.Context, admin *kadm.Client, topics []events.Topic, partitions int) (map[string]string, error) {
	var names []string
	for _, t := range topics {
		names = append(names, t.Name)
	}
	metadata, err := admin.Metadata(ctx, names...)
	if err != nil {
		return nil, err
	}
	ids := map[string]string{}
	var problems []error
	for _, t := range topics {
		found := metadata.Topics[t.Name]
		switch want := partitionsOf(t, partitions); {
		case found.Err != nil:
			problems = append(problems, fmt.Errorf("topic %s: %w (`tocsin topics create` makes the topics)", t.Name, found.Err))
		case len(found.Partitions) != want:
			return nil, fmt.Errorf("%w: topic %s has %d partitions, not %d. A key's events must stay in one partition, "+
				"so the count is fixed at creation: give --partitions the count that the topics were made with",
				ErrPartitionCount, t.Name, len(found.Partitions), want)
		}
		ids[t.Name] = fmt.Sprintf("%x", found.ID[:])
	}
	if len(problems) > 0 {
		return nil, problems[0]
	}
	return ids, nil
}
