package events_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tocsin-mcx/tocsin/events"
)

// broker keeps the times that its records are written with, so that a test can span hours.
type broker struct {
	*kfake.Cluster
	client *kgo.Client
}

var epoch = time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func startBroker() *broker {
	cluster := must(kfake.NewCluster(kfake.NumBrokers(1), kfake.SeedTopics(3, events.Emergency, events.Deliveries, events.Affiliations)))
	return &broker{cluster, must(kgo.NewClient(kgo.SeedBrokers(cluster.ListenAddrs()...), kgo.RecordPartitioner(kgo.ManualPartitioner())))}
}

func newBroker(t *testing.T) *broker {
	t.Parallel()
	b := startBroker()
	t.Cleanup(b.stop)
	return b
}

func (b *broker) stop() {
	b.client.Close()
	b.Close()
}

func (b *broker) write(records ...*kgo.Record) {
	must(0, b.client.ProduceSync(context.Background(), records...).FirstErr())
}

func (b *broker) open(t *testing.T, q events.Query) *events.Reader {
	t.Helper()
	r, err := events.NewReader(t.Context(), q, kgo.SeedBrokers(b.ListenAddrs()...))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(r.Close)
	return r
}

// want checks the ids of all that a query returns. Garbage is its offset.
func (b *broker) want(t *testing.T, q events.Query, want ...string) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	var got []string
	r := b.open(t, q)
	for {
		e, err := r.Next(ctx)
		if garbage, ok := errors.AsType[*events.GarbageError](err); ok {
			got = append(got, fmt.Sprint("garbage at ", garbage.Offset))
		} else if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			t.Fatal(err)
		} else {
			got = append(got, e.ID)
		}
	}
	if !slices.Equal(got, want) {
		t.Errorf("%+v: got %d events, want %d:\n%.300s\n%.300s", q, len(got), len(want), strings.Join(got, " "), strings.Join(want, " "))
	}
	if read, total := r.Progress(); read != total {
		t.Errorf("at the end, %d of %d records are read", read, total)
	}
}

func record(e events.Event, at time.Duration) *kgo.Record {
	r := must(e.Record())
	r.Timestamp = epoch.Add(at)
	return r
}

func request(id string, at time.Duration, services ...string) *kgo.Record {
	return record(events.Event{ID: id, Source: "gateway", For: services, Data: &events.CancelRequested{}}, at)
}

func decision(request, service string, at time.Duration) *kgo.Record {
	alert := &events.Alert{User: "sip:alice@mcx.example", Outcome: events.OutcomeFalseAlarm}
	return record(events.Event{ID: request + "/" + service, Source: service, RequestID: request, Data: &events.AlertCancelled{Alert: alert}}, at)
}

func fact(id string, at time.Duration) *kgo.Record {
	return record(events.Event{ID: id, Source: "gateway", Data: &events.DeliveryReported{}}, at)
}

func sampleLog() (addr string, stop func()) {
	b := startBroker()
	b.write(request("a", 0, "alert"), decision("a", "alert", 0), decision("a", "alert", 0))
	return b.ListenAddrs()[0], b.stop
}

func TestOnlyTheFirstOfEachEventIsRead(t *testing.T) {
	b := newBroker(t)
	b.write(
		request("a", 0, "alert", "groupstate"), request("a", 0, "alert", "groupstate"),
		decision("a", "alert", 0), decision("a", "alert", 0), decision("a", "groupstate", 0),
		decision("a", "adhoc", 0), decision("never-asked", "alert", 0),
		request("a", time.Minute, "alert", "groupstate"), decision("a", "groupstate", 24*time.Hour),
		fact("f", time.Second), fact("g", time.Second), fact("f", time.Hour),
	)
	b.want(t, events.Query{}, "a", "a/alert", "a/groupstate", "f", "g")
}

func TestGarbageIsReportedAndWinsNothing(t *testing.T) {
	b := newBroker(t)
	broken := decision("a", "alert", 0)
	broken.Value = []byte("{")
	b.write(request("a", 0, "alert"), &kgo.Record{Topic: events.Emergency, Value: []byte("hello"), Timestamp: epoch}, broken, decision("a", "alert", 0))
	b.want(t, events.Query{}, "a", "garbage at 1", "garbage at 2", "a/alert")
}

func TestAnEventOfALaterReleaseIsKeptWithItsBody(t *testing.T) {
	b := newBroker(t)
	later := func() *kgo.Record {
		r := fact("f", 0)
		r.Value = []byte(`{"new":true}`)
		r.Headers = append(r.Headers, kgo.RecordHeader{Key: "ce_type", Value: []byte("tocsin.later.thing.v1")})
		return r
	}
	b.write(later(), later())
	b.want(t, events.Query{}, "f")
	if e, err := b.open(t, events.Query{}).Next(t.Context()); err != nil || e.Data != nil || string(e.Unknown) != `{"new":true}` {
		t.Errorf("got %+v, %v", e, err)
	}
}

func TestAdjacentRangesShareNoEventAndLoseNone(t *testing.T) {
	b := newBroker(t)
	b.write(request("slow", 0, "alert"), request("frozen", 0, "alert"), decision("frozen", "alert", 0))
	// More than a reader's run-up, so that it must look back twice.
	var first []string
	var filler []*kgo.Record
	for i := range 1500 {
		id := fmt.Sprint("filler", i)
		filler, first = append(filler, request(id, time.Hour, "alert"), decision(id, "alert", time.Hour)), append(first, id, id+"/alert")
	}
	b.write(filler...)
	b.write(request("b", time.Hour, "alert"))
	const cut = time.Hour + time.Second
	b.write(request("b", cut, "alert"), decision("b", "alert", cut), decision("frozen", "alert", cut),
		decision("slow", "alert", cut), decision("slow", "alert", cut), decision("never-asked", "alert", cut))

	b.want(t, events.Query{Until: epoch.Add(cut)}, slices.Concat([]string{"slow", "frozen", "frozen/alert"}, first, []string{"b"})...)
	b.want(t, events.Query{Since: epoch.Add(cut)}, "b/alert", "slow/alert")
	b.want(t, events.Query{Since: epoch.Add(2 * cut)})
	b.want(t, events.Query{Since: time.Unix(-5, 0), Until: time.Unix(-1, 0)})
}

func TestPartitionsAndTopicsAreMergedByTime(t *testing.T) {
	b := newBroker(t)
	random := rand.New(rand.NewPCG(1, 2))
	var (
		records    []*kgo.Record
		all, third []string
	)
	for i := range 12_000 {
		id, at := fmt.Sprint(i), time.Duration(i)*time.Millisecond
		r := fact(id, at)
		if random.IntN(3) == 0 {
			r = request(id, at, "alert")
		}
		// One partition is far busier than the rest, and so has to pause.
		r.Partition = max(0, random.Int32N(10)-7)
		if r.Partition == 2 {
			third = append(third, id)
		}
		records, all = append(records, r), append(all, id)
	}
	for batch := range slices.Chunk(records, 500) {
		b.write(batch...)
	}
	b.want(t, events.Query{}, all...)
	b.want(t, events.Query{Partitions: []int32{2}}, third...)
}

func TestAReaderStopsWhereTheLogEndedUnlessItFollows(t *testing.T) {
	b := newBroker(t)
	b.write(request("a", 0, "alert"))
	once, following := b.open(t, events.Query{}), b.open(t, events.Query{Follow: true})
	for _, r := range []*events.Reader{once, following} {
		if e, err := r.Next(t.Context()); err != nil || e.ID != "a" {
			t.Fatal(e, err)
		}
	}
	impatient, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
	defer cancel()
	if e, err := following.Next(impatient); !errors.Is(err, context.DeadlineExceeded) {
		t.Fatalf("at the end of the log, got %v, %v", e, err)
	}
	b.write(fact("f", time.Second))
	if e, err := following.Next(t.Context()); err != nil || e.ID != "f" {
		t.Errorf("the follower got %v, %v", e, err)
	}
	if e, err := once.Next(t.Context()); !errors.Is(err, io.EOF) {
		t.Errorf("the other got %v, %v", e, err)
	}
}

func TestAQueryThatCannotBeMetSaysWhy(t *testing.T) {
	b := newBroker(t)
	for want, q := range map[string]events.Query{
		"tocsin.typo.v1": {Topics: []string{events.Emergency, "tocsin.typo.v1"}},
		"no partition 3": {Partitions: []int32{3}},
		"follow":         {Follow: true, Until: epoch},
	} {
		if _, err := events.NewReader(t.Context(), q, kgo.SeedBrokers(b.ListenAddrs()...)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v: got %v, want to hear of %q", q, err, want)
		}
	}
}
