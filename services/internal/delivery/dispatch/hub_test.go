package dispatch

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"testing"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"

	"github.com/alicebob/miniredis/v2"
	"github.com/redis/go-redis/v9"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"go.opentelemetry.io/otel"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"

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
)

func member(i int) string { return fmt.Sprintf("sip:%d@test", i) }

// fixture is a running hub. Its Redis is empty, so every member of the group is a recipient.
type fixture struct {
	*Hub
	t      *testing.T
	offset int64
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
	_, err = replica.CreateTopics(t.Context(), options, replica.Layout{Partitions: 1})
	must(err)
	conn, err := replica.Open(t.Context(), events.GatewayService, options, 1, log)
	must(err)
	t.Cleanup(conn.Close)

	users, ids := fmt.Appendf(nil, `{"id": %q}`, sender), fmt.Appendf(nil, "%q", sender)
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
	return &fixture{Hub: h, t: t}
}

func (f *fixture) decide(id, state string) {
	a := &events.Alert{Id: id, Revision: 1, Kind: events.KindGroup, State: state, User: sender, Group: group}
	e := &events.Event{Topic: events.Emergency, Key: group, RequestID: id + state, Appended: f.Conn.Now(), Data: &events.AlertRaised{Alert: a}}
	if state == events.Cancelled {
		a.Revision, a.CancelledBy, e.Data = 2, sender, &events.AlertCancelled{Alert: a}
	}
	f.offset++
	e.Offset = f.offset
	f.Apply(e)
	f.AwaitAnnounced(f.t.Context())
}

func (f *fixture) attach(user, via string) *Session {
	return f.Attach(Receiver{Address: delivery.Address{User: domain.UserID(user), Via: via}, Wake: func() {}})
}

// expect takes a session's queue, which must be as wanted, and reports it sent.
func (f *fixture) expect(s *Session, want ...string) []*delivery.Notice {
	f.t.Helper()
	notices, _ := s.Take()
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

func TestAFanOutOfTenThousandMakesFewSpans(t *testing.T) {
	const members = 10_000
	recorder := tracetest.NewSpanRecorder()
	otel.SetTracerProvider(sdktrace.NewTracerProvider(sdktrace.WithSpanProcessor(recorder)))
	f := newFixture(t, members)
	sessions := make([]*Session, members)
	for i := range sessions {
		sessions[i] = f.attach(member(i), events.ViaSIP)
	}
	f.decide("a", events.Active)
	for i, s := range sessions {
		notices, _ := s.Take()
		s.Sent(notices...)
		s.Acknowledged(notices...)
		if i%50 == 49 { // the acknowledgements trickle in, and make 200 batches of each status
			if err := f.Flush(context.Background()); err != nil {
				t.Fatal(err)
			}
		}
	}
	status, err := f.Status("a", f.Directory.Current().User(sender))
	if spans := len(recorder.Ended()); err != nil || status.Progress.Acknowledged != members || spans < 3 || spans > 2*maxSpans {
		t.Errorf("%d spans for %+v (%v)", spans, status.Progress, err)
	}
}

func TestAnOldCancelIsNotRetriedToAHandsetThatHasTheSendersNextAlert(t *testing.T) {
	f := newFixture(t, 2)
	handset, stream := f.attach(member(0), events.ViaSIP), f.attach(member(1), events.ViaHTTP)
	f.decide("a", events.Active)
	f.decide("a", events.Cancelled)
	f.decide("b", events.Active)
	for _, s := range []*Session{handset, stream} {
		s.Acknowledged(f.expect(s, "alert a", "alert_cancelled a", "alert b")[2])
	}
	f.retryAll()
	f.expect(handset)
	f.expect(stream, "alert_cancelled a") // a stream knows alerts by id
	f.expect(f.attach(member(0), events.ViaSIP))
}

func TestARetryThatIsQueuedWhenTheCancelComesIsNotSent(t *testing.T) {
	f := newFixture(t, 1)
	s := f.attach(member(0), events.ViaSIP)
	f.decide("a", events.Active)
	f.expect(s, "alert a")
	f.retryAll()
	f.decide("a", events.Cancelled)
	f.expect(s, "alert_cancelled a")
}
