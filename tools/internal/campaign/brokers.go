package campaign

import (
	"context"
	"errors"
	"slices"

	"github.com/twmb/franz-go/pkg/kadm"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
)

// brokerHarm is a thing to do to a broker.
type brokerHarm func(*stack.Kafka, *stack.Process)

func killBroker(_ *stack.Kafka, b *stack.Process)   { b.Kill() }
func freezeBroker(_ *stack.Kafka, b *stack.Process) { b.Freeze() }
func cutBroker(k *stack.Kafka, b *stack.Process)    { k.Isolate(b) }

// onBroker makes a fault of a way to choose a broker and a thing to do to it.
func onBroker(choose func(*injector, context.Context) (*stack.Process, error), harm brokerHarm) inject {
	return func(s *injector, ctx context.Context) (string, undo, error) {
		var broker *stack.Process
		err := stack.Await(ctx, func(ctx context.Context) (err error) {
			broker, err = choose(s, ctx)
			return err
		})
		if err != nil {
			return "", nil, err
		}
		harm(s.stack.Kafka, broker)
		return broker.Name, s.restoreKafka, nil
	}
}

func (s *injector) controller(ctx context.Context) (*stack.Process, error) {
	return s.stack.Kafka.Controller(ctx)
}

// leader returns a broker that leads a partition of the emergency topic, and is not the active controller.
func (s *injector) leader(ctx context.Context) (*stack.Process, error) {
	controller, err := s.controller(ctx)
	if err != nil {
		return nil, err
	}
	first := s.rand.Int32N(events.DefaultPartitions)
	for i := range int32(events.DefaultPartitions) {
		if b, err := s.stack.Kafka.Leader(ctx, events.Emergency, (first+i)%events.DefaultPartitions); err != nil || b != controller {
			return b, err
		}
	}
	return nil, errors.Join(errors.New("the controller leads every partition"), s.electPreferred(ctx))
}

// loseCluster kills every broker of the main cluster, or on later turns freezes or cuts off every one.
func (s *injector) loseCluster(context.Context) (string, undo, error) {
	harm := []brokerHarm{killBroker, freezeBroker, cutBroker}[s.turn%3]
	for _, b := range s.stack.Kafka.Brokers {
		harm(s.stack.Kafka, b)
	}
	return "every broker, " + []string{"killed", "frozen", "cut off"}[s.turn%3], s.restoreKafka, nil
}

// restoreKafka brings every broker back, and hands each its partitions again. Kafka would do that by
// itself within five minutes, in the midst of another fault.
func (s *injector) restoreKafka(ctx context.Context) error {
	k := s.stack.Kafka
	if err := k.Restore(ctx); err != nil {
		return err
	}
	if err := stack.Await(ctx, k.InSync); err != nil {
		return err
	}
	return stack.Await(ctx, s.electPreferred)
}

func (s *injector) electPreferred(ctx context.Context) error {
	_, err := kadm.NewClient(s.kafka).ElectLeaders(ctx, kadm.ElectPreferredReplica, nil)
	return err
}

// moveLeaders hands every partition to its next replica, as a rolling restart of Kafka or its own rebalancing does.
func (s *injector) moveLeaders(ctx context.Context) (string, undo, error) {
	admin := kadm.NewClient(s.kafka)
	topics, err := admin.ListTopics(ctx)
	if err != nil {
		return "", nil, err
	}
	var order kadm.AlterPartitionAssignmentsReq
	topics.EachPartition(func(p kadm.PartitionDetail) {
		next := slices.Index(p.Replicas, p.Leader) + 1
		order.Assign(p.Topic, p.Partition, slices.Concat(p.Replicas[next:], p.Replicas[:next]))
	})
	assigned, err := admin.AlterPartitionAssignments(ctx, order)
	if err = errors.Join(err, assigned.Error()); err == nil {
		err = s.electPreferred(ctx)
	}
	return "every partition", nil, err
}
