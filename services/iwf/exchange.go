package iwf

import (
	"context"
	"errors"
	"strconv"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/trace"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/alerting"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/auth"
)

// An Exchange is a message that awaits its answer. A retry of the message is the same Exchange.
// Its methods do not block, and may be called from any goroutine.
type Exchange struct {
	Message
	outbox *outbox
	ctx    context.Context // has the exchange's span

	// The outbox's lock guards these.
	offered  time.Time
	answered bool
}

// Sent records that the message has left.
func (x *Exchange) Sent() { x.outbox.link.session.Sent(x.Notices()...) }

// Failed records that the message did not arrive this time. It is offered again.
func (x *Exchange) Failed(reason string) { x.outbox.link.session.Failed(reason, x.Notices()...) }

// Undeliverable records why this link cannot carry the message. It is offered again, since the directory may change.
func (x *Exchange) Undeliverable(reason string) {
	x.Failed(reason)
	x.outbox.mu.Lock()
	defer x.outbox.mu.Unlock()
	x.finish(reason)
}

// Answer takes the system's answer, in the adapter link's words. It may be called late or twice.
func (x *Exchange) Answer(result, reason string) {
	granted, final := Verdict(result)
	if !final {
		return // the system is asked again
	}
	if result == events.NotActive && x.Forward != nil && !x.askedWithAuthority() {
		granted, reason = false, "the system does not know of this emergency, so a dispatcher must end it"
	}
	x.outbox.mu.Lock()
	defer x.outbox.mu.Unlock()
	switch {
	case x.answered:
	case x.Forward != nil:
		x.logAnswer(granted, reason)
	case granted:
		x.outbox.link.session.Acknowledged(x.Notices()...)
		x.finish(events.Accepted)
	default:
		x.Failed(events.LMRRefused)
		x.finish(events.LMRRefused)
	}
}

// askedWithAuthority reports whether the sender of a forwarded cancel could end an emergency without the system's
// grant. A system that has restarted, or was never told of the emergency, has checked nobody's right.
func (x *Exchange) askedWithAuthority() bool {
	dir := x.outbox.link.service.Edge.Directory.Current()
	by := dir.Lookup(x.From())
	return by.May(directory.CancelGroupEmergency) || alerting.Oversees(by, dir.Group(x.Group), dir)
}

// Verdict says whether a system's result grants a request, and whether it is final.
func Verdict(result string) (granted, final bool) {
	switch result {
	case events.Accepted, events.NotActive: // what the system does not have has ended there
		return true, true
	case events.Denied, events.NotSupported:
		return false, true
	}
	return false, false
}

// logAnswer passes on the decision of the system that defines a group (TS 23.283 10.6.2.3.4 step 4). The forwarded
// cancel is acknowledged only once that is in the log, so after a crash the system is asked again. The outbox is locked.
func (x *Exchange) logAnswer(granted bool, reason string) {
	l := x.outbox.link
	c := caller(l.system, SystemUser(l.system), string(x.ID)+" "+strconv.FormatBool(granted), l.Expiry())
	// In the group's queue, so that a grant is logged before the system's next emergency there.
	err := l.service.order.Start(emergencyTicket(l.system.ID, stateQueue(l.system.ID, x.Group)), func(func()) {
		err := l.untilDecided(func() error {
			_, err := l.service.Edge.AnswerCancel.Call(x.ctx, c, edge.CancelAnswer{Forward: x.Forward, Granted: granted, Reason: reason})
			return err
		})
		result := events.LMRSilent
		// An expired token cannot end an emergency. The system is asked again once it has a new one.
		if !undecided(err) && !errors.Is(err, auth.ErrExpired) {
			l.session.Acknowledged(x.Notice)
			result = events.LMRRefused
			if granted {
				result = events.Accepted
			}
		}
		x.outbox.mu.Lock()
		defer x.outbox.mu.Unlock()
		x.finish(result)
	})
	x.answered = err == nil
}

// Done reports whether the exchange takes no further answer.
func (x *Exchange) Done() bool {
	x.outbox.mu.Lock()
	defer x.outbox.mu.Unlock()
	return x.answered
}

// finish ends the exchange. The outbox is locked.
func (x *Exchange) finish(result string) {
	x.answered = true
	if x.outbox.open[x.ID] == x {
		delete(x.outbox.open, x.ID)
	}
	span := trace.SpanFromContext(x.ctx)
	span.SetAttributes(attribute.String("tocsin.result", result))
	if result == events.LMRSilent {
		span.SetStatus(codes.Error, result)
	}
	span.End()
}
