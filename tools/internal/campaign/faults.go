package campaign

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"
)

// The longest that a fault may delay an alert.
const (
	deciderTarget = 500 * time.Millisecond
	gatewayTarget = 10 * time.Second
)

// skewClockFault is the only kind that needs a special build.
const skewClockFault = "skew-clock"

// kind is a kind of fault.
type kind struct {
	name string
	// share is how many of it each round has.
	share int
	// hold is how long it stays in force. A process is away for longer than
	// its target, so that no target is met by the process's coming back.
	hold, target time.Duration
	// inject causes the fault, and says to what. undo may be nil.
	inject func(*injector, context.Context) (victim string, undo func(context.Context) error, err error)
}

var kinds = []kind{
	{"kill-decider", 5, 1500 * time.Millisecond, deciderTarget, on((*injector).decider, (*injector).kill)},
	{"freeze-decider", 4, 1500 * time.Millisecond, deciderTarget, on((*injector).decider, (*injector).freeze)},
	{"cut-decider", 3, 1500 * time.Millisecond, deciderTarget, on((*injector).decider, (*injector).cut)},
	{"kill-gateway", 1, 11 * time.Second, gatewayTarget, on((*injector).gateway, (*injector).kill)},
	{"freeze-gateway", 1, 11 * time.Second, gatewayTarget, on((*injector).gateway, (*injector).freeze)},
	{"cut-gateway", 1, 11 * time.Second, gatewayTarget, on((*injector).gateway, (*injector).cut)},
	{"kill-iwf", 1, 2 * time.Second, 0, on((*injector).iwf, (*injector).kill)},
	{"freeze-iwf", 1, 9 * time.Second, 0, on((*injector).iwf, (*injector).freeze)},
	{"cut-iwf", 1, 9 * time.Second, 0, on((*injector).iwf, (*injector).cut)},
	{"kill-broker", 1, 12 * time.Second, 0, (*injector).killLeader},
	{"move-leaders", 1, 2 * time.Second, 0, (*injector).moveLeaders},
	{"kill-redis", 1, 2 * time.Second, 0, on((*injector).redis, (*injector).kill)},
	{"freeze-redis", 1, 3 * time.Second, 0, on((*injector).redis, (*injector).freeze)},
	{"flush-redis", 1, time.Second, 0, (*injector).flush},
	{"drop-link", 2, time.Second, 0, (*injector).dropLink},
	{"delete-snapshots", 1, 0, 0, on((*injector).anyNode, (*injector).wipe)},
	{"garbage", 2, time.Second, 0, (*injector).writeGarbage},
	{skewClockFault, 3, 2 * time.Second, 0, (*injector).skew},
}

// Kinds returns the names of the kinds of fault.
func Kinds() []string {
	var names []string
	for _, k := range kinds {
		names = append(names, k.name)
	}
	return names
}

// schedule returns n faults of the named kinds, or of all. They come in shuffled
// rounds, and a round has one of every kind before it has a second of any.
func schedule(r *rand.Rand, n int, only []string) ([]kind, error) {
	for _, name := range only {
		if !slices.Contains(Kinds(), name) {
			return nil, fmt.Errorf("there is no fault %q: the kinds are %v", name, Kinds())
		}
	}
	var plan []kind
	for len(plan) < n {
		var firsts, others []kind
		for _, k := range kinds {
			if len(only) == 0 || slices.Contains(only, k.name) {
				firsts, others = append(firsts, k), append(others, slices.Repeat([]kind{k}, k.share-1)...)
			}
		}
		plan = slices.Concat(plan, shuffled(r, firsts), shuffled(r, others))
	}
	return plan[:n], nil
}

func shuffled[T any](r *rand.Rand, s []T) []T {
	r.Shuffle(len(s), func(i, j int) { s[i], s[j] = s[j], s[i] })
	return s
}
