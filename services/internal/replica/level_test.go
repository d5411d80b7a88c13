package replica

import (
	"context"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
	"github.com/tocsin-mcx/tocsin/services/internal/machine/machinetest"
	"github.com/tocsin-mcx/tocsin/services/internal/replica/feed"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/dirfile"
)

// follow starts a replica that reads what a gateway does.
func (c *cluster) follow(role Role) *running {
	m := machinetest.NewCounter()
	return c.run(Follow(c.config(events.GatewayService, role, ""), m, events.Emergency, events.Heartbeats), m)
}

func (c *cluster) raise(level directory.Level) {
	c.must(c.gateway.Write(c.ctx, &events.Event{Key: events.FeatureLevelKey, Data: &events.FeatureLevelRaised{Level: int32(level)}}))
}

func (c *cluster) publishAlice() int64 {
	dir, err := dirfile.Parse("test", []byte("users: [{id: '"+alice+"'}]"))
	c.must(err)
	version, err := feed.Publish(c.ctx, c.options, dir)
	c.must(err)
	return version
}

func (r *running) wantLevel(want directory.Level) {
	r.cluster.t.Helper()
	if got := r.cfg.Directory.Current().Level(); got != want {
		r.cluster.t.Errorf("the %s is at level %d, want %d", r.conn.service, got, want)
	}
}

func TestANewInstallationStartsAtTheTopLevelAndKeepsIt(t *testing.T) {
	c, snapshots := newCluster(t), t.TempDir()
	gateway := c.follow(Primary)
	gateway.wantLevel(directory.TopLevel)
	c.must(gateway.cfg.Directory.Await(c.ctx, c.publishAlice()))
	gateway.wantLevel(directory.TopLevel)

	request := press(alice)
	c.must(gateway.conn.Write(c.ctx, request))
	if request.Level != int32(directory.TopLevel) {
		t.Errorf("a request is marked with level %d", request.Level)
	}
	r := c.start(Solo, snapshots)
	r.awaitPresses(1)
	c.must(r.stop())
	c.cut()
	c.start(Solo, snapshots).wantLevel(directory.TopLevel)
}

func TestAnOlderProcessOrAUsedLogHoldsTheLevelBackExceptInDev(t *testing.T) {
	for name, e := range map[string]*events.Event{"an older heartbeat": {Data: &events.ClockChecked{}}, "a used log": press(alice)} {
		t.Run(name, func(t *testing.T) {
			c := newCluster(t)
			c.must(c.gateway.Write(c.ctx, e))
			gateway := c.follow(Primary)
			gateway.wantLevel(directory.LevelFirst)
			if held := gateway.holders(); (len(held) == 1) != (e.Topic == events.Heartbeats) {
				t.Errorf("it is held by %v", held)
			}
			c.follow(Solo).wantLevel(directory.TopLevel)
		})
	}
}

func TestTheLevelRisesByItselfOnceTheLastOlderProcessHasFallenSilent(t *testing.T) {
	t.Parallel()
	// Seeded topics keep the records' own times, so that the test can span minutes.
	broker, err := kfake.NewCluster(kfake.NumBrokers(1), kfake.SeedTopics(testPartitions, events.Heartbeats))
	if err != nil {
		t.Fatal(err)
	}
	c := clusterOn(t, broker)
	writer, err := kgo.NewClient(c.options...)
	c.must(err)
	defer writer.Close()
	began := time.Now().Add(-10 * time.Minute)
	beat := func(second int, level directory.Level) {
		e := &events.Event{ID: NewID(), Source: events.AlertService, Data: &events.ClockChecked{SupportedLevel: int32(level)}}
		record, err := e.Record()
		c.must(err)
		record.Timestamp = began.Add(time.Duration(second) * time.Second)
		c.must(writer.ProduceSync(c.ctx, record).FirstErr())
	}
	beat(0, 0)
	for second := 0; second <= 60; second += 20 {
		beat(second, directory.TopLevel)
	}
	gateway, decider := c.follow(Primary), c.start(Solo, "")
	gateway.wantLevel(directory.LevelFirst)
	decider.wantLevel(directory.LevelFirst)

	beat(80, directory.TopLevel)
	c.must(decider.Await(c.ctx, func() bool { return decider.core.Level() == directory.TopLevel }))
	if level, err := ReadLevel(c.ctx, c.options, testPartitions, time.Time{}); level != directory.TopLevel {
		t.Errorf("the log has level %d: %v", level, err)
	}
}

func TestAReleaseThatIsTooOldGoesLastAndWritesNoSnapshot(t *testing.T) {
	c := newCluster(t)
	c.raise(directory.TopLevel + 1)
	c.write(alice, 0)
	r := c.start(Solo, t.TempDir())
	r.awaitPresses(1)
	c.must(r.stop())
	if _, err := readSnapshot[machinetest.Tally](r.snapshotPath()); err == nil || r.rankIn(0) != machine.Backstop {
		t.Errorf("it is the %s, and reading its snapshot gives %v", r.rankIn(0), err)
	}
}

func TestASnapshotOfTheFirstReleaseIsUsedUnlessItRanOnAfterARaise(t *testing.T) {
	for _, afterRaise := range []bool{false, true} {
		c, snapshots := startCluster(t), t.TempDir()
		if afterRaise {
			c.raise(directory.TopLevel)
		}
		c.write(alice, 0)
		r := c.start(Solo, snapshots)
		r.awaitPresses(1)
		c.must(r.stop())

		s, err := readSnapshot[machinetest.Tally](r.snapshotPath())
		c.must(err)
		s.Level, s.State.Wrong = 0, 1 // a mark that a rebuild would not have
		c.must(writeSnapshot(c.ctx, r.snapshotPath(), s))
		c.until(func() bool { return time.Since(s.LogTime()) > 2*time.Millisecond })
		c.raise(directory.TopLevel)

		r = c.start(Solo, snapshots)
		c.must(r.stop())
		if used := r.counter.Wrong == 1; used == afterRaise || r.levelInForce() != directory.TopLevel {
			t.Errorf("written after the raise: %t; used: %t; level %d", afterRaise, used, r.levelInForce())
		}
	}
}

func (c *cluster) until(done func() bool) {
	c.t.Helper()
	for !done() {
		c.must(context.Cause(c.ctx))
		time.Sleep(5 * time.Millisecond)
	}
}
