package iwf

import (
	"context"
	"strconv"
	"sync"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/trace"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery/dispatch"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/telemetry"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
)

// forgetAfter is how long an exchange is kept once the hub has stopped offering it, and so no longer owes it.
const forgetAfter = 2 * time.Minute

// A transport carries a link's messages.
type transport interface {
	// prepare turns messages that are owed into those that this kind of link sends, in order. It
	// calls settle for any that it leaves out: with why it cannot be sent, or "" if it need not be.
	prepare(messages []message, settle func(m message, failure string)) []message
	// send sends an exchange's message, for the first time or again, and does not wait for its answer.
	// An error ends the link.
	send(x *exchange) error
	// flushed is called after each round of sends, on the same goroutine.
	flushed()
	// close tells the system, where it can, why the link has ended.
	close(cause error)
}

// An outbox sends a system what it is owed, and records its answers. The hub says
// what that is and when to try again, so a link that is down holds nothing up.
type outbox struct {
	*link
	transport transport
	session   *dispatch.Session

	mu       sync.Mutex
	awaiting map[string]*exchange // by notice
	sequence uint64
}

// An exchange is a message that awaits its answer.
type exchange struct {
	message
	// id is unique on the link, and the same each time that the message is sent.
	id     string
	outbox *outbox
	ctx    context.Context // has the exchange's span

	// The outbox's lock guards these.
	offered  time.Time
	answered bool
}

func newOutbox(l *link, t transport) *outbox {
	return &outbox{link: l, transport: t, awaiting: map[string]*exchange{}}
}

// run delivers until the link ends.
func (o *outbox) run() {
	o.session = o.edge.Hub.Attach(dispatch.Receiver{
		Address: delivery.Address{User: domain.UserID(events.SystemID(o.system.ID)), Via: events.ViaLMR},
		Wake:    func() { wake.Signal(o.wake) },
	})
	defer o.session.Close()
	defer func() { o.forget(time.Now().Add(time.Hour)) }()
	sweep := time.NewTicker(forgetAfter)
	defer sweep.Stop()
	for {
		select {
		case <-o.ctx.Done():
			return
		case now := <-sweep.C:
			o.forget(now.Add(-forgetAfter))
		case <-o.wake:
			if err := o.flush(); err != nil {
				o.end(err)
			}
		}
	}
}

func (o *outbox) flush() error {
	notices, open := o.session.Take()
	if !open {
		return errBehind
	}
	for _, m := range o.transport.prepare(messagesOf(notices), o.settle) {
		x := o.exchangeFor(m)
		if x == nil {
			continue
		}
		if err := o.transport.send(x); err != nil {
			o.session.Failed("link_down", m.notices()...)
			return err
		}
		o.session.Sent(m.notices()...)
	}
	o.transport.flushed()
	return nil
}

func (o *outbox) settle(m message, failure string) {
	if failure == "" {
		o.session.Acknowledged(m.notices()...)
	} else {
		o.session.Failed(failure, m.notices()...)
	}
}

// exchangeFor returns the exchange in which to send a message, or nil if its answer is being logged.
func (o *outbox) exchangeFor(m message) *exchange {
	o.mu.Lock()
	defer o.mu.Unlock()
	x := o.awaiting[string(m.ID)]
	if x != nil && x.message != m {
		x.finish("superseded")
		x = nil
	}
	if x == nil {
		o.sequence++
		x = &exchange{message: m, id: strconv.FormatUint(o.sequence, 10), outbox: o}
		x.ctx, _ = tracer.Start(m.Trace(context.Background()), "LMR "+m.kind(), trace.WithSpanKind(trace.SpanKindClient), trace.WithAttributes(
			attribute.String("tocsin.lmr_system", o.system.ID), attribute.String("tocsin.notice.id", string(m.ID)), telemetry.Emergency))
		o.awaiting[string(m.ID)] = x
	}
	if x.offered = time.Now(); x.answered {
		return nil
	}
	return x
}

// forget gives up the exchanges that were last offered before a time.
func (o *outbox) forget(before time.Time) {
	o.mu.Lock()
	defer o.mu.Unlock()
	for _, x := range o.awaiting {
		if x.offered.Before(before) && !x.answered {
			x.finish(events.LMRSilent)
		}
	}
}

// answer takes the system's answer. It does not block, and may be called late or twice.
func (x *exchange) answer(result, reason string) {
	var granted bool
	switch result {
	case events.Accepted, events.NotActive: // what the system does not have has ended there
		granted = true
	case events.Denied, events.NotSupported:
	default:
		return // it has yet to decide, and is asked again
	}
	o := x.outbox
	o.mu.Lock()
	defer o.mu.Unlock()
	switch {
	case x.answered:
	case x.Forward != nil:
		x.logAnswer(granted, reason)
	case granted:
		o.session.Acknowledged(x.notices()...)
		x.finish(events.Accepted)
	default:
		o.session.Failed(events.LMRRefused, x.notices()...)
		x.finish(events.LMRRefused)
	}
}

// logAnswer passes on the decision of the system that defines a group (TS 23.283 10.6.2.3.4 step 4).
// The forward stays owed until that is in the log, so after a crash the system is asked again.
func (x *exchange) logAnswer(granted bool, reason string) {
	o, system := x.outbox, x.outbox.system.ID
	c := caller(system, events.SystemID(system), string(x.ID+" ")+strconv.FormatBool(granted))
	// In the group's lane, so that a grant is logged before the system's next emergency there.
	x.answered = o.lanes.start(emergencyTurn(system, stateLane(system, string(x.Group))), func() {
		result := events.LMRSilent
		if persist(o.ctx, func() error {
			_, err := o.edge.AnswerCancel.Call(x.ctx, c, edge.CancelAnswer{Forward: x.Forward, Granted: granted, Reason: reason})
			return err
		}) {
			o.session.Acknowledged(x.Notice)
			result = map[bool]string{true: events.Accepted, false: events.LMRRefused}[granted]
		}
		o.mu.Lock()
		defer o.mu.Unlock()
		x.finish(result)
	})
}

// fail records that the message did not arrive this time.
func (x *exchange) fail(reason string) { x.outbox.session.Failed(reason, x.notices()...) }

// over reports whether nothing more will come of the exchange.
func (x *exchange) over() bool {
	x.outbox.mu.Lock()
	defer x.outbox.mu.Unlock()
	return x.answered
}

// finish ends the exchange. The outbox is locked.
func (x *exchange) finish(result string) {
	if x.answered = true; x.outbox.awaiting[string(x.ID)] == x {
		delete(x.outbox.awaiting, string(x.ID))
	}
	span := trace.SpanFromContext(x.ctx)
	span.SetAttributes(attribute.String("tocsin.result", result))
	if result == events.LMRSilent {
		span.SetStatus(codes.Error, result)
	}
	span.End()
}
