package replica

import (
	"context"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
)

// Ownership shares the partitions of a topic among the members of a consumer group.
// It says who should act first, and fences nobody: a frozen owner can wake and act.
//
// A member that loses the group keeps its last assignment until the next. When the
// coordinator is down every member loses it, and nobody could be given the partitions.
type Ownership struct {
	conn    *Conn
	group   string
	topic   string
	changed func()

	mu     sync.RWMutex
	owned  map[int32]bool
	adrift bool
	joined chan struct{}
	once   sync.Once
}

// NewOwnership prepares to join the named consumer group. With no name, it owns
// everything alone. changed, if not nil, is called after each change, and must not block.
func (c *Conn) NewOwnership(group, topic string, changed func()) *Ownership {
	return &Ownership{conn: c, group: group, topic: topic, changed: changed, owned: map[int32]bool{}, joined: make(chan struct{})}
}

// Owns reports whether the key's partition is this process's.
func (o *Ownership) Owns(key string) bool { return o.has(events.PartitionOf(key, o.conn.partitions)) }

// OwnsAny reports whether this process has a partition. A newcomer has none until its rebalance's second round.
func (o *Ownership) OwnsAny() bool {
	for p := range int32(o.conn.partitions) {
		if o.has(p) {
			return true
		}
	}
	return false
}

// Joined is closed after the first assignment, which may be empty.
func (o *Ownership) Joined() <-chan struct{} { return o.joined }

// Adrift reports whether this member has lost its group, or has failed to join it. Others may then own what it does, or nobody what it does not.
func (o *Ownership) Adrift() bool {
	o.mu.RLock()
	defer o.mu.RUnlock()
	return o.adrift
}

func (o *Ownership) lose(context.Context, *kgo.Client, map[string][]int32) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.adrift = true
}

func (o *Ownership) has(partition int32) bool {
	o.mu.RLock()
	defer o.mu.RUnlock()
	return o.group == "" || o.owned[partition]
}

func (o *Ownership) set(partitions []int32, owned bool) {
	o.mu.Lock()
	if owned && o.adrift { // the client joined with nothing, so this assignment is whole
		o.adrift = false
		clear(o.owned)
	}
	for _, p := range partitions {
		o.owned[p] = owned
	}
	o.mu.Unlock()
	if owned {
		o.once.Do(func() { close(o.joined) })
	}
	if o.changed != nil {
		o.changed()
	}
}

// Run stays in the group until ctx ends, and then leaves it.
func (o *Ownership) Run(ctx context.Context) error {
	if o.group == "" {
		o.set(nil, true)
		<-ctx.Done()
		return nil
	}
	setTo := func(owned bool) func(context.Context, *kgo.Client, map[string][]int32) {
		return func(_ context.Context, _ *kgo.Client, moved map[string][]int32) { o.set(moved[o.topic], owned) }
	}
	alive, abandon := context.WithCancel(context.WithoutCancel(ctx))
	defer abandon()
	client, err := kgo.NewClient(append(o.conn.Options(),
		kgo.WithContext(alive),
		kgo.ConsumerGroup(o.group),
		kgo.ConsumeTopics(o.topic),
		kgo.ConsumeResetOffset(kgo.NewOffset().AtEnd()),
		// Positions live in snapshots.
		kgo.DisableAutoCommit(),
		// Default 45 s. This is the least that a broker allows by default.
		kgo.SessionTimeout(6*time.Second),
		kgo.RebalanceTimeout(6*time.Second),
		// Default 3 s: a member learns of a rebalance at its next heartbeat.
		kgo.HeartbeatInterval(500*time.Millisecond),
		kgo.OnPartitionsAssigned(setTo(true)),
		kgo.OnPartitionsRevoked(setTo(false)),
		kgo.OnPartitionsLost(o.lose),
	)...)
	if err != nil {
		return err
	}
	// The group is for ownership alone. Polling brings only its errors.
	client.PauseFetchTopics(o.topic)
	for ctx.Err() == nil {
		if err := client.PollFetches(ctx).Err(); err != nil && ctx.Err() == nil {
			o.conn.log.Warn("trouble in the consumer group", "group", o.group, "cause", err)
			wake.After(ctx, time.Second)
		}
	}
	// Leaving hands the partitions on at once, but is not worth waiting for a dead broker.
	defer time.AfterFunc(time.Second, abandon).Stop()
	client.Close()
	return nil
}
