package doctor_test

import (
	"errors"
	"slices"
	"testing"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/replica"
)

func laneOn(cluster *kfake.Cluster) replica.Express {
	return replica.Express{Options: []kgo.Opt{kgo.SeedBrokers(cluster.ListenAddrs()...)}}
}

func TestFollowingTheAdviceGivesEachBrokerAPartitionOfTheLane(t *testing.T) {
	cluster, p := startKafka(t)
	finds(t, p, "warning tocsin.express.v1: tocsin topics create")
	must(replica.CreateLane(t.Context(), laneOn(cluster)))
	finds(t, p, "ok tocsin.express.v1: each of 3 brokers")

	if _, _, err := cluster.AddNode(7, 0); err != nil {
		t.Fatal(err)
	}
	for _, partition := range cluster.PartitionInfos(events.Express) { // unlike Kafka, this cluster has just shuffled them
		if err := cluster.MoveTopicPartition(events.Express, partition.Partition, partition.Partition%3); err != nil {
			t.Fatal(err)
		}
	}
	finds(t, p, "warning tocsin.express.v1: no partition on brokers")
	if added := must(replica.CreateLane(t.Context(), laneOn(cluster))); !slices.Equal(added, []int32{7}) {
		t.Errorf("it was extended to %v", added)
	}
	finds(t, p, "ok tocsin.express.v1: each of 4 brokers")
	if added := must(replica.CreateLane(t.Context(), laneOn(cluster))); len(added) > 0 {
		t.Errorf("a whole lane was extended to %v", added)
	}
}

func TestOneBrokerHasNoLaneUnlessThatIsOnAnotherCluster(t *testing.T) {
	log, p := startKafka(t, kfake.NumBrokers(1))
	if added := must(replica.CreateLane(t.Context(), laneOn(log))); len(added) > 0 {
		t.Errorf("the lane was made on %v", added)
	}
	finds(t, p, "skipped tocsin.express.v1: off with one broker")

	other, _ := startKafka(t, kfake.NumBrokers(1))
	lane := laneOn(other)
	lane.Separate, p.Express.Brokers = true, other.ListenAddrs()
	must(replica.CreateLane(t.Context(), lane))
	finds(t, p, "ok tocsin.express.v1: each of 1 broker")
}

func TestAReplicatedLaneIsAWarning(t *testing.T) {
	_, p := startKafka(t, kfake.SeedTopics(3, events.Express))
	finds(t, p, "warning tocsin.express.v1: stall with the log")
}

func TestAClusterThatForbidsOneReplicaCostsOnlyTheLane(t *testing.T) {
	cluster, _ := startKafka(t)
	cluster.ControlKey(int16(kmsg.CreateTopics), func(r kmsg.Request) (kmsg.Response, error, bool) {
		cluster.KeepControl()
		response := kmsg.NewPtrCreateTopicsResponse()
		response.Version, response.Topics = r.GetVersion(), []kmsg.CreateTopicsResponseTopic{{Topic: events.Express, ErrorCode: kerr.PolicyViolation.Code}}
		return response, nil, true
	})
	if _, err := replica.CreateLane(t.Context(), laneOn(cluster)); !errors.Is(err, replica.ErrLaneRefused) {
		t.Errorf("got %v", err)
	}
}
