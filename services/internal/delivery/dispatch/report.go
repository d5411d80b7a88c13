package dispatch

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/trace"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery/ledger"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
	"github.com/tocsin-mcx/tocsin/services/internal/replica"
)

const (
	// batchWait is how long reports are collected before they are written. It keeps their
	// cost out of the fan-out. Nobody waits for it: a caller of Flush cuts it short.
	batchWait = 50 * time.Millisecond
	// failurePause is the pause after a failure. A broker that is down refuses at once, and each try encodes all that is unwritten.
	failurePause = time.Second
	// maxReportBytes keeps a record well under Kafka's default limit of 1 MB.
	maxReportBytes = 256 << 10
	// maxUnwritten bounds the reports kept for one partition while it is away. Losing one costs a repeated delivery.
	maxUnwritten = 10_000
	// maxSpans bounds the spans of one notice's reports, however many recipients it has.
	maxSpans = 16
)

const scope = "github.com/tocsin-mcx/tocsin/services/internal/delivery"

var tracer = otel.Tracer(scope)

// reporter writes what became of deliveries to one partition, in batches, so that a
// partition which is stalled holds up no other's reports. The hub's lock guards it.
// Batches are written in the order in which they were begun, so the log names a recipient before what they were sent.
type reporter struct {
	hub *Hub
	// open holds the batches that can still grow, and batches all of them in order.
	open        map[batchKey]*batch
	batches     []*batch
	flushed     *flush
	wake, hurry chan struct{}
}

type batchKey struct {
	notice              *delivery.Notice
	status, via, reason string
	expiredToken        bool
	// unconfirmed says that the report is to hold the notice's alert, which no decision does.
	unconfirmed  bool
	supersededBy domain.AlertID
}

type batch struct {
	batchKey
	users, clients []string
	bytes          int
	first, last    time.Time
}

type flush struct {
	done chan struct{}
	err  error
}

func newReporter(h *Hub) *reporter {
	return &reporter{hub: h, open: map[batchKey]*batch{}, wake: make(chan struct{}, 1), hurry: make(chan struct{}, 1)}
}

type partitionKey struct{}

// reporterOf returns the reporter of a notice's partition.
func (h *Hub) reporterOf(n *delivery.Notice) *reporter {
	return h.reporters[delivery.Rendered(n, partitionKey{}, func() int32 { return events.PartitionOf(n.Key(), len(h.reporters)) })]
}

func (r *reporter) add(n *delivery.Notice, to delivery.Address, status, reason string, now time.Time) {
	r.addTo(batchKey{notice: n, status: status, via: to.Via, reason: reason, expiredToken: !to.Expiry.IsZero() && now.After(to.Expiry)}, to, now)
}

func (r *reporter) addUnconfirmed(u ledger.Unconfirmed, now time.Time) {
	key := batchKey{notice: u.Notice, status: events.Addressed, unconfirmed: true, supersededBy: u.SupersededBy}
	for _, user := range u.Recipients {
		r.addTo(key, delivery.Address{User: user}, now)
	}
}

func (r *reporter) addTo(key batchKey, to delivery.Address, now time.Time) {
	b := r.open[key]
	if b == nil || b.bytes > maxReportBytes {
		b = &batch{batchKey: key, first: now}
		r.open[key] = b
		r.batches = append(r.batches, b)
		wake.Signal(r.wake)
	}
	b.users = append(b.users, string(to.User))
	b.clients = append(b.clients, to.Client)
	b.last = now
	b.bytes += len(to.User) + len(to.Client) + 8
}

// Flush waits until all that was reported about an alert before the call is in the log.
func (h *Hub) Flush(ctx context.Context, id domain.AlertID) error {
	h.mu.Lock()
	it := h.ledger.Item(id)
	if it == nil {
		h.mu.Unlock()
		return nil
	}
	r := h.reporterOf(it.Latest)
	if r.flushed == nil {
		r.flushed = &flush{done: make(chan struct{})}
	}
	f := r.flushed
	h.mu.Unlock()
	wake.Signal(r.hurry)
	wake.Signal(r.wake)
	select {
	case <-f.done:
		return f.err
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

func (r *reporter) run(ctx context.Context) {
	var unwritten []*events.Event
	for ctx.Err() == nil {
		if len(unwritten) == 0 {
			select {
			case <-r.wake:
			case <-ctx.Done():
			}
		}
		select {
		case <-time.After(batchWait):
		case <-r.hurry:
		case <-ctx.Done():
		}
		reports, f := r.collect()
		var err error
		unwritten, err = r.write(ctx, append(unwritten, reports...))
		unwritten = unwritten[max(0, len(unwritten)-maxUnwritten):]
		if f != nil {
			f.err = err
			close(f.done)
		}
		if err != nil {
			wake.After(ctx, failurePause)
		}
	}
	// The connection flushes what it is given before it closes.
	reports, _ := r.collect()
	_, _ = r.write(ctx, reports)
}

// collect takes the batches as events, and whoever waits for them.
func (r *reporter) collect() ([]*events.Event, *flush) {
	h := r.hub
	h.mu.Lock()
	batches, f := r.batches, r.flushed
	r.batches, r.flushed = nil, nil
	clear(r.open)
	degraded := map[*batch]bool{}
	for _, b := range batches {
		if it := h.ledger.Item(b.notice.ID); it != nil && b.status == events.Addressed && !b.unconfirmed {
			// Every hub finds the same recipients. The first to say so is enough.
			b.users = slices.DeleteFunc(b.users, func(user string) bool {
				r := it.Recipients[domain.UserID(user)]
				return r != nil && r.Logged
			})
			degraded[b] = it.Degraded
		}
	}
	h.mu.Unlock()

	var reports []*events.Event
	// Go by the monotonic clock: the wall clock may have been stepped since a batch was begun.
	now, logNow := time.Now(), h.Conn.Now()
	inLogTime := func(t time.Time) *timestamppb.Timestamp { return timestamppb.New(logNow.Add(t.Sub(now))) }
	for _, b := range batches {
		if len(b.users) == 0 {
			continue
		}
		report := &events.DeliveryReported{
			NoticeId: string(b.notice.ID), Revision: b.notice.Revision, Group: string(b.notice.Group), Status: b.status, Via: b.via, Reason: b.reason,
			Users: b.users, Degraded: degraded[b], ExpiredToken: b.expiredToken, FirstAt: inLogTime(b.first), LastAt: inLogTime(b.last),
		}
		if slices.ContainsFunc(b.clients, func(name string) bool { return name != "" }) {
			report.Clients = b.clients
		}
		if b.unconfirmed {
			report.Unconfirmed, report.SupersededBy = b.notice.Alert, string(b.supersededBy)
		}
		agency := cmp.Or(b.notice.Alert.GetAgency(), b.notice.Emergency.GetAgency())
		reports = append(reports, &events.Event{Key: b.notice.Key(), Agency: agency, TraceParent: b.notice.ParentSpan(), Data: report})
		b.trace()
	}
	return reports, f
}

// trace makes one span for a batch. Past maxSpans, only each doubling of
// the count makes one, so the trace still reaches towards the last acknowledgement.
func (b *batch) trace() {
	if b.status == events.Addressed {
		return
	}
	if n := b.notice.CountSpan(); n > maxSpans && n&(n-1) != 0 {
		return
	}
	name := map[string]string{events.Sent: "deliver", events.Acknowledged: "acknowledge", events.Failed: "deliver"}[b.status]
	_, span := tracer.Start(b.notice.Trace(context.Background()), name+" "+b.notice.Type, trace.WithTimestamp(b.first), trace.WithAttributes(
		attribute.String("tocsin.notice.id", string(b.notice.ID)), attribute.Int("tocsin.revision", int(b.notice.Revision)),
		attribute.String("tocsin.via", b.via), attribute.Int("tocsin.recipients", len(b.users))))
	if b.status == events.Failed {
		span.SetStatus(codes.Error, b.reason)
	}
	span.End(trace.WithTimestamp(b.last))
}

// write returns the reports that failed.
func (r *reporter) write(ctx context.Context, reports []*events.Event) (failed []*events.Event, err error) {
	var sent sync.WaitGroup
	errs := make([]error, len(reports))
	for i, e := range reports {
		sent.Add(1)
		r.hub.Conn.SendUntraced(e, func(err error) { errs[i] = err; sent.Done() })
	}
	done := make(chan struct{})
	go func() { sent.Wait(); close(done) }()
	if !wake.On(ctx, done) {
		return nil, ctx.Err()
	}
	for i, e := range reports {
		if errs[i] != nil {
			failed, err = append(failed, e), errs[i]
		}
	}
	if err != nil && !errors.Is(err, replica.ErrFull) {
		r.hub.Log.Warn("cannot log deliveries; will try again", "reports", len(failed), "cause", err)
	}
	return failed, err
}
