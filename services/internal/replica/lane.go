package replica

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync/atomic"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
)

// Express says where the express lane is. The zero value is no lane.
type Express struct {
	// Options are the seeds and credentials of its cluster.
	Options []kgo.Opt
	// Separate says that this is not the log's cluster, so that the lane is of use even on one broker.
	Separate bool
}

const (
	// laneCopies is to how many brokers each record goes. The lane outlasts the loss of one fewer.
	laneCopies = 2
	// surveyEvery is how soon a process notices that the lane's topic was made, has grown, or has a broker back.
	surveyEvery = 5 * time.Second
	// surveyTimeout bounds one look at the topic, and so what the lane can add to a start.
	surveyTimeout = 2 * time.Second
)

var errLaneOff = errors.New("the express lane is off")

// lane is a replica's connection to the express lane. It shares no client with the log, whose stalled writes would hold up its own.
type lane struct {
	Express
	conn *Conn
	// route is nil while the lane is off.
	route atomic.Pointer[route]
	turn  atomic.Uint32
}

// route is one topic's client, and a partition on each broker that is up.
type route struct {
	client     *kgo.Client
	topicID    kadm.TopicID
	partitions []int32
}

// run follows the lane until ctx ends, and hands its records to fold. It calls surveyed after each look at the topic.
func (l *lane) run(ctx context.Context, surveyed func(), fold func([]*kgo.Record)) error {
	defer surveyed()
	client, err := kgo.NewClient(Tune(l.Options)...)
	if err != nil {
		return err
	}
	defer client.Close()
	stopReading := func() {}
	defer func() { stopReading() }()
	for {
		found, err := l.survey(ctx, client)
		switch current := l.route.Load(); {
		case err != nil: // a broker is away, which is what the lane is for
		case found == nil:
			l.route.Store(nil)
			stopReading()
			stopReading = func() {}
		case current != nil && current.topicID == found.topicID:
			found.client = current.client
			l.route.Store(found)
		default:
			stopReading()
			if stopReading, err = l.open(ctx, found, fold); err != nil {
				return err
			}
			l.conn.log.Info("the express lane is on", "brokers", len(found.partitions))
		}
		surveyed()
		if !wake.After(ctx, surveyEvery) {
			return nil
		}
	}
}

// survey returns the route to the lane, without a client, or nil if there is no lane.
func (l *lane) survey(ctx context.Context, client *kgo.Client) (*route, error) {
	ctx, cancel := context.WithTimeout(ctx, surveyTimeout)
	defer cancel()
	topic, err := describeLane(ctx, client)
	if isAccessError(err) {
		brokers, listErr := kadm.NewClient(client).ListBrokers(ctx)
		if l.Separate || len(brokers) > 1 {
			l.conn.noteAccess(events.Express, err)
		}
		return nil, listErr
	} else if err != nil {
		return nil, err
	}
	led, placed := map[int32]int32{}, map[int32]bool{}
	for _, p := range topic.Partitions.Sorted() {
		if p.Leader >= 0 {
			led[p.Leader] = p.Partition
		}
		for _, broker := range p.Replicas {
			placed[broker] = true
		}
	}
	if len(placed) < 2 && !l.Separate {
		return nil, nil
	}
	return &route{topicID: topic.ID, partitions: slices.Sorted(maps.Values(led))}, nil
}

// open gives a route its client, puts it in use, and reads the lane from its start until stop is called.
func (l *lane) open(ctx context.Context, r *route, fold func([]*kgo.Record)) (stop func(), err error) {
	// Each broker has connections of its own, so one that is frozen delays no other's records.
	r.client, err = kgo.NewClient(append(Tune(l.Options),
		kgo.ProducerLinger(0),
		kgo.ProducerBatchCompression(kgo.NoCompression()),
		kgo.RecordPartitioner(kgo.ManualPartitioner()),
		// There is one replica, and a broker's min.insync.replicas does not apply to this. A producer id would come from a controller.
		kgo.RequiredAcks(kgo.LeaderAck()), kgo.DisableIdempotentWrite(),
		// Default never. What waits for a dead broker has gone by another.
		kgo.RecordDeliveryTimeout(5*time.Second), kgo.ProduceRequestTimeout(time.Second),
		kgo.MaxBufferedRecords(50_000), kgo.MaxBufferedBytes(64<<20),
		// Default 5 minutes: how soon a new broker's partition is read.
		kgo.MetadataMaxAge(surveyEvery),
		kgo.ConsumeTopics(events.Express), kgo.ConsumeResetOffset(kgo.NewOffset().AtStart()),
		kgo.FetchMaxWait(time.Second), kgo.FetchMaxBytes(4<<20),
	)...)
	if err != nil {
		return func() {}, err
	}
	l.route.Store(r)
	ctx, cancel := context.WithCancel(ctx)
	done := make(chan struct{})
	go func() {
		defer close(done)
		for ctx.Err() == nil {
			fetches := r.client.PollRecords(ctx, foldBatch)
			fold(fetches.Records())
			if err := fetches.Err(); isAccessError(err) {
				l.conn.noteAccess(events.Express, err)
				wake.After(ctx, time.Second)
			}
		}
	}()
	return func() { cancel(); <-done; r.client.Close() }, nil
}

// on reports whether the lane's topic was there at the last look.
func (l *lane) on() bool { return l.route.Load() != nil }

// send writes e to laneCopies brokers, in rotation, which also keeps every connection open.
// done is called once: when the first has the record, or when all have failed.
func (l *lane) send(e *events.Event, done func(error)) {
	r := l.route.Load()
	record, err := e.Record()
	if err == nil && (r == nil || len(r.partitions) == 0) {
		err = errLaneOff
	}
	if err != nil {
		done(err)
		return
	}
	copies, first := min(laneCopies, len(r.partitions)), int(l.turn.Add(1)%uint32(len(r.partitions)))
	var (
		failures atomic.Int32
		written  atomic.Bool
	)
	for i := range copies {
		record := &kgo.Record{Topic: record.Topic, Key: record.Key, Value: record.Value, Headers: record.Headers, Partition: r.partitions[(first+i)%len(r.partitions)]}
		r.client.TryProduce(context.Background(), record, func(record *kgo.Record, err error) {
			switch {
			case err == nil && written.CompareAndSwap(false, true):
				e.Offset = record.Offset
			case err == nil || int(failures.Add(1)) < copies:
				return
			}
			l.conn.noteAccess(events.Express, err)
			done(err)
		})
	}
}
