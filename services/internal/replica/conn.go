package replica

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/connect"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/priority"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
	"github.com/tocsin-mcx/tocsin/services/internal/replica/feed"
)

// Conn is one process's connection to the log.
type Conn struct {
	service    string
	options    []kgo.Opt
	partitions int
	log        *slog.Logger

	// Emergency events have a producer of their own, so that they never queue behind bulk.
	urgent, bulk *kgo.Client
	bulkRate     priority.RateMeter
	preemption   priority.Preemption
	admin        *kadm.Client
	topicIDs     atomic.Pointer[map[string]string]
	topicsFound  atomic.Bool // until then, topicIDs are those that were kept beside a snapshot
	handshakes   handshakes
	clock        atomic.Pointer[clockSample]
	// directory gives the feature level that requests are marked with. The process's replica sets it.
	directory atomic.Pointer[feed.Feed]
	// unusable has the names of the topics that were last found missing or forbidden.
	unusable sync.Map
}

// Tune adds to seeds and credentials the settings that every client of the log shares.
func Tune(options []kgo.Opt) []kgo.Opt {
	return append(slices.Clone(options),
		kgo.ClientID("tocsin"),
		// Default 5 s: the wait before looking for a partition's new leader.
		kgo.MetadataMinAge(100*time.Millisecond),
		// MetadataMaxAge stays at 5 minutes. A shorter one finds a frozen leader's successor no sooner, and often
		// later: refreshes run one at a time, and each that asks the frozen broker waits out RequestTimeoutOverhead.
		// Default 250 ms, rising to 5 s: added to every recovery.
		kgo.RetryBackoffFn(func(tries int) time.Duration { return time.Duration(min(tries, 10)) * 25 * time.Millisecond }),
		// Default 10 s: how long a broker that drops packets holds up a request.
		kgo.DialTimeout(connect.DialTimeout),
		// Default 10 s: how long a silent connection is trusted, beyond the request's own timeout.
		kgo.RequestTimeoutOverhead(3*time.Second),
		// The default is short, and alerts are rare: each would begin with a handshake.
		kgo.ConnIdleTimeout(15*time.Minute),
		kgo.DisableClientMetrics(),
	)
}

func producer(options []kgo.Opt, codec kgo.CompressionCodec, linger time.Duration) (*kgo.Client, error) {
	return kgo.NewClient(append(slices.Clone(options),
		// Default 10 ms, which an alert would pay on each of its two hops.
		kgo.ProducerLinger(linger),
		kgo.RequiredAcks(kgo.AllISRAcks()),
		// Readers drop copies by id. Without sequence numbers a record can be given up
		// on in flight; with one request in flight, the default then, order holds.
		kgo.DisableIdempotentWrite(),
		// Default never: a press would be sent however long Kafka had been away.
		kgo.RecordDeliveryTimeout(20*time.Second),
		kgo.ProduceRequestTimeout(3*time.Second),
		// Past these, Send refuses.
		kgo.MaxBufferedRecords(20_000),
		kgo.MaxBufferedBytes(64<<20),
		// By the count checked at start-up, so that adding partitions cannot move a key.
		kgo.RecordPartitioner(kgo.ManualPartitioner()),
		kgo.ProducerBatchCompression(codec),
	)...)
}

// Open connects a service to the log. It waits for Kafka and for the required topics, and
// fails if they do not have the given number of partitions.
func Open(ctx context.Context, service string, options []kgo.Opt, partitions int, log *slog.Logger) (*Conn, error) {
	c, err := dial(service, options, partitions, log)
	if err != nil {
		return nil, err
	}
	if err := c.awaitTopics(ctx); err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

func dial(service string, options []kgo.Opt, partitions int, log *slog.Logger) (*Conn, error) {
	c := &Conn{service: service, partitions: partitions, log: log, handshakes: handshakes{log: log}}
	c.options = append(Tune(options), kgo.WithHooks(&c.handshakes))
	var err error
	c.urgent, err = producer(c.options, kgo.NoCompression(), 0)
	if err != nil {
		return nil, err
	}
	c.bulk, err = producer(c.options, kgo.SnappyCompression(), bulkLinger)
	if err != nil {
		c.urgent.Close()
		return nil, err
	}
	c.admin = kadm.NewClient(c.bulk)
	return c, nil
}

// awaitTopics returns once the required topics have been found, now or earlier.
func (c *Conn) awaitTopics(ctx context.Context) error {
	if c.topicsFound.Load() {
		return nil
	}
	return c.retry(ctx, "waiting for Kafka and its topics", func(ctx context.Context) error {
		ids, err := checkTopics(ctx, c.admin, requiredTopics(), c.partitions)
		if err == nil {
			c.topicIDs.Store(&ids)
			c.topicsFound.Store(true)
		}
		return err
	})
}

// retry tries until it succeeds, ctx ends, or the error is one that waiting cannot mend.
func (c *Conn) retry(ctx context.Context, what string, try func(context.Context) error) error {
	for attempt := 0; ; attempt++ {
		limited, cancel := context.WithTimeout(ctx, 5*time.Second)
		err := try(limited)
		cancel()
		if err == nil || errors.Is(err, ErrPartitionCount) {
			return err
		}
		if attempt%20 == 0 && ctx.Err() == nil {
			c.log.Warn(what, "cause", err)
		}
		if !wake.After(ctx, 250*time.Millisecond) {
			return errors.Join(ctx.Err(), err)
		}
	}
}

// Close gives what is buffered a moment to leave, and disconnects.
func (c *Conn) Close() {
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	for _, client := range []*kgo.Client{c.urgent, c.bulk} {
		_ = client.Flush(ctx) // each record's own callback hears of a failure
		client.Close()
	}
}

// Service is the name under which this process writes.
func (c *Conn) Service() string { return c.service }

// Options are the client options with which to make another client of the same log.
func (c *Conn) Options() []kgo.Opt { return slices.Clone(c.options) }

// Partitions is the partition count of every topic but the directory.
func (c *Conn) Partitions() int { return c.partitions }

// TopicID is the broker's id for a topic. A topic that is made anew gets another.
func (c *Conn) TopicID(topic string) string { return (*c.topicIDs.Load())[topic] }

// Preemption pauses bulk work for each emergency event that this process writes or reads.
func (c *Conn) Preemption() *priority.Preemption { return &c.preemption }

func (c *Conn) producerFor(topic string) *kgo.Client {
	if topic == events.Emergency {
		return c.urgent
	}
	return c.bulk
}
