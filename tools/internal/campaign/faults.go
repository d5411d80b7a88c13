package campaign

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
)

// The longest that a fault may delay an alert.
const (
	deciderTarget = 500 * time.Millisecond
	gatewayTarget = 10 * time.Second
	// brokerTarget is for delivery alone, and comes on top of the worst case without a fault.
	brokerTarget = 500 * time.Millisecond
)

// The kinds that need something of the campaign.
const (
	skewClockFault   = "skew-clock"
	loseClusterFault = "lose-cluster"
	failOverFault    = "failover-redis"
	pairFault        = "two-at-once"
	// BrokerFaults stands for the six ways to lose one broker.
	BrokerFaults = "brokers"
)

// part is a set of the parts of the system that a fault may harm.
type part uint8

const (
	deciderPart part = 1 << iota
	gatewayPart
	iwfPart
	kafkaPart
	redisPart
	anyService = deciderPart | gatewayPart | iwfPart
)

// kind is a kind of fault.
type kind struct {
	name  string
	harms part
	// share is how many of it each round has.
	share int
	// hold is how long it stays in force. A process is away for longer than
	// its target, so that no target is met by the process's coming back.
	hold, target time.Duration
	inject       inject
}

// brokerHold outlasts a controller's election and a broker's session, at Kafka's defaults.
const brokerHold = 15 * time.Second

var brokerKinds = []kind{
	{"kill-broker", kafkaPart, 1, brokerHold, brokerTarget, onBroker((*injector).leader, killBroker)},
	{"freeze-broker", kafkaPart, 1, brokerHold, brokerTarget, onBroker((*injector).leader, freezeBroker)},
	{"cut-broker", kafkaPart, 1, brokerHold, brokerTarget, onBroker((*injector).leader, cutBroker)},
	{"kill-controller", kafkaPart, 1, brokerHold, brokerTarget, onBroker((*injector).controller, killBroker)},
	{"freeze-controller", kafkaPart, 1, brokerHold, brokerTarget, onBroker((*injector).controller, freezeBroker)},
	{"cut-controller", kafkaPart, 1, brokerHold, brokerTarget, onBroker((*injector).controller, cutBroker)},
}

// pairable are the kinds that can come two at once.
var pairable = slices.Concat([]kind{
	{"kill-decider", deciderPart, 5, 1500 * time.Millisecond, deciderTarget, on((*injector).decider, (*injector).kill)},
	{"freeze-decider", deciderPart, 4, 1500 * time.Millisecond, deciderTarget, on((*injector).decider, (*injector).freeze)},
	{"cut-decider", deciderPart, 3, 1500 * time.Millisecond, deciderTarget, on((*injector).decider, (*injector).cut)},
	{"kill-gateway", gatewayPart, 1, 11 * time.Second, gatewayTarget, on((*injector).gateway, (*injector).kill)},
	{"freeze-gateway", gatewayPart, 1, 11 * time.Second, gatewayTarget, on((*injector).gateway, (*injector).freeze)},
	{"cut-gateway", gatewayPart, 1, 11 * time.Second, gatewayTarget, on((*injector).gateway, (*injector).cut)},
	{"kill-iwf", iwfPart, 1, 2 * time.Second, 0, on((*injector).iwf, (*injector).kill)},
	{"freeze-iwf", iwfPart, 1, 9 * time.Second, 0, on((*injector).iwf, (*injector).freeze)},
	{"cut-iwf", iwfPart, 1, 9 * time.Second, 0, on((*injector).iwf, (*injector).cut)},
	{"kill-redis", redisPart, 1, 2 * time.Second, 0, onMaster((*stack.Process).Kill)},
	{"freeze-redis", redisPart, 1, 3 * time.Second, 0, onMaster((*stack.Process).Freeze)},
	{"flush-redis", redisPart, 1, time.Second, 0, (*injector).flush},
}, brokerKinds)

var kinds = slices.Concat(pairable, []kind{
	{failOverFault, redisPart, 2, 10 * time.Second, 0, (*injector).failOver},
	{"move-leaders", kafkaPart, 1, 2 * time.Second, 0, (*injector).moveLeaders},
	{loseClusterFault, kafkaPart, 1, 2 * time.Minute, brokerTarget, (*injector).loseCluster},
	{"lose-tail", kafkaPart | anyService, 1, 0, 0, (*injector).loseTail},
	{"drop-link", 0, 2, time.Second, 0, (*injector).dropLink},
	{"delete-snapshots", anyService, 1, 0, 0, on((*injector).anyNode, (*injector).wipe)},
	{"garbage", 0, 2, time.Second, 0, (*injector).writeGarbage},
	{skewClockFault, 0, 3, 2 * time.Second, 0, (*injector).skew},
	{name: pairFault, share: 4}, // schedule makes each of two others
})

// measuresLane reports whether the kind's target is for the express lane.
func (k kind) measuresLane() bool { return k.harms == kafkaPart && k.target > 0 }

// Kinds returns the names of the kinds of fault.
func Kinds() []string { return namesOf(kinds) }

func namesOf(kinds []kind) (names []string) {
	for _, k := range kinds {
		names = append(names, k.name)
	}
	return names
}

// pair returns two faults at once, in different parts. Both stay for as long as the longer would, and are undone together.
func pair(r *rand.Rand) kind {
	first := pick(r, pairable)
	second := pick(r, slices.DeleteFunc(slices.Clone(pairable), func(k kind) bool { return k.harms == first.harms }))
	both := kind{name: pairFault, harms: first.harms | second.harms, hold: max(first.hold, second.hold)}
	both.inject = func(s *injector, ctx context.Context) (string, undo, error) {
		var victims [2]string
		var undos [2]undo
		for i, k := range []kind{first, second} {
			victim, repair, err := s.begin(ctx, k)
			if err != nil {
				return k.name, nil, err
			}
			victims[i], undos[i] = victim+" ("+k.name+")", repair
		}
		return victims[0] + " and " + victims[1], func(ctx context.Context) error {
			var errs [2]error
			var undoing sync.WaitGroup
			for i, repair := range undos {
				if repair != nil {
					undoing.Go(func() { errs[i] = repair(ctx) })
				}
			}
			undoing.Wait()
			return errors.Join(errs[:]...)
		}, nil
	}
	return both
}

// lacks returns what a campaign would need for a kind of fault, or "".
func (c Config) lacks(name string) string {
	switch {
	case name == loseClusterFault && !c.ExpressKafka:
		return "the express lane on a cluster of its own"
	case name == failOverFault && c.Redis != RedisSentinel && c.Redis != RedisCluster:
		return "Redis Sentinel or Cluster"
	}
	return ""
}

// chosen returns the kinds that Only names, or else all that the campaign has the means for.
func (c Config) chosen() ([]kind, error) {
	only := c.Only
	if i := slices.Index(only, BrokerFaults); i >= 0 {
		only = slices.Concat(only[:i], namesOf(brokerKinds), only[i+1:])
	}
	for _, name := range only {
		if !slices.Contains(Kinds(), name) {
			return nil, fmt.Errorf("there is no fault %q: the kinds are %v", name, Kinds())
		}
		if lack := c.lacks(name); lack != "" {
			return nil, fmt.Errorf("the fault %s needs %s", name, lack)
		}
	}
	return slices.DeleteFunc(slices.Clone(kinds), func(k kind) bool {
		return c.lacks(k.name) != "" || len(only) > 0 && !slices.Contains(only, k.name)
	}), nil
}

// schedule returns the faults of a campaign. They come in shuffled rounds, and a round has one of every kind before it has a second of any.
func (c Config) schedule(r *rand.Rand) ([]kind, error) {
	chosen, err := c.chosen()
	if err != nil {
		return nil, err
	}
	n := c.Faults
	var extras []kind
	if c.Each > 0 {
		n = c.Each * len(chosen)
	} else {
		for _, k := range chosen {
			extras = append(extras, slices.Repeat([]kind{k}, k.share-1)...)
		}
	}
	var plan []kind
	for len(plan) < n {
		plan = slices.Concat(plan, shuffled(r, chosen), shuffled(r, extras))
	}
	for i, k := range plan {
		if k.name == pairFault {
			plan[i] = pair(r)
		}
	}
	return plan[:n], nil
}

func shuffled[T any](r *rand.Rand, s []T) []T {
	r.Shuffle(len(s), func(i, j int) { s[i], s[j] = s[j], s[i] })
	return s
}
