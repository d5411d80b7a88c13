package dispatch

import (
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"

	"github.com/alicebob/miniredis/v2"
	"github.com/redis/go-redis/v9"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/projection"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/redisstore"
	"github.com/tocsin-mcx/tocsin/services/internal/replica"
	"github.com/tocsin-mcx/tocsin/services/internal/replica/feed"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/dirfile"
)

const (
	sender = "sip:sender@test"
	group  = "sip:group@test"
	// These are in no group.
	desk, admin, calls = "sip:desk@test", "sip:admin@test", "sip:calls@test"
)

const testPartitions = 2

func member(i int) string { return fmt.Sprintf("sip:%d@test", i) }

// fixture is a running hub. Its Redis is empty, so every member of the group is a recipient.
type fixture struct {
	*Hub
	t      *testing.T
	offset int64
	broker *kfake.Cluster
}

func newFixture(t *testing.T, members int) *fixture {
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	broker, err := kfake.NewCluster(kfake.NumBrokers(1))
	must(err)
	t.Cleanup(broker.Close)
	options, log := []kgo.Opt{kgo.SeedBrokers(broker.ListenAddrs()...)}, slog.New(slog.DiscardHandler)
	_, err = replica.CreateTopics(t.Context(), options, replica.Layout{Partitions: testPartitions})
	must(err)
	conn, err := replica.Open(t.Context(), events.GatewayService, options, testPartitions, log)
	must(err)
	t.Cleanup(conn.Close)

	users, ids := fmt.Appendf(nil, `{"id": %q}`, sender), fmt.Appendf(nil, "%q", sender)
	users = fmt.Appendf(users, `, {"id": %q, "rights": ["dispatch"]}, {"id": %q, "rights": ["admin"]}, {"id": %q, "rights": ["call_server"]}`, desk, admin, calls)
	for i := range members {
		users, ids = fmt.Appendf(users, `, {"id": %q}`, member(i)), fmt.Appendf(ids, ", %q", member(i))
	}
	dir, err := dirfile.Parse("test", fmt.Appendf(nil, `{"users": [%s], "groups": [{"id": %q, "members": [%s]}]}`, users, group, ids))
	must(err)
	version, err := feed.Publish(t.Context(), options, dir)
	must(err)

	client := redis.NewClient(&redis.Options{Addr: miniredis.RunT(t).Addr()})
	feed := feed.New(options, log)
	h := NewHub(Config{Conn: conn, Directory: feed, Log: log, Projection: projection.NewReader(redisstore.NewStore(client, conn), conn.Partitions(), log)})
	var running sync.WaitGroup
	t.Cleanup(func() { running.Wait(); _ = client.Close() })
	started := make(chan struct{})
	running.Go(func() { _ = feed.Run(t.Context()) })
	running.Go(func() { h.Run(t.Context(), func() { close(started) }) })
	must(feed.Await(t.Context(), version))
	<-started
	return &fixture{Hub: h, t: t, broker: broker}
}

// apply folds a request by somebody, if any, and its decision.
func (f *fixture) apply(by *events.Actor, decision proto.Message) {
	f.offset += 2
	id := fmt.Sprint("request", f.offset)
	f.Apply(&events.Event{Topic: events.Emergency, Key: group, ID: id, For: []string{events.AlertService}, Time: f.Conn.Now(), Data: &events.AlertRequested{Actor: by}})
	f.Apply(&events.Event{Topic: events.Emergency, Key: group, RequestID: id, Offset: f.offset, Appended: f.Conn.Now(), Data: decision})
	f.AwaitAnnounced(f.t.Context())
}

// alert returns the sender's alert in the group, with some changes.
func alert(id string, changes ...*events.Alert) *events.Alert {
	a := &events.Alert{Id: id, Revision: 1, Kind: events.KindGroup, State: events.Active, User: sender, Group: group}
	for _, change := range changes {
		proto.Merge(a, change)
	}
	return a
}

var ownCancel = &events.Alert{Revision: 2, State: events.Cancelled, CancelledBy: sender}

func (f *fixture) decide(id, state string) {
	if state == events.Cancelled {
		f.apply(nil, &events.AlertCancelled{Alert: alert(id, ownCancel)})
	} else {
		f.apply(nil, &events.AlertRaised{Alert: alert(id)})
	}
}

func (f *fixture) attachAs(user, via string, r Receiver) *Session {
	r.User, r.Via, r.Wake = domain.UserID(user), via, func() {}
	return f.Attach(r)
}

func (f *fixture) attach(user, via string) *Session {
	return f.attachAs(user, via, Receiver{})
}

// expect takes a session's queue, which must be as wanted, and reports it sent.
// It passes over a console's statuses, whose number depends on timing.
func (f *fixture) expect(s *Session, want ...string) []*delivery.Notice {
	f.t.Helper()
	notices, _ := s.Take()
	if s.Watch {
		notices = slices.DeleteFunc(notices, func(n *delivery.Notice) bool { return n.Type == delivery.AlertStatus })
	}
	var got []string
	for _, n := range notices {
		got = append(got, n.Type+" "+string(n.ID))
	}
	if !slices.Equal(got, want) {
		f.t.Fatalf("%s over %s was offered %v, want %v", s.User, s.Via, got, want)
	}
	s.Sent(notices...)
	return notices
}

func (f *fixture) retryAll() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.retry(f.Conn.Now().Add(delivery.CancelRetention))
}
