package replica

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/replica/feed"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/dirfile"
)

// cluster is a broker with the topics, and a gateway's connection to it.
type cluster struct {
	*world
	ctx     context.Context
	options []kgo.Opt
	gateway *Conn
}

func newCluster(t *testing.T) *cluster {
	t.Parallel()
	return startCluster(t)
}

func startCluster(t *testing.T) *cluster {
	broker, err := kfake.NewCluster(kfake.NumBrokers(1))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(broker.Close)
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	c := &cluster{world: newWorld(t), ctx: ctx, options: []kgo.Opt{kgo.SeedBrokers(broker.ListenAddrs()...)}}
	_, err = CreateTopics(ctx, c.options, Layout{Partitions: testPartitions})
	c.must(err)
	c.gateway = c.open(events.GatewayService)
	return c
}

func (c *cluster) must(err error) {
	c.t.Helper()
	if err != nil {
		c.t.Fatal(err)
	}
}

func (c *cluster) open(service string) *Conn {
	conn, err := Open(c.ctx, service, c.options, testPartitions, slog.New(slog.DiscardHandler))
	c.must(err)
	c.t.Cleanup(conn.Close)
	return conn
}

func (c *cluster) write(user string, directoryVersion int64) {
	e := c.press(user, "")
	e.Time, e.Directory = time.Time{}, directoryVersion
	c.must(c.gateway.Write(c.ctx, e))
}

// cut deletes all that the emergency topic holds.
func (c *cluster) cut() {
	ends, err := c.gateway.admin.ListEndOffsets(c.ctx, events.Emergency)
	c.must(err)
	_, err = c.gateway.admin.DeleteRecords(c.ctx, ends.Offsets())
	c.must(err)
}

type running struct {
	*Replica[tally]
	cluster *cluster
	counter *counter
	stop    func() error
	done    chan struct{}
}

func (c *cluster) start(role Role, snapshots string) *running {
	log := slog.New(slog.DiscardHandler)
	feed, m := feed.New(c.options, log), newCounter()
	r := &running{cluster: c, counter: m, done: make(chan struct{})}
	r.Replica = Decide(Config{Conn: c.open(events.AlertService), Directory: feed, Role: role, Snapshots: snapshots, Log: log}, m, events.Emergency)

	ctx, cancel := context.WithCancel(c.ctx)
	var (
		tasks sync.WaitGroup
		err   error
	)
	tasks.Go(func() { _ = feed.Run(ctx) })
	tasks.Go(func() { err = r.Run(ctx); close(r.done) })
	r.stop = func() error { cancel(); tasks.Wait(); return err }
	c.t.Cleanup(func() { _ = r.stop() })
	select {
	case <-r.Ready():
	case <-r.done:
	}
	return r
}

func (r *running) awaitPresses(n int32) {
	r.cluster.t.Helper()
	r.cluster.must(r.Await(r.cluster.ctx, func() bool { return r.counter.Presses[alice] == n }))
}

func TestGarbageIsPassedOverAndStallsNothing(t *testing.T) {
	c := newCluster(t)
	r := c.start(Solo, "")
	broken, err := c.press(alice, "").Record()
	c.must(err)
	broken.Value = []byte(`{"actor":`)
	for _, record := range []*kgo.Record{broken, {Topic: events.Emergency, Value: []byte{0, 0xff}}, {Topic: events.Emergency}} {
		record.Partition = PartitionOf(alice, testPartitions)
		c.must(c.gateway.urgent.ProduceSync(c.ctx, record).FirstErr())
	}
	c.write(alice, 0)
	r.awaitPresses(1)
}

func TestAStandbyDecidesRequestsAndTimersWhenThePrimaryIsGone(t *testing.T) {
	c := newCluster(t)
	first, spare := c.start(Primary, ""), c.start(Standby, "")
	c.write(alice, 0)
	first.awaitPresses(1)
	c.must(first.stop())
	c.write(alice, 0)
	c.write(alice, 0)
	c.must(spare.Await(c.ctx, func() bool { return spare.counter.Fired == 1 }))
	spare.Read(func() {
		if spare.counter.Wrong != 0 || spare.counter.Presses[alice] != 3 {
			t.Errorf("the standby has %+v", spare.counter.tally)
		}
	})
}

func TestARequestThatWaitsForItsDirectoryIsDecidedWithIt(t *testing.T) {
	c := newCluster(t)
	r := c.start(Solo, "")
	c.write(alice, 2)
	c.must(r.Await(c.ctx, func() bool { return len(r.core.waiting) == 1 }))
	dir, err := dirfile.Parse("test", []byte("users: [{id: '"+alice+"'}]"))
	c.must(err)
	version, err := feed.Publish(c.ctx, c.options, dir)
	c.must(err)
	if r.awaitPresses(1); version != 2 || r.cfg.Directory.Current().User(alice) == nil {
		t.Errorf("decided before version %d was in force", version)
	}
}

func TestASnapshotStandsInForALogThatWasCutAndItsLackIsALoudError(t *testing.T) {
	c, snapshots := newCluster(t), t.TempDir()
	r := c.start(Solo, snapshots)
	c.write(alice, 0)
	r.awaitPresses(1)
	c.must(r.stop())
	c.cut()

	r = c.start(Solo, snapshots)
	c.write(alice, 0)
	r.awaitPresses(2)
	c.must(r.stop())

	if err := c.start(Solo, t.TempDir()).stop(); !errors.Is(err, ErrLogCut) {
		t.Errorf("without a snapshot the replica ended with %v", err)
	}
}

func TestASnapshotThatIsDamagedOrOfAnotherLogIsPassedOver(t *testing.T) {
	c, snapshots := newCluster(t), t.TempDir()
	r := c.start(Solo, snapshots)
	c.write(alice, 0)
	r.awaitPresses(1)
	c.must(r.stop())
	whole, err := os.ReadFile(r.snapshotPath())
	c.must(err)

	flipped := append([]byte{}, whole...)
	flipped[len(flipped)/2] ^= 1
	for _, damaged := range [][]byte{nil, whole[:len(whole)-2], flipped} {
		c.must(os.WriteFile(r.snapshotPath(), damaged, 0o600))
		if _, err := readSnapshot[tally](r.snapshotPath()); err == nil {
			t.Errorf("a damaged snapshot of %d bytes was read", len(damaged))
		}
		r = c.start(Solo, snapshots)
		r.awaitPresses(1)
		c.must(r.stop())
	}

	other := startCluster(t)
	other.write(alice, 0)
	other.write(alice, 0) // so that the snapshot is not ahead of it
	other.start(Solo, snapshots).awaitPresses(2)
}

func TestAPartitionCountThatWouldBreakOrderIsAClearError(t *testing.T) {
	c := newCluster(t)
	_, err := kadm.NewClient(c.gateway.bulk).CreatePartitions(c.ctx, 1, events.Emergency)
	c.must(err)
	_, openErr := Open(c.ctx, events.AlertService, c.options, testPartitions, slog.New(slog.DiscardHandler))
	_, createErr := CreateTopics(c.ctx, c.options, Layout{Partitions: testPartitions})
	for _, err := range []error{openErr, createErr} {
		if !errors.Is(err, ErrPartitionCount) || !strings.Contains(err.Error(), "tocsin.emergency.v1 has 4 partitions, not 3") {
			t.Errorf("got %v", err)
		}
	}
}
