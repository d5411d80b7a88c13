package replica

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/machine/machinetest"
	"github.com/tocsin-mcx/tocsin/services/internal/replica/feed"
)

const (
	testPartitions = 3
	alice          = "sip:alice@test"
)

func press(user string) *events.Event {
	return &events.Event{
		ID: NewID(), Source: events.GatewayService, For: []string{events.AlertService},
		Key: user, Data: &events.AlertRequested{Actor: &events.Actor{User: user}},
	}
}

// cluster is a broker with the topics, and a gateway's connection to it.
type cluster struct {
	t       *testing.T
	broker  *kfake.Cluster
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
	return clusterOn(t, broker)
}

func clusterOn(t *testing.T, broker *kfake.Cluster) *cluster {
	t.Cleanup(broker.Close)
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	c := &cluster{t: t, broker: broker, ctx: ctx, options: []kgo.Opt{kgo.SeedBrokers(broker.ListenAddrs()...)}}
	_, err := CreateTopics(ctx, c.options, Layout{Partitions: testPartitions})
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
	e := press(user)
	e.Directory = directoryVersion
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
	*Replica[machinetest.Tally]
	cluster *cluster
	counter *machinetest.Counter
	stop    func() error
	done    chan struct{}
}

func (c *cluster) start(role Role, snapshots string) *running {
	m := machinetest.NewCounter()
	return c.run(Decide(c.config(events.AlertService, role, snapshots), m, events.Emergency), m)
}

func (c *cluster) config(service string, role Role, snapshots string) Config {
	log := slog.New(slog.DiscardHandler)
	return Config{Conn: c.open(service), Directory: feed.New(c.options, log), Role: role, Snapshots: snapshots, Log: log}
}

// run returns once the replica is ready, or has failed.
func (c *cluster) run(replica *Replica[machinetest.Tally], m *machinetest.Counter) *running {
	r := &running{Replica: replica, cluster: c, counter: m, done: make(chan struct{})}

	ctx, cancel := context.WithCancel(c.ctx)
	var (
		tasks sync.WaitGroup
		err   error
	)
	tasks.Go(func() { _ = r.cfg.Directory.Run(ctx) })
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
	broken, err := press(alice).Record()
	c.must(err)
	broken.Value = []byte(`{"actor":`)
	for _, record := range []*kgo.Record{broken, {Topic: events.Emergency, Value: []byte{0, 0xff}}, {Topic: events.Emergency}} {
		record.Partition = events.PartitionOf(alice, testPartitions)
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
			t.Errorf("the standby has %+v", spare.counter.Tally)
		}
	})
}

func TestARequestThatWaitsForItsDirectoryIsDecidedWithIt(t *testing.T) {
	c := newCluster(t)
	r := c.start(Solo, "")
	c.write(alice, 2)
	c.must(r.Await(c.ctx, func() bool { return r.core.Backlog().Pending == 1 }))
	version := c.publishAlice()
	r.awaitPresses(1)
	if version != 2 || r.cfg.Directory.Current().User(alice) == nil {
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
		if _, err := readSnapshot[machinetest.Tally](r.snapshotPath()); err == nil {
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

// directoryUser is a view that needs the directory to apply an event.
type directoryUser struct {
	*machinetest.Counter
	feed    *feed.Feed
	without int
}

func (v *directoryUser) Apply(*events.Event) {
	if v.feed.Current().User(alice) == nil {
		v.without++
	}
}

func TestTheDirectoryIsLoadedBeforeTheLogIsReplayed(t *testing.T) {
	c := newCluster(t)
	c.publishAlice()
	c.write(alice, 0)
	cfg := c.config(events.GatewayService, Solo, "")
	slow := append(c.options, kgo.Dialer(slowDial))
	cfg.Directory = feed.New(slow, cfg.Log)
	view := &directoryUser{Counter: machinetest.NewCounter(), feed: cfg.Directory}
	c.must(c.run(Follow(cfg, view, events.Emergency), view.Counter).stop())
	if view.without > 0 {
		t.Error("an event was applied under an empty directory")
	}
}

func slowDial(ctx context.Context, network, address string) (net.Conn, error) {
	time.Sleep(50 * time.Millisecond)
	return new(net.Dialer).DialContext(ctx, network, address)
}
