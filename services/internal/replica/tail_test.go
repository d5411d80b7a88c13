package replica

import (
	"errors"
	"log/slog"
	"testing"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/machine/machinetest"
	"github.com/tocsin-mcx/tocsin/services/internal/replica/mark/marktest"
)

// reports is a view that lists the notices of the delivery reports that it is given.
type reports struct{ notices string }

func (v *reports) Apply(e *events.Event) {
	if d, ok := e.Data.(*events.DeliveryReported); ok {
		v.notices += d.GetNoticeId()
	}
}

func (v *reports) Snapshot() machinetest.Tally {
	return machinetest.Tally{Presses: map[string]int32{v.notices: 1}}
}

func (v *reports) Restore(s machinetest.Tally) {
	for v.notices = range s.Presses {
		break
	}
}

// followReports starts a follower, and returns a function that waits until it has exactly some reports.
func (c *cluster) followReports(snapshots string) (*running, func(string)) {
	view := new(reports)
	r := c.run(Follow(c.config(events.GatewayService, Solo, snapshots), view, events.Emergency, events.Deliveries), nil)
	return r, func(want string) {
		c.t.Helper()
		if err := r.Await(c.ctx, func() bool { return view.notices == want }); err != nil {
			c.t.Fatalf("has %q, want %q: %v", view.notices, want, errors.Join(err, r.stop()))
		}
	}
}

// report writes a report for each letter.
func (c *cluster) report(conn *Conn, notices string) {
	c.t.Helper()
	for _, notice := range notices {
		c.must(conn.Write(c.ctx, &events.Event{Key: alice, Data: &events.DeliveryReported{NoticeId: string(notice)}}))
	}
}

func restorable(t *testing.T) (c *cluster, backUp func() (restore func(regrow func(*Conn)))) {
	t.Parallel()
	broker := marktest.Start(t)
	c = clusterOn(t, broker.Cluster)
	return c, func() func(func(*Conn)) {
		backup := broker.BackUp()
		return func(regrow func(*Conn)) {
			broker.Restore(backup, func(options []kgo.Opt) {
				conn, err := Open(c.ctx, events.GatewayService, options, testPartitions, slog.New(slog.DiscardHandler))
				c.must(err)
				defer conn.Close()
				regrow(conn)
			})
		}
	}
}

func (c *cluster) pressThrice(conn *Conn) {
	for range 3 {
		c.must(conn.Write(c.ctx, press(alice)))
	}
}

func TestASnapshotOfALostTailIsPassedOverThoughTheLogHasGrownPastIt(t *testing.T) {
	for name, firstRelease := range map[string]bool{"with marks": false, "of the first release": true} {
		t.Run(name, func(t *testing.T) {
			c, backUp := restorable(t)
			snapshots, restore := t.TempDir(), backUp()
			r := c.start(Solo, snapshots)
			c.write(alice, 0)
			r.awaitPresses(1)
			c.must(r.stop())
			if firstRelease {
				s, err := readSnapshot[machinetest.Tally](r.snapshotPath())
				c.must(err)
				s.Marks = nil
				c.must(writeSnapshot(c.ctx, r.snapshotPath(), s))
			}
			restore(c.pressThrice)
			c.start(Solo, snapshots).awaitPresses(3)
		})
	}
}

func TestARunningReplicaEndsOnALostTailThoughTheLogHasGrownPastItAndThenRebuilds(t *testing.T) {
	c, backUp := restorable(t)
	snapshots, restore := t.TempDir(), backUp()
	r := c.start(Solo, snapshots)
	c.write(alice, 0)
	r.awaitPresses(1)
	restore(c.pressThrice)
	<-r.done
	if err := r.stop(); !errors.Is(err, ErrLogCut) {
		t.Fatalf("the replica ended with %v", err)
	}
	c.start(Solo, snapshots).awaitPresses(3)
}

func TestASideTopicThatLosesItsTailIsReadOnFromWhereItDeparts(t *testing.T) {
	for name, regrown := range map[string]string{"shorter": "x", "as long": "xy"} {
		t.Run(name, func(t *testing.T) {
			c, backUp := restorable(t)
			snapshots := t.TempDir()
			c.report(c.gateway, "a")
			restore := backUp()
			c.report(c.gateway, "bc")
			_, running := c.followReports("")
			stopped, _ := c.followReports(snapshots)
			c.must(stopped.stop())

			restore(func(conn *Conn) { c.report(conn, regrown) })
			_, restarted := c.followReports(snapshots)
			running("abc" + regrown)
			restarted("abc" + regrown)
		})
	}
}

func TestASideTopicThatIsMadeAnewIsWrittenAndReadWithoutARestart(t *testing.T) {
	c := newCluster(t)
	r, has := c.followReports("")
	c.report(r.conn, "ab")
	has("ab")
	before := r.conn.TopicID(events.Deliveries)
	c.must(c.broker.DeleteTopic(events.Deliveries))
	_, err := CreateTopics(c.ctx, c.options, Layout{Partitions: testPartitions})
	c.must(err)
	c.until(func() bool { return r.conn.TopicID(events.Deliveries) != before })
	c.report(r.conn, "x")
	has("abx")
}

func TestALeaderlessPartitionOfASideTopicCostsNoReadiness(t *testing.T) {
	c := newCluster(t)
	c.report(c.gateway, "a")
	fault := c.broker.Fault(kfake.Fault{
		Topic: events.Deliveries, Partitions: []int32{events.PartitionOf(alice, testPartitions)}, Err: kerr.LeaderNotAvailable, Count: -1,
		Keys: []kmsg.Key{kmsg.Metadata, kmsg.ListOffsets, kmsg.Fetch},
	})
	r, has := c.followReports("")
	if !r.CaughtUp() {
		t.Fatalf("the replica is not ready: %v", r.stop())
	}
	has("")
	fault.Remove()
	has("a")
}

func TestAMemberKeepsItsPartitionsWhileItsGroupIsAwayAndThenTakesTheNewAssignment(t *testing.T) {
	c := newCluster(t)
	join := func() *Ownership {
		return c.start(Primary, "").owner
	}
	owned := func(o *Ownership) (n int) {
		for p := range int32(testPartitions) {
			if o.has(p) {
				n++
			}
		}
		return n
	}
	first := join()
	fault := c.broker.Fault(kfake.Fault{
		Keys: []kmsg.Key{kmsg.Heartbeat, kmsg.JoinGroup, kmsg.ConsumerGroupHeartbeat}, TopLevel: true, Err: kerr.GroupAuthorizationFailed, Count: -1,
	})
	c.until(first.Adrift)
	if n := owned(first); n != testPartitions {
		t.Errorf("without its group, the member has %d partitions", n)
	}
	fault.Remove()
	second := join()
	c.until(func() bool {
		return !first.Adrift() && owned(second) > 0 && owned(first)+owned(second) == testPartitions
	})
}
