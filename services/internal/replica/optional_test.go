package replica

import (
	"testing"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/tocsin-mcx/tocsin/events"
)

func TestAForbiddenWriteTurnsOffOnlyItsTopicUntilItIsAllowed(t *testing.T) {
	c := newCluster(t)
	c.broker.ControlKey(int16(kmsg.Produce), func(request kmsg.Request) (kmsg.Response, error, bool) {
		topic, response := request.(*kmsg.ProduceRequest).Topics[0], request.ResponseKind().(*kmsg.ProduceResponse)
		response.Topics = []kmsg.ProduceResponseTopic{{Topic: topic.Topic, TopicID: topic.TopicID, Partitions: []kmsg.ProduceResponseTopicPartition{
			{Partition: topic.Partitions[0].Partition, ErrorCode: kerr.TopicAuthorizationFailed.Code},
		}}}
		return response, nil, true
	})
	report := func() error {
		return c.gateway.Write(c.ctx, &events.Event{Key: alice, Data: &events.LocationReported{}})
	}
	if err := report(); err == nil || c.gateway.Usable(events.Locations) {
		t.Fatalf("the forbidden write gave %v, and the topic counts as usable: %t", err, c.gateway.Usable(events.Locations))
	}
	c.must(c.gateway.Write(c.ctx, &events.Event{Key: alice, Data: &events.DeliveryReported{}}))
	if err := report(); err != nil || !c.gateway.Usable(events.Locations) {
		t.Errorf("once it is allowed, the write gave %v", err)
	}
}
