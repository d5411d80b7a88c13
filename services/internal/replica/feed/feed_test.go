package feed

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory/directorytest"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/dirfile"
)

// testLog is a broker with the directory's topic.
type testLog struct {
	testing.TB
	ctx    context.Context
	opts   []kgo.Opt
	client *kgo.Client
}

func newLog(t testing.TB) testLog {
	cluster, err := kfake.NewCluster(kfake.NumBrokers(1), kfake.SeedTopics(1, events.Directory))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(cluster.Close)
	ctx, cancel := context.WithTimeout(t.Context(), 5*time.Minute)
	t.Cleanup(cancel)
	opts := []kgo.Opt{kgo.SeedBrokers(cluster.ListenAddrs()...)}
	client, err := kgo.NewClient(opts[0], kgo.ProducerLinger(0))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(client.Close)
	return testLog{t, ctx, opts, client}
}

func (l testLog) must(err error) {
	l.Helper()
	if err != nil {
		l.Fatal(err)
	}
}

func (l testLog) publish(d *directory.Directory) int64 {
	l.Helper()
	version, err := Publish(l.ctx, l.opts, d)
	l.must(err)
	return version
}

func (l testLog) write(id string, body proto.Message) int64 {
	l.Helper()
	offset, err := write(l.ctx, l.client, id, body)
	l.must(err)
	return offset
}

// chunk writes one chunk that lists one user.
func (l testLog) chunk(upload string, index uint32, user string) int64 {
	return l.write(chunkID(upload, index), &events.DirectoryChunk{Upload: upload, Index: index, Users: []*events.DirectoryUser{{Id: user}}})
}

func (l testLog) commit(upload string, chunks uint32, first int64) (version int64) {
	return 1 + l.write(upload, &events.DirectoryCommitted{Upload: upload, Chunks: chunks, FirstOffset: first})
}

func (l testLog) end() int64 {
	held, err := topic{opts: l.opts}.span(l.ctx)
	l.must(err)
	return held.end
}

func (l testLog) deleteBefore(offset int64) {
	var before kadm.Offsets
	before.AddOffset(events.Directory, 0, offset, -1)
	deleted, err := kadm.NewClient(l.client).DeleteRecords(l.ctx, before)
	l.must(errors.Join(err, deleted.Error()))
}

func (l testLog) run(f *Feed) *Feed {
	ctx, stop := context.WithCancel(l.ctx)
	done := make(chan error)
	go func() { done <- f.Run(ctx) }()
	l.Cleanup(func() {
		stop()
		l.must(<-done)
	})
	return f
}

func (l testLog) awaitClosed(c <-chan struct{}) {
	l.Helper()
	select {
	case <-c:
	case <-l.ctx.Done():
		l.Fatal("gave up waiting")
	}
}

// feed returns a Feed that has caught up.
func (l testLog) feed(more ...kgo.Opt) *Feed {
	f := l.run(New(slices.Concat(l.opts, more), slog.New(slog.DiscardHandler)))
	l.awaitClosed(f.Ready())
	return f
}

// feedThatLogs returns a running Feed once it has logged a message that holds text.
func (l testLog) feedThatLogs(text string) *Feed {
	logged := make(chan struct{})
	f := l.run(New(l.opts, slog.New(slog.NewTextHandler(watcher{text, sync.OnceFunc(func() { close(logged) })}, nil))))
	l.awaitClosed(logged)
	return f
}

type watcher struct {
	text string
	seen func()
}

func (w watcher) Write(p []byte) (int, error) {
	if strings.Contains(string(p), w.text) {
		w.seen()
	}
	return len(p), nil
}

func (l testLog) wantUsers(f *Feed, version int64, want ...string) {
	l.Helper()
	l.must(f.Await(l.ctx, version))
	var got []string
	for u := range f.Current().Users() {
		got = append(got, string(u.ID))
	}
	if f.Current().Version() != version || !slices.Equal(got, want) {
		l.Fatalf("version %d has %v, want version %d with %v", f.Current().Version(), got, version, want)
	}
}

func TestAFeedOnAnEmptyLogIsReadyAndThenFollowsEachVersion(t *testing.T) {
	l := newLog(t)
	f := New(l.opts, slog.New(slog.DiscardHandler))
	changes := make(chan int64, 3)
	f.OnChange(func() { changes <- f.Current().Version() })
	l.awaitClosed(l.run(f).Ready())
	l.wantUsers(f, 0)

	for _, d := range []*directory.Directory{mustParse(t, string(dirfile.Sample())), mustParse(t, directorytest.EveryField), mustParse(t, "users: []")} {
		version := l.publish(d)
		if changed := <-changes; version != l.end() || changed != version {
			t.Errorf("version %d, change to %d, in a log that ends at %d", version, changed, l.end())
		}
		directorytest.WantSame(t, f.Current(), d)
	}
}

func TestOnlyTheContentInForceIsNotWrittenAgain(t *testing.T) {
	l := newLog(t)
	first := l.publish(mustParse(t, "users: [{id: 'sip:a@x'}]"))
	if again := l.publish(mustParse(t, `{"users": [{"id": "SIP:a@X"}]}`)); again != first || l.end() != first {
		t.Errorf("the same content made version %d after %d, and the log ends at %d", again, first, l.end())
	}
	second := l.publish(mustParse(t, "users: [{id: 'sip:b@x'}]"))
	back := l.publish(mustParse(t, "users: [{id: 'sip:a@x'}]"))
	if back <= second {
		t.Errorf("going back made version %d after %d", back, second)
	}
	l.wantUsers(l.feed(), back, "sip:a@x")
}

func TestInterleavedAndAbandonedUploadsAndGarbageAreHarmless(t *testing.T) {
	l := newLog(t)
	live := l.feed()
	garbage := func() {
		l.must(l.client.ProduceSync(l.ctx, &kgo.Record{Topic: events.Directory, Value: []byte("\xff{")}).FirstErr())
	}
	a, b := l.chunk("a", 0, "sip:a0@x"), l.chunk("b", 0, "sip:b0@x")
	garbage()
	l.chunk("abandoned", 0, "sip:c0@x")
	l.chunk("a", 0, "sip:a0@x") // a repeat
	l.chunk("b", 1, "sip:b1@x")
	l.chunk("a", 1, "sip:a1@x")
	l.wantUsers(live, l.commit("b", 2, b), "sip:b0@x", "sip:b1@x")
	version := l.commit("a", 2, a)
	l.wantUsers(live, version, "sip:a0@x", "sip:a1@x")

	l.commit("abandoned", 2, 0)
	l.commit("", 0, 0)
	l.commit("nonsense", 1, -7)
	for range 20 {
		garbage()
	}
	l.wantUsers(l.feed(), version, "sip:a0@x", "sip:a1@x")
	l.wantUsers(live, l.publish(mustParse(t, "users: [{id: 'sip:d@x'}]")), "sip:d@x")
}

func TestALogCopiedToOtherOffsetsIsRead(t *testing.T) {
	l := newLog(t)
	l.chunk("a", 0, "sip:a@x")
	version := l.commit("a", 1, 5000)
	l.wantUsers(l.feed(), version, "sip:a@x")
}

type lowestOffset struct{ atomic.Int64 }

func (low *lowestOffset) OnFetchRecordUnbuffered(r *kgo.Record, _ bool) {
	low.Store(min(low.Load(), r.Offset))
}

func TestStartUpReadsOnlyTheNewestVersion(t *testing.T) {
	l := newLog(t)
	var previous, version int64
	for i := range 5 {
		previous, version = version, l.publish(mustParse(t, fmt.Sprintf("users: [{id: 'sip:%d@x'}]", i)))
	}
	low := new(lowestOffset)
	low.Store(version)
	l.wantUsers(l.feed(kgo.WithHooks(low)), version, "sip:4@x")
	if low.Load() != previous {
		t.Errorf("read from offset %d, and the newest version begins at %d", low.Load(), previous)
	}
}

func TestAFeedIsNotReadyOnALogThatHasLostItsDirectoryUntilItIsAppliedAgain(t *testing.T) {
	l := newLog(t)
	d := mustParse(t, "users: [{id: 'sip:a@x'}]")
	l.deleteBefore(l.publish(d) - 1)
	f := l.feedThatLogs("no longer holds a whole directory")
	select {
	case <-f.Ready():
		t.Fatal("ready, and knows nobody")
	default:
	}
	version := l.publish(d)
	l.awaitClosed(f.Ready())
	l.wantUsers(f, version, "sip:a@x")
}

func TestAMissingTopicIsNamedByPublishAndAwaitedByAFeed(t *testing.T) {
	l := newLog(t)
	admin := kadm.NewClient(l.client)
	_, err := admin.DeleteTopic(l.ctx, events.Directory)
	l.must(err)
	d := mustParse(t, "users: [{id: 'sip:a@x'}]")
	if _, err := Publish(l.ctx, l.opts, d); err == nil || !strings.Contains(err.Error(), "tocsin topics create") {
		t.Errorf("got %v", err)
	}
	f := l.feedThatLogs("does not exist")
	_, err = admin.CreateTopic(l.ctx, 1, 1, nil, events.Directory)
	l.must(err)
	l.wantUsers(f, l.publish(d), "sip:a@x")
}

func TestAwaitEndsWithItsContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := New(nil, slog.Default()).Await(ctx, 1); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestEntriesLargerThanAChunkCrossTheLogInChunksUnderTheLimit(t *testing.T) {
	// Backslashes and long decimals are what JSON grows most.
	var ids, users, corners []string
	for i := range 1200 {
		id := fmt.Sprintf("'sip:%d%s@x'", i, strings.Repeat(`\`, 490))
		ids, users = append(ids, id), append(users, "{id: "+id+"}")
	}
	for i := range dirfile.MaxCorners {
		corners = append(corners, fmt.Sprintf("{lat: -0.0000012345678901234567, lon: -0.00000%d1234567890123}", 1000+i))
	}
	d := mustParse(t, fmt.Sprintf(`
areas: [{name: coast, polygon: [%[3]s]}]
users: [{id: "sip:many@x", aliases: [%[1]s]}, %[2]s]
groups: [{id: "sip:all@x", members: [%[1]s], escalate: {after: 1s, to: [%[1]s]}, alerts: false}]`,
		strings.Join(ids, ","), strings.Join(users, ","), strings.Join(corners, ",")))

	l := newLog(t)
	l.must(topic{opts: l.opts}.read(l.ctx, span{0, l.publish(d)}, func(records []*kgo.Record) error {
		for _, r := range records {
			if len(r.Value) > directory.MaxChunkBytes {
				t.Errorf("offset %d has %d bytes", r.Offset, len(r.Value))
			}
		}
		return nil
	}))
	got, err := Load(l.ctx, l.opts)
	l.must(err)
	directorytest.WantSame(t, got, d)
}

func mustParse(t testing.TB, file string) *directory.Directory {
	t.Helper()
	d, err := dirfile.Parse("test.yaml", []byte(file))
	if err != nil {
		t.Fatal(err)
	}
	return d
}
