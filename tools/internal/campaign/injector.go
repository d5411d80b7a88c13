package campaign

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/tools/internal/checker"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
)

// injector causes faults.
type injector struct {
	stack *stack.Stack
	load  *load
	kafka *kgo.Client
	redis redisServers
	rand  *rand.Rand
	// laneIsOnMainCluster says that a lost tail takes the express lane's with it. losses holds those so far.
	laneIsOnMainCluster bool
	losses              []checker.Loss
	// turns counts the faults of each kind so far, and turn those of the kind in hand, so that the victims take turns.
	turns map[string]int
	turn  int
}

// An inject causes a fault, and says to what. Its undo may be nil.
type (
	inject = func(*injector, context.Context) (victim string, _ undo, _ error)
	undo   = func(context.Context) error
)

// on makes a fault of a way to choose a victim and a thing to do to it.
func on(choose func(*injector) *stack.Node, harm func(*injector, *stack.Node) undo) inject {
	return func(s *injector, _ context.Context) (string, undo, error) {
		n := choose(s)
		return n.Name, harm(s, n), nil
	}
}

// decider returns each service's primary in turn, and after two such rounds each standby.
func (s *injector) decider() *stack.Node {
	n := len(stack.Deciders)
	return s.stack.Replicas(stack.Deciders[s.turn%n])[s.turn/n%3/2]
}

// gateway returns the one that has more clients, who do not move back by themselves.
func (s *injector) gateway() *stack.Node { return s.busiest(events.GatewayService) }

// iwf returns the one that holds the link.
func (s *injector) iwf() *stack.Node { return s.busiest(events.IWFService) }

func (s *injector) busiest(service string) *stack.Node {
	return slices.MaxFunc(s.stack.Replicas(service), func(a, b *stack.Node) int { return s.load.clientsOf(a.Name) - s.load.clientsOf(b.Name) })
}

func (s *injector) anyNode() *stack.Node {
	return []*stack.Node{s.stack.Node(events.AffiliationService), s.gateway(), s.stack.Node(events.AlertService), pick(s.rand, s.stack.Nodes)}[s.turn%4]
}

func (s *injector) kill(n *stack.Node) undo {
	n.Kill()
	return n.Start
}

func (s *injector) freeze(n *stack.Node) undo {
	n.Freeze()
	return func(ctx context.Context) error {
		n.Thaw()
		return n.Start(ctx) // which waits until it is ready
	}
}

func (s *injector) cut(n *stack.Node) undo {
	s.stack.Cut(n)
	return func(ctx context.Context) error {
		s.stack.Heal(n)
		return n.Start(ctx)
	}
}

func (s *injector) wipe(n *stack.Node) undo {
	n.Kill()
	return func(ctx context.Context) error { return errors.Join(os.RemoveAll(n.Data), n.Start(ctx)) }
}

func (s *injector) dropLink(context.Context) (string, undo, error) {
	s.load.county.drop()
	return county, nil, nil
}

// writeGarbage writes to every topic what is no event, an event with half a body, and a stranger's event.
func (s *injector) writeGarbage(ctx context.Context) (string, undo, error) {
	var records []*kgo.Record
	for _, topic := range events.Topics() {
		key := pick(s.rand, s.load.squads).group
		torn, err := (&events.Event{
			ID: newTrace(), Source: events.GatewayService, For: []string{events.AlertService}, Topic: topic.Name, Key: key,
			Data: &events.AlertRequested{Group: key},
		}).Record()
		if err != nil {
			return "", nil, err
		}
		torn.Value = torn.Value[:len(torn.Value)/2]
		records = append(records, torn,
			&kgo.Record{Topic: topic.Name, Key: []byte(key), Value: []byte("\x00\xff\xfe no event")},
			&kgo.Record{Topic: topic.Name, Key: []byte(key), Value: []byte("{}"), Headers: []kgo.RecordHeader{
				{Key: "ce_specversion", Value: []byte("1.0")}, {Key: "ce_id", Value: []byte(newTrace())},
				{Key: "ce_source", Value: []byte("/billing")}, {Key: "ce_type", Value: []byte("com.example.invoice.v1")},
			}})
	}
	return "every topic", nil, s.kafka.ProduceSync(ctx, records...).FirstErr()
}

// skew steps a clock by more than the five minutes that a request may take, or by less, and back again.
func (s *injector) skew(context.Context) (string, undo, error) {
	n := []*stack.Node{s.gateway(), s.decider(), s.iwf()}[s.turn%3]
	by := []time.Duration{-10 * time.Minute, 10 * time.Minute, -30 * time.Second, 30 * time.Second}[s.turn/3%4]
	return fmt.Sprint(n.Name, " by ", by), func(context.Context) error { return skewClock(n, 0) }, skewClock(n, by)
}

// begin causes a fault of a kind.
func (s *injector) begin(ctx context.Context, k kind) (string, undo, error) {
	s.turn = s.turns[k.name]
	s.turns[k.name]++
	return k.inject(s, ctx)
}

// cause takes one fault from its start until all is well again.
func (s *injector) cause(ctx context.Context, k kind) (f Fault, err error) {
	ctx, cancel := context.WithTimeout(ctx, k.hold+stepLimit)
	defer cancel()
	var repair undo
	f.Kind, f.harmed, f.Began = k.name, k.harms, time.Now()
	f.Victim, repair, err = s.begin(ctx, k)
	if err != nil {
		return f, err
	}
	standDown := func() {}
	if k.measuresLane() {
		standDown = s.load.drill(ctx, k.hold)
	}
	sleep(ctx, k.hold)
	f.Undone = time.Now()
	if repair != nil {
		if err := repair(ctx); err != nil {
			return f, err
		}
	}
	for _, n := range s.stack.Nodes {
		if !n.Running() {
			return f, fmt.Errorf("%s has ended by itself:\n%s", n.Name, n.Tail(30))
		}
	}
	standDown()
	err = s.load.awaitRecovery(ctx)
	sleep(ctx, rest)
	f.Over, f.Load = time.Now(), loadAverage()
	return f, errors.Join(err, ctx.Err())
}
