package replica

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
)

// ErrLaneRefused means that Kafka would not make or extend the express lane's topic. Everything else works without it.
var ErrLaneRefused = errors.New("the express lane is off, or lacks a broker")

// CreateLane gives the express lane one unreplicated partition on each broker that lacks one, and returns those
// brokers' ids. On a log with one broker it does nothing: that broker's loss would stop the lane too.
func CreateLane(ctx context.Context, express Express) (added []int32, err error) {
	client, err := kgo.NewClient(Tune(express.Options)...)
	if err != nil {
		return nil, err
	}
	defer client.Close()
	brokers, err := kadm.NewClient(client).ListBrokers(ctx)
	if err != nil {
		return nil, fmt.Errorf("reach the express lane's Kafka: %w", err)
	}
	if len(brokers) < 2 && !express.Separate {
		return nil, nil
	}
	// Twice, since a cluster may place a new topic's partitions as it likes.
	for range 2 {
		placed, err := placeLane(ctx, client, brokers)
		if _, refused := errors.AsType[*kerr.Error](err); refused {
			return added, fmt.Errorf("%w: create %s: %w. If this cluster forbids a topic with one replica, give --express-kafka another", ErrLaneRefused, events.Express, err)
		} else if err != nil {
			return added, fmt.Errorf("create %s: %w", events.Express, err)
		}
		added = append(added, placed...)
	}
	slices.Sort(added)
	return slices.Compact(added), nil
}

// placeLane asks for a partition on each broker that lacks one, and waits until every broker knows of them.
func placeLane(ctx context.Context, client *kgo.Client, brokers kadm.BrokerDetails) (lacking []int32, err error) {
	topic, err := describeLane(ctx, client)
	lacking = BrokersWithoutLane(brokers, topic)
	switch {
	case errors.Is(err, kerr.UnknownTopicOrPartition):
		err = createLane(ctx, client, lacking)
	case err == nil && len(lacking) == 0:
		return nil, nil
	case err == nil:
		err = extendLane(ctx, client, len(topic.Partitions), lacking)
	}
	if err != nil {
		return nil, err
	}
	for _, broker := range brokers {
		for {
			known, err := describeLane(ctx, client.Broker(int(broker.NodeID)))
			if err == nil && len(known.Partitions) >= len(topic.Partitions)+len(lacking) {
				break
			}
			if !wake.After(ctx, 50*time.Millisecond) {
				return nil, fmt.Errorf("broker %d has not learnt of it: %w", broker.NodeID, ctx.Err())
			}
		}
	}
	return lacking, nil
}

// describeLane returns the lane's id, and each partition's leader and replicas. It asks a broker, where kadm would use a cache.
func describeLane(ctx context.Context, broker kmsg.Requestor) (kadm.TopicDetail, error) {
	request := kmsg.NewPtrMetadataRequest()
	request.Topics = []kmsg.MetadataRequestTopic{{Topic: new(events.Express)}}
	response, err := request.RequestWith(ctx, broker)
	topic := kadm.TopicDetail{Topic: events.Express, Partitions: kadm.PartitionDetails{}}
	if err != nil {
		return topic, err
	}
	for _, t := range response.Topics {
		topic.ID, err = t.TopicID, kerr.ErrorForCode(t.ErrorCode)
		for _, p := range t.Partitions {
			topic.Partitions[p.Partition] = kadm.PartitionDetail{Partition: p.Partition, Leader: p.Leader, Replicas: p.Replicas}
		}
	}
	return topic, err
}

// BrokersWithoutLane returns the ids of the brokers that have no partition of the express lane to themselves.
func BrokersWithoutLane(brokers kadm.BrokerDetails, lane kadm.TopicDetail) []int32 {
	ids := brokers.NodeIDs()
	for _, p := range lane.Partitions {
		ids = slices.DeleteFunc(ids, func(id int32) bool { return slices.Equal(p.Replicas, []int32{id}) })
	}
	return ids
}

func createLane(ctx context.Context, client *kgo.Client, brokers []int32) error {
	topic := kmsg.NewCreateTopicsRequestTopic()
	topic.Topic, topic.NumPartitions, topic.ReplicationFactor = events.Express, -1, -1
	for i, broker := range brokers {
		topic.ReplicaAssignment = append(topic.ReplicaAssignment, kmsg.CreateTopicsRequestTopicReplicaAssignment{Partition: int32(i), Replicas: []int32{broker}})
	}
	settings := TopicSettings(events.ExpressTopic())
	settings["min.insync.replicas"] = "1"
	// A broker that comes back without its disk leads its partition again, empty. Nothing on the lane is a record.
	settings["unclean.leader.election.enable"] = "true"
	// The lane's records are timed by their own fields, so it works without any of these.
	if err := createTopic(ctx, client, topic, settings, nil); !errors.Is(err, kerr.TopicAlreadyExists) { // or another process was first
		return err
	}
	return nil
}

func extendLane(ctx context.Context, client *kgo.Client, partitions int, brokers []int32) error {
	topic := kmsg.NewCreatePartitionsRequestTopic()
	topic.Topic, topic.Count = events.Express, int32(partitions+len(brokers))
	for _, broker := range brokers {
		topic.Assignment = append(topic.Assignment, kmsg.CreatePartitionsRequestTopicAssignment{Replicas: []int32{broker}})
	}
	request := kmsg.NewPtrCreatePartitionsRequest()
	request.Topics = append(request.Topics, topic)
	response, err := request.RequestWith(ctx, client)
	if err != nil {
		return err
	}
	for _, t := range response.Topics {
		err = errors.Join(err, explained(t.ErrorCode, t.ErrorMessage))
	}
	return err
}
