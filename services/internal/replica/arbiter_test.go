package replica

import (
	"errors"
	"io"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
)

// tangled writes one partition in which requests and decisions come again, promptly or long after.
func tangled(w *world, r *rand.Rand) []*kgo.Record {
	var requests []*events.Event
	for range 3000 {
		w.now = w.now.Add([]time.Duration{0, 0, time.Millisecond, prompt, -prompt, machine.Window / 2, machine.Window}[r.IntN(7)])
		if len(requests) == 0 || r.IntN(4) == 0 {
			e := w.press(alice, "")
			e.For = []string{events.AlertService, events.GroupStateService}[:1+r.IntN(2)]
			requests = append(requests, e)
			w.append(e)
			continue
		}
		e := requests[max(0, len(requests)-1-r.IntN(3))]
		if service := []string{events.AlertService, events.GroupStateService}[r.IntN(2)]; r.IntN(3) > 0 {
			e = &events.Event{ID: events.DeriveID(e.ID, service), Source: service, RequestID: e.ID, Key: e.Key, Partition: e.Partition, Data: machine.NotActive()}
		}
		w.append(e)
	}
	return w.log[PartitionOf(alice, testPartitions)]
}

// The public reader has its own copy of the arbiter's rule, since it can import nothing internal.
func TestAnAnalystsReaderCountsTheEventsThatTheServicesCount(t *testing.T) {
	c := &cluster{world: newWorld(t), ctx: t.Context()}
	broker, err := kfake.NewCluster(kfake.NumBrokers(1), kfake.SeedTopics(testPartitions, events.Emergency)) // which keeps the records' own times
	c.must(err)
	defer broker.Close()
	seeds := kgo.SeedBrokers(broker.ListenAddrs()...)
	writer, err := kgo.NewClient(seeds)
	c.must(err)
	defer writer.Close()
	log := tangled(c.world, rand.New(rand.NewPCG(1, 1)))

	var want, got []int64
	judge := newArbiter()
	for _, record := range log {
		e, err := events.Decode(record)
		if c.must(err); judge.admit(e) {
			want = append(want, e.Offset)
		}
	}

	c.must(writer.ProduceSync(c.ctx, log...).FirstErr())
	reader, err := events.NewReader(c.ctx, events.Query{Topics: []string{events.Emergency}}, seeds)
	c.must(err)
	defer reader.Close()
	for e, err := reader.Next(c.ctx); !errors.Is(err, io.EOF); e, err = reader.Next(c.ctx) {
		c.must(err)
		got = append(got, e.Offset)
	}
	if !slices.Equal(got, want) || len(want) == len(log) {
		t.Errorf("of %d records the reader counts %d, and the services %d", len(log), len(got), len(want))
	}
}
