package machine_test

import (
	"encoding/json"
	"strconv"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
	"github.com/tocsin-mcx/tocsin/services/internal/machine/machinetest"
)

const testPartitions = 3

var epoch = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

// world is a log and a clock, for cores.
type world struct {
	t        testing.TB
	now      time.Time
	log      [testPartitions][]*kgo.Record
	requests int
	// level is the one that gateways and replicas have been told of.
	level directory.Level
	// lastDecisionWins plants a bug: replicas also apply the decisions that lost.
	lastDecisionWins bool
}

func newWorld(t testing.TB) *world { return &world{t: t, now: epoch, level: directory.TopLevel} }

// press returns a request that is not in the log yet.
func (w *world) press(user, key string) *events.Event {
	w.requests++
	return &events.Event{
		ID: "request-" + strconv.Itoa(w.requests), Source: events.GatewayService, For: []string{events.AlertService}, RetryKey: key,
		Level: int32(w.level), Time: w.now, Key: user, Partition: events.PartitionOf(user, testPartitions), Data: &events.AlertRequested{Actor: &events.Actor{User: user}},
	}
}

func (w *world) append(all ...*events.Event) (last *kgo.Record) {
	for _, e := range all {
		var err error
		if last, err = e.Record(); err != nil {
			w.t.Fatal(err)
		}
		last.Partition, last.Offset, last.Timestamp = e.Partition, int64(len(w.log[e.Partition])), w.now
		w.log[e.Partition] = append(w.log[e.Partition], last)
	}
	return last
}

// node is a core in a world.
type node struct {
	*machine.Core[machinetest.Tally]
	world   *world
	counter *machinetest.Counter
	rank    machine.Rank
	dir     *directory.Directory
}

func (w *world) node(r machine.Rank) *node {
	m := machinetest.NewCounter()
	return &node{Core: machine.NewCore(events.AlertService, m, m, []string{events.Emergency}, testPartitions), world: w, counter: m, rank: r, dir: new(directory.Directory).AtLevel(w.level)}
}

// read folds up to limit records of a partition.
func (n *node) read(partition, limit int) {
	unread := n.world.log[partition][n.Next(events.Emergency, int32(partition)):]
	for _, r := range unread[:min(limit, len(unread))] {
		e, _ := events.Decode(r)
		if e != nil && !n.Fold(e, n.world.now) && e.RequestID != "" && n.world.lastDecisionWins {
			n.counter.Apply(e)
		}
		n.SkipTo(events.Emergency, int32(partition), r.Offset+1)
	}
}

func (n *node) propose() []*events.Event {
	rankIn := func(int32) machine.Rank { return n.rank }
	return append(n.Decisions(n.world.now, rankIn, n.dir), n.Reactions(n.world.now, n.world.now, rankIn, n.dir)...)
}

// step reads the whole log, and returns what the node would write.
func (n *node) step() []*events.Event {
	for p := range testPartitions {
		n.read(p, len(n.world.log[p]))
	}
	return n.propose()
}

// drain lets the node write until it has nothing more to say, and returns the last thing that it wrote.
func (n *node) drain() (last proto.Message) {
	for proposals := n.step(); len(proposals) > 0; proposals = n.step() {
		n.world.append(proposals...)
		last = proposals[len(proposals)-1].Data
	}
	return last
}

func (n *node) saved() []byte {
	data, err := json.Marshal(n.Snapshot())
	if err != nil {
		n.world.t.Fatal(err)
	}
	return data
}

// restarted returns a node that begins from a snapshot, or from nothing.
func (n *node) restarted(saved []byte) *node {
	next := n.world.node(n.rank)
	if saved != nil {
		s := new(machine.Snapshot[machinetest.Tally])
		if err := json.Unmarshal(saved, s); err != nil {
			n.world.t.Fatal(err)
		}
		next.Restore(s, n.world.now)
	}
	return next
}
