package replica

import (
	"testing"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/machine/machinetest"
)

func TestAMissingOptionalTopicCostsNoReadinessAndIsFollowedOnceItExists(t *testing.T) {
	const later = "tocsin.later.v1"
	c, snapshots := newCluster(t), t.TempDir()
	c.write(alice, 0)
	before := c.start(Solo, snapshots) // a release that does not follow the topic
	before.awaitPresses(1)
	c.must(before.stop())
	c.cut()

	m := machinetest.NewCounter()
	replica := Decide(c.config(events.AlertService, Solo, snapshots), m, events.Emergency, later)
	replica.SetOptional(later)
	r := c.run(replica, m)
	c.write(alice, 0)
	r.awaitPresses(2)
	c.until(func() bool { return !r.conn.Usable(later) })

	_, err := c.gateway.admin.CreateTopic(c.ctx, testPartitions, 1, nil, later)
	c.must(err)
	c.must(c.gateway.urgent.ProduceSync(c.ctx, &kgo.Record{Topic: later}).FirstErr())
	c.must(r.Await(c.ctx, func() bool { return r.core.Next(later, 0) == 1 }))
	if !r.conn.Usable(later) {
		t.Error("the topic is still reported as unusable")
	}
}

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
