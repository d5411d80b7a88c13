package replica

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"
	"go.opentelemetry.io/otel/trace"
	"golang.org/x/sync/errgroup"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
)

const (
	// relayEvery is the precision with which copied presses are written to the log again.
	relayEvery = 250 * time.Millisecond
	// maxCopyDelay is how late a press may still be copied. A process that was frozen for longer leaves it to the log's rule on age.
	maxCopyDelay = 5 * time.Second
)

// What became of a press that was due to be copied.
const (
	copyWritten = "written"
	copyFailed  = "failed"
	copyLimited = "limited"
)

// startLane joins the express lane, once the replica has read what it can of the log. It returns when the lane's topic has been looked for.
func (r *Replica[S]) startLane(ctx context.Context, tasks *errgroup.Group) {
	if r.cfg.Express.Options != nil && r.core.OnLane() {
		r.laneStarted.Do(func() { r.joinLane(ctx, tasks) })
	}
}

func (r *Replica[S]) joinLane(ctx context.Context, tasks *errgroup.Group) {
	surveyed := make(chan struct{})
	tasks.Go(func() error {
		defer r.observeLane()()
		return r.lane.run(ctx, sync.OnceFunc(func() { close(surveyed) }), func(records []*kgo.Record) { r.foldLane(ctx, records) })
	})
	tasks.Go(func() error { r.keepReportingOffsets(ctx); return nil })
	tasks.Go(func() error { r.keepRelaying(ctx); return nil })
	wake.On(ctx, surveyed)
}

// laneOn reports whether the lane may be written. An older release would not deliver its alerts, nor keep their ids.
func (r *Replica[S]) laneOn() bool { return r.lane.on() && r.levelInForce() >= directory.LevelDesks }

var offsetsType = events.TypeOf(new(events.OffsetsReported)).Name

func (r *Replica[S]) foldLane(ctx context.Context, records []*kgo.Record) {
	began, logNow := time.Now(), r.conn.Now()
	var decoded []*events.Event
	for _, record := range records {
		// Nearly all of the lane's hour is old reports, which are not worth decoding at a start.
		if logNow.Sub(record.Timestamp) > machine.Window && typeOf(record) == offsetsType {
			continue
		}
		if e := r.decode(ctx, record); e != nil {
			decoded = append(decoded, e)
		}
	}
	r.Read(func() {
		for _, e := range decoded {
			r.core.FoldLane(e, began, logNow)
		}
	})
	r.provide(began)
}

func typeOf(record *kgo.Record) string {
	for _, h := range record.Headers {
		if h.Key == "ce_type" {
			return string(h.Value)
		}
	}
	return ""
}

// provide writes the provisional alerts that the core has to make.
func (r *Replica[S]) provide(began time.Time) {
	var alerts []*events.Event
	r.Read(func() { alerts = r.core.Provisionals(r.conn.Now(), r.cfg.Directory.Current()) })
	for _, e := range alerts {
		ctx, span := StartProcessing(context.Background(), e, trace.WithTimestamp(began),
			trace.WithAttributes(attribute.String("tocsin.service", r.conn.service), attribute.Bool("tocsin.provisional", true)))
		r.sendOnLane(ctx, e, func(err error) {
			if err != nil {
				r.log.WarnContext(ctx, "cannot write a provisional alert to the express lane", "cause", err)
			}
		})
		span.End()
	}
}

func (r *Replica[S]) sendOnLane(ctx context.Context, e *events.Event, done func(error)) {
	e.ID, e.Source, e.Time = NewID(), r.conn.service, r.conn.Now()
	r.conn.preemption.Preempt()
	finish := startSend(ctx, e)
	r.lane.send(e, func(err error) {
		finish(err)
		done(err)
	})
}

func (r *Replica[S]) keepReportingOffsets(ctx context.Context) {
	for process := NewID(); wake.After(ctx, machine.ReportOffsetsEvery); {
		if r.laneOn() {
			e := &events.Event{ID: NewID(), Source: r.conn.service, Time: r.conn.Now(), Key: process}
			r.Read(func() { e.Data = r.core.Offsets() })
			r.lane.send(e, func(error) {}) // the next makes up for it
		}
	}
}

// keepRelaying writes copied presses to the log until they land. It waits while the log cannot be read to its end:
// the writes would fail, or repeat what lies unread, which may be so old that the other replicas no longer remember it.
func (r *Replica[S]) keepRelaying(ctx context.Context) {
	for wake.After(ctx, relayEvery) {
		r.provide(time.Now()) // a cancel in the log may have called for one
		if r.readToEndWithin(staleAfter) {
			r.relay(func() []*events.Event { return r.core.Relays(time.Now()) })
		}
	}
}

// RelayAhead writes the copied presses with a key that the log lacks, so that a request which is sent next lands behind them.
func (r *Replica[S]) RelayAhead(key string) {
	if r.laneOn() {
		r.relay(func() []*events.Event { return r.core.RelaysAhead(key) })
	}
}

// relay writes presses as their first writers did, so that every reader knows the copies.
func (r *Replica[S]) relay(due func() []*events.Event) {
	// A press that counts as being written must be in the producer, or a cancel could get ahead of it.
	r.relaying.Lock()
	defer r.relaying.Unlock()
	var presses []*events.Event
	r.Read(func() { presses = due() })
	for _, e := range presses {
		finish := startSend(context.Background(), e)
		r.conn.produce(e, func(err error) {
			finish(err)
			ended := r.core.Written
			if err != nil {
				ended = r.core.Relayed
			}
			go r.Read(func() { ended(e.ID, time.Now()) }) // the producer's callback must not wait for a fold
		})
	}
}

// Expedite has a press propose its alert's id, and copies it to the express lane unless the log has settled it within
// machine.CopyAfter. allow is then asked whether the copy is within bounds. Call it just before the press is sent, and
// call abandon if that was not done. Without a lane it does nothing.
func (r *Replica[S]) Expedite(ctx context.Context, request *events.Event, press *events.AlertRequested, allow func() bool) (abandon func()) {
	if !r.laneOn() {
		return func() {}
	}
	r.conn.address(request)
	Traced(ctx, request)
	var copied *events.Event
	r.Read(func() { copied = r.core.Propose(request, press) })
	asSent, made := *request, time.Now()
	timer := time.AfterFunc(machine.CopyAfter, func() {
		var needless bool
		r.Read(func() { needless = r.core.Settled(asSent.ID) || r.core.Carrier(&asSent) != asSent.ID })
		switch {
		case needless || time.Since(made) > maxCopyDelay:
		case !allow():
			r.metrics.copied(copyLimited)
		default:
			r.copyPress(ctx, copied)
		}
	})
	return func() { timer.Stop() }
}

// Carrier returns the id of the attempt of a press that has gone out on the lane, or else the press's own.
func (r *Replica[S]) Carrier(request *events.Event) (id string) {
	r.Read(func() { id = r.core.Carrier(request) })
	return id
}

func (r *Replica[S]) copyPress(ctx context.Context, copied *events.Event) {
	// This process holds the copy whether the lane takes it or not.
	r.Read(func() { r.core.FoldLane(copied, time.Now(), r.conn.Now()) })
	r.sendOnLane(ctx, copied, func(err error) {
		if err == nil {
			r.metrics.copied(copyWritten)
			return
		}
		r.metrics.copied(copyFailed)
		if !errors.Is(err, kgo.ErrMaxBuffered) {
			r.log.WarnContext(ctx, "cannot copy a press to the express lane", "cause", err)
		}
	})
}

// Abreast reports whether the replica is ready, and the express lane brings it every press that the log does not.
func (r *Replica[S]) Abreast() bool {
	select {
	case <-r.ready:
		return r.abreast()
	default:
		return false
	}
}

func (r *Replica[S]) abreast() (abreast bool) {
	r.Read(func() { abreast = r.core.Abreast(time.Now()) })
	return abreast && r.laneOn() && r.conn.Usable(events.Express)
}

func (m *metrics) copied(result string) {
	m.copies.Add(context.Background(), 1, m.service, metric.WithAttributes(attribute.String("result", result)))
}

// observeLane reports the lane's gauges at each scrape, until the function that it returns is called.
func (r *Replica[S]) observeLane() (stop func()) {
	m := r.metrics
	for _, result := range []string{copyWritten, copyFailed, copyLimited} {
		m.copies.Add(context.Background(), 0, m.service, metric.WithAttributes(attribute.String("result", result)))
	}
	brokers, _ := m.meter.Int64ObservableGauge("tocsin.express_brokers",
		metric.WithDescription("Brokers on which this process can use the express lane. 0 while the lane is off."))
	unsettled, _ := m.meter.Int64ObservableGauge("tocsin.express_unsettled_presses",
		metric.WithDescription("Presses on the express lane that the log has yet to decide."))
	registration, err := m.meter.RegisterCallback(func(_ context.Context, o metric.Observer) error {
		var usable, copies int
		if route := r.lane.route.Load(); route != nil && r.laneOn() && r.conn.Usable(events.Express) {
			usable = len(route.partitions)
		}
		r.Read(func() { copies = r.core.Copies() })
		o.ObserveInt64(brokers, int64(usable), m.service)
		o.ObserveInt64(unsettled, int64(copies), m.service)
		return nil
	}, brokers, unsettled)
	if err != nil {
		return func() {}
	}
	return func() { _ = registration.Unregister() }
}
