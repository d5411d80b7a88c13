package projector

import (
	"context"
	"log/slog"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/alicebob/miniredis/v2"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/projection"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/redisstore"
	"github.com/tocsin-mcx/tocsin/services/internal/replica"
	"github.com/tocsin-mcx/tocsin/services/internal/replica/feed"
)

// Each case leaves in Redis a position that the log does not have, as a lost tail or its last writer would.
func TestAShardThatIsNotOfThisLogIsWrittenAnew(t *testing.T) {
	for name, c := range map[string]struct {
		offset  int
		event   string
		running bool
	}{
		"ahead":                          {offset: 9, event: `8 1 "lost"`},
		"level":                          {offset: 2, event: `1 1 "lost"`},
		"behind":                         {offset: 1, event: `0 1 "lost"`},
		"the first release's, ahead":     {offset: 9},
		"the first release's, level":     {offset: 2},
		"ahead, under a running writer":  {offset: 9, event: `8 1 "lost"`, running: true},
		"level, under a running writer":  {offset: 2, event: `1 1 "lost"`, running: true},
		"behind, under a running writer": {offset: 1, event: `0 1 "lost"`, running: true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			f := newFixture(t)
			for _, user := range []string{"ann", "bob"} {
				report := &events.LocationReported{User: user, Location: &events.Location{Lat: new(48.1), Lon: new(2.3), Time: timestamppb.Now()}}
				f.must(f.conn.Write(f.ctx, &events.Event{Key: user, Data: report}))
			}
			if c.running {
				f.run()
				f.awaitSound()
			}
			f.redis.HSet(f.key, "offset", strconv.Itoa(c.offset), projection.LastEvent, c.event, projection.LocationOf+"ghost", "{}", projection.LocationOf+"ann", "")
			if !c.running {
				f.run()
			}
			f.awaitSound()
		})
	}
}

type fixture struct {
	t     *testing.T
	ctx   context.Context
	conn  *replica.Conn
	redis *miniredis.Miniredis
	key   string // of the positions
}

func newFixture(t *testing.T) *fixture {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	f := &fixture{t: t, ctx: ctx, redis: miniredis.RunT(t)}
	broker, err := kfake.NewCluster(kfake.NumBrokers(1))
	f.must(err)
	t.Cleanup(broker.Close)
	options := []kgo.Opt{kgo.SeedBrokers(broker.ListenAddrs()...)}
	_, err = replica.CreateTopics(ctx, options, replica.Layout{Partitions: 1})
	f.must(err)
	f.conn, err = replica.Open(ctx, events.AffiliationService, options, 1, slog.New(slog.DiscardHandler))
	f.must(err)
	t.Cleanup(f.conn.Close)
	f.key = "tocsin:v1:{" + events.Locations + ":" + f.conn.TopicID(events.Locations) + ":0}"
	return f
}

func (f *fixture) must(err error) {
	f.t.Helper()
	if err != nil {
		f.t.Fatal(err)
	}
}

func (f *fixture) run() {
	client, err := redisstore.Config{Addrs: []string{f.redis.Addr()}}.Client()
	f.must(err)
	log := slog.New(slog.DiscardHandler)
	cfg := replica.Config{Conn: f.conn, Directory: feed.New(f.conn.Options(), log), Role: replica.Solo, Log: log}
	var tasks sync.WaitGroup
	for _, run := range []func(context.Context) error{cfg.Directory.Run, New(cfg, redisstore.NewStore(client, f.conn)).Run} {
		tasks.Go(func() { _ = run(f.ctx) })
	}
	f.t.Cleanup(func() { tasks.Wait(); _ = client.Close() })
}

func (f *fixture) awaitSound() {
	f.t.Helper()
	has := func(field string) string { return f.redis.HGet(f.key, field) }
	for has("offset") != "2" || has(projection.LocationOf+"ghost") != "" || has(projection.LocationOf+"ann") == "" || has(projection.LastEvent) == "" {
		f.must(f.ctx.Err())
		time.Sleep(5 * time.Millisecond)
	}
}
