package replica

import (
	"encoding/json"
	"maps"
	"strconv"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
)

// counter is a service that numbers each user's presses. A press decided twice, or on
// a state that lacks the one before, shows as a number that is skipped or repeated.
// Every third press sets a timer, which the service must write and decide once.
type counter struct {
	tally
	made []time.Time // of each request that Decide saw
}

type tally struct {
	Presses map[string]int32  `json:"presses"`
	Timers  map[string]string `json:"timers"` // user by alert id
	Fired   int               `json:"fired"`
	Wrong   int               `json:"wrong"`
}

func newCounter() *counter {
	return &counter{tally: tally{Presses: map[string]int32{}, Timers: map[string]string{}}}
}

func (c *counter) Subject(e *events.Event) string { return e.Key }

func (c *counter) Decide(r machine.Request) proto.Message {
	c.made = append(c.made, r.Made)
	switch body := r.Data.(type) {
	case *events.AlertRequested:
		return &events.AlertRaised{Alert: &events.Alert{Id: r.ID, User: r.Key, Revision: c.Presses[r.Key] + 1}}
	case *events.EscalationDue:
		if _, set := c.Timers[body.GetAlertId()]; !set {
			return machine.NotActive()
		}
		return &events.AlertEscalated{Alert: &events.Alert{Id: body.GetAlertId()}}
	}
	return nil
}

func (c *counter) Apply(e *events.Event) {
	switch d := e.Data.(type) {
	case *events.AlertRaised:
		if c.Presses[e.Key]++; c.Presses[e.Key] != d.GetAlert().GetRevision() {
			c.Wrong++
		}
		if c.Presses[e.Key]%3 == 0 {
			c.Timers[d.GetAlert().GetId()] = e.Key
		}
	case *events.AlertEscalated:
		delete(c.Timers, d.GetAlert().GetId())
		c.Fired++
	}
}

func (c *counter) Due(time.Time, *directory.Directory) (due []*events.Event) {
	for id, user := range c.Timers {
		due = append(due, &events.Event{ID: events.DeriveID(id, "timer"), Key: user, Data: &events.EscalationDue{AlertId: id}})
	}
	return due
}

func (c *counter) Snapshot() tally {
	return tally{maps.Clone(c.Presses), maps.Clone(c.Timers), c.Fired, c.Wrong}
}

func (c *counter) Restore(t tally) { c.tally = t }

const testPartitions = 3

var epoch = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

// world is a log and a clock, for cores.
type world struct {
	t        testing.TB
	now      time.Time
	log      [testPartitions][]*kgo.Record
	requests int
}

func newWorld(t testing.TB) *world { return &world{t: t, now: epoch} }

// press returns a request that is not in the log yet.
func (w *world) press(user, key string) *events.Event {
	w.requests++
	return &events.Event{
		ID: "request-" + strconv.Itoa(w.requests), Source: events.GatewayService, For: []string{events.AlertService}, RetryKey: key,
		Time: w.now, Key: user, Partition: PartitionOf(user, testPartitions), Data: &events.AlertRequested{Actor: &events.Actor{User: user}},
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
	*core[tally]
	world   *world
	counter *counter
	rank    rank
	dir     *directory.Directory
}

func (w *world) node(r rank) *node {
	m := newCounter()
	return &node{core: newCore(events.AlertService, m, m, []string{events.Emergency}, testPartitions), world: w, counter: m, rank: r}
}

// read folds up to limit records of a partition.
func (n *node) read(partition, limit int) {
	p := n.inputs[events.Emergency][partition]
	for _, r := range n.world.log[partition][p.next:min(int(p.next)+limit, len(n.world.log[partition]))] {
		if e, _ := events.Decode(r); e != nil {
			n.fold(e, n.world.now)
		}
		p.next = r.Offset + 1
	}
}

func (n *node) propose() []*events.Event {
	rankIn := func(int32) rank { return n.rank }
	return append(n.decisions(n.world.now, rankIn, n.dir), n.reactions(n.world.now, n.world.now, rankIn, n.dir)...)
}

// step reads the whole log, and returns what the node would write.
func (n *node) step() []*events.Event {
	for p := range testPartitions {
		n.read(p, len(n.world.log[p]))
	}
	return n.propose()
}

// settle lets the node write until it has nothing more to say, and returns the last thing that it wrote.
func (n *node) settle() (last proto.Message) {
	for proposals := n.step(); len(proposals) > 0; proposals = n.step() {
		n.world.append(proposals...)
		last = proposals[len(proposals)-1].Data
	}
	return last
}

func (n *node) saved() []byte {
	data, err := json.Marshal(n.snapshot())
	if err != nil {
		n.world.t.Fatal(err)
	}
	return data
}

// restarted returns a node that begins from a snapshot, or from nothing.
func (n *node) restarted(saved []byte) *node {
	next := n.world.node(n.rank)
	if saved != nil {
		s := new(snapshot[tally])
		if err := json.Unmarshal(saved, s); err != nil {
			n.world.t.Fatal(err)
		}
		next.restore(s, n.world.now)
	}
	return next
}
