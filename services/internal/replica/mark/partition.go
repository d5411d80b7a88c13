package mark

import (
	"context"
	"errors"
	"fmt"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// Partition is what a partition's leader held when it was asked: the offsets from Start up to, and not including, End.
type Partition struct {
	Start, End int64

	id     int32
	leader leader
}

// leader is a broker, as the leader of some of a topic's partitions.
type leader struct {
	broker  *kgo.Broker
	topic   string
	topicID kadm.TopicID
}

// The timestamps that ask ListOffsets for a partition's ends.
const earliest, latest = -2, -1

func errNoLeader(topic string, partition int32) error {
	return fmt.Errorf("%s partition %d has no leader", topic, partition)
}

// Partitions returns those of a topic's partitions that can be read. One without a leader is left out
// at once, where kadm would wait for an election. An error means that more may be missing.
func Partitions(ctx context.Context, client *kgo.Client, topic string) (map[int32]Partition, error) {
	metadata, err := kadm.NewClient(client).Metadata(ctx, topic)
	found := metadata.Topics[topic]
	if err := errors.Join(err, found.Err); err != nil {
		return nil, fmt.Errorf("topic %s: %w", topic, err)
	}
	led := map[int32][]int32{}
	for _, p := range found.Partitions {
		if p.Leader >= 0 && !errors.Is(p.Err, kerr.LeaderNotAvailable) {
			led[p.Leader] = append(led[p.Leader], p.Partition)
		}
	}
	partitions := map[int32]Partition{}
	for node, ids := range led {
		l := leader{client.Broker(int(node)), topic, found.ID}
		starts, startErr := l.list(ctx, earliest, ids...)
		ends, endErr := l.list(ctx, latest, ids...)
		err = errors.Join(err, startErr, endErr)
		for id, end := range ends {
			if start, ok := starts[id]; ok {
				partitions[id] = Partition{start, end, id, l}
			}
		}
	}
	return partitions, err
}

// list returns the first offset at or after a timestamp in each partition, or -1.
func (l leader) list(ctx context.Context, timestamp int64, partitions ...int32) (map[int32]int64, error) {
	request := kmsg.NewPtrListOffsetsRequest()
	request.Topics = []kmsg.ListOffsetsRequestTopic{{Topic: l.topic}}
	for _, id := range partitions {
		p := kmsg.NewListOffsetsRequestTopicPartition()
		p.Partition, p.Timestamp = id, timestamp
		request.Topics[0].Partitions = append(request.Topics[0].Partitions, p)
	}
	response, err := request.RequestWith(ctx, l.broker)
	if err != nil {
		return nil, fmt.Errorf("list the offsets of %s: %w", l.topic, err)
	}
	offsets := map[int32]int64{}
	for _, t := range response.Topics {
		for _, p := range t.Partitions {
			switch p.ErrorCode {
			case 0:
				offsets[p.Partition] = p.Offset
			case kerr.LeaderNotAvailable.Code, kerr.OffsetNotAvailable.Code: // elected, but without the replicas to serve
			default:
				err = fmt.Errorf("%s partition %d: %w", l.topic, p.Partition, kerr.ErrorForCode(p.ErrorCode))
			}
		}
	}
	return offsets, err
}

// At returns the mark of the record at an offset between Start and End.
func (p Partition) At(ctx context.Context, offset int64) (Mark, error) {
	wanted := kmsg.NewFetchRequestTopicPartition()
	// A broker sends the first batch whatever the limit.
	wanted.Partition, wanted.FetchOffset, wanted.PartitionMaxBytes = p.id, offset, 1
	request := kmsg.NewPtrFetchRequest()
	request.Topics = []kmsg.FetchRequestTopic{{Topic: p.leader.topic, TopicID: p.leader.topicID, Partitions: []kmsg.FetchRequestTopicPartition{wanted}}}
	response, err := request.RequestWith(ctx, p.leader.broker)
	if err == nil && len(response.Topics) == 1 && len(response.Topics[0].Partitions) == 1 {
		options := kgo.ProcessFetchPartitionOpts{Topic: p.leader.topic, Partition: p.id, Offset: offset, KeepControlRecords: true}
		fetched, _ := kgo.ProcessFetchPartition(options, &response.Topics[0].Partitions[0], kgo.DefaultDecompressor(), nil)
		if len(fetched.Records) > 0 {
			return Of(fetched.Records[0]), nil
		}
		err = fetched.Err
	}
	if err == nil {
		err = errors.New("the broker sent no record")
	}
	return Mark{}, fmt.Errorf("read %s partition %d offset %d: %w", p.leader.topic, p.id, offset, err)
}
