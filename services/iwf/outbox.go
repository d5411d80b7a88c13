package iwf

import (
	"context"
	"sync"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/trace"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/telemetry"
)

// abandonAfter is how long an unanswered exchange is kept after the hub last offered its notice.
// It is well above the hub's longest retry interval.
const abandonAfter = 2 * time.Minute

// An outbox hands a transport what its system has yet to hear. The hub says what that
// is and when to retry it, so a link that is down or slow delays nobody else.
type outbox struct {
	link *Link

	mu sync.Mutex
	// open holds at most one unfinished exchange for each notice.
	open map[domain.AlertID]*Exchange
}

func newOutbox(l *Link) *outbox { return &outbox{link: l, open: map[domain.AlertID]*Exchange{}} }

// run delivers until the link ends.
func (o *outbox) run(t Transport) {
	defer o.abandon(0)
	sweep := time.NewTicker(abandonAfter)
	defer sweep.Stop()
	for {
		select {
		case <-o.link.ctx.Done():
			return
		case <-sweep.C:
			o.abandon(abandonAfter)
		case <-o.link.wake:
			if err := o.flush(t); err != nil {
				o.link.End(err)
			}
		}
	}
}

func (o *outbox) flush(t Transport) error {
	notices, open := o.link.session.Take()
	if !open {
		return ErrBehind
	}
	var batch []*Exchange
	for _, m := range MessagesOf(notices) {
		if x := o.exchangeFor(m); x != nil {
			batch = append(batch, x)
		}
	}
	return t.Send(batch)
}

// exchangeFor returns the exchange in which to send a message, or nil if its answer is being logged.
func (o *outbox) exchangeFor(m Message) *Exchange {
	o.mu.Lock()
	defer o.mu.Unlock()
	x := o.open[m.ID]
	if x != nil && x.Message != m {
		x.finish("superseded")
		x = nil
	}
	if x == nil {
		x = &Exchange{Message: m, outbox: o}
		x.ctx, _ = tracer.Start(m.Trace(context.Background()), "LMR "+m.FrameType(), trace.WithSpanKind(trace.SpanKindClient), trace.WithAttributes(
			attribute.String("tocsin.lmr_system", o.link.system.ID), attribute.String("tocsin.notice.id", string(m.ID)), telemetry.Emergency))
		o.open[m.ID] = x
	}
	x.offered = time.Now()
	if x.answered {
		return nil
	}
	return x
}

// abandon finishes the unanswered exchanges that have not been offered for some time.
func (o *outbox) abandon(idle time.Duration) {
	o.mu.Lock()
	defer o.mu.Unlock()
	for _, x := range o.open {
		if !x.answered && time.Since(x.offered) >= idle {
			x.finish(events.LMRSilent)
		}
	}
}
