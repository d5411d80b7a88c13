package iwf

import (
	"context"
	"errors"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/trace"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/telemetry"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/lmrlink"
)

// A request is what an LMR system asks, in MC identities, whichever link it came by.
type request struct {
	// kind is one of the adapter link's types of request.
	kind string
	// user is one of the system's own, or the system as a whole.
	system, user string
	// key is the same for each repeat of the request.
	key         string
	traceParent string

	group   string
	listing edge.Listing // of an affiliation
	press   edge.Press   // of an alert, less its group
	cancel  edge.Cancel  // of a cancel, less its group
	// andEmergency says that an emergency call began with an alert.
	andEmergency bool
}

// An answer is the outcome of a request. For a cancel, Result is that of the part which its kind names.
type answer struct {
	edge.Result
	parts        edge.Cancelled
	alert        *events.Alert
	affiliations *events.AffiliationsChanged
	traceParent  string
}

var accepted = edge.Result{Result: events.Accepted}

// submit has a request served in its turn, and calls reply once. It does not wait.
func (b *Bridge) submit(r *request, reply func(answer)) {
	arrived := time.Now()
	started := b.lanes.start(r.turn(), func() {
		ctx, span := r.startSpan(arrived)
		defer span.End()
		a, err := b.serve(ctx, r)
		if err != nil {
			a.Result = resultOf(err)
		}
		if undecided(err) {
			span.SetStatus(codes.Error, a.Reason)
			b.edge.Log.WarnContext(ctx, "an LMR request got no decision", "system", r.system, "cause", err)
		}
		span.SetAttributes(attribute.String("tocsin.result", a.Result.Result), attribute.String("tocsin.reason", a.Reason))
		carrier := propagation.MapCarrier{}
		propagation.TraceContext{}.Inject(ctx, carrier)
		a.traceParent = carrier["traceparent"]
		b.metrics.served(ctx, r, a, arrived)
		reply(a)
	})
	if !started {
		a := answer{Result: resultOf(edge.ErrOverloaded)}
		b.metrics.served(context.Background(), r, a, arrived)
		reply(a)
	}
}

// serve is the procedures that an LMR user starts. Each is the MC user's own, decided by the same service.
func (b *Bridge) serve(ctx context.Context, r *request) (a answer, err error) {
	c := caller(r.system, r.user, r.key)
	a.Result = accepted
	switch r.kind {
	case lmrlink.Affiliate, lmrlink.Deaffiliate:
		a.affiliations, err = b.edge.Affiliate.Call(ctx, c, r.listing)
		if omitted := a.affiliations.GetOmitted(); len(omitted) > 0 {
			a.Result = edge.Result{Result: events.Denied, Reason: omitted[0].GetReason()}
		}
	case lmrlink.Alert:
		press := r.press
		press.Group = domain.GroupID(r.group)
		var raised edge.Raised
		raised, err = b.edge.Raise.Call(ctx, c, press)
		if a.alert = raised.Alert; err == nil && r.andEmergency {
			// Its refusal takes nothing from the alert.
			if _, stateErr := b.edge.StartEmergency.Call(ctx, c, edge.EmergencyCall{Group: domain.GroupID(r.group)}); undecided(stateErr) {
				err = stateErr
			}
		}
	case lmrlink.GroupEmergency:
		_, err = b.edge.StartEmergency.Call(ctx, c, edge.EmergencyCall{Group: domain.GroupID(r.group)})
	case lmrlink.AlertCancel, lmrlink.GroupEmergencyCancel: // TS 23.283 10.6.2.3.1 and 10.6.2.3.3
		cancel := r.cancel
		cancel.Group = domain.GroupID(r.group)
		if a.parts, err = b.edge.Cancel.Call(ctx, c, cancel); err == nil && r.kind == lmrlink.AlertCancel {
			a.Result = *a.parts.Alert
		} else if err == nil {
			a.Result = *a.parts.GroupEmergency
		}
	}
	return a, err
}

// resultOf is how a system is told of an error.
func resultOf(err error) edge.Result {
	if refusal, ok := errors.AsType[*edge.Refusal](err); ok {
		return edge.Result{Result: refusal.Result, Reason: refusal.Reason, Detail: refusal.Detail}
	}
	switch {
	case errors.Is(err, edge.ErrOverloaded), errors.Is(err, edge.ErrLimited):
		return edge.Result{Result: lmrlink.Unavailable, Reason: lmrlink.Overloaded}
	case errors.Is(err, edge.ErrOutcomeUnknown):
		return edge.Result{Result: lmrlink.Unavailable, Reason: lmrlink.OutcomeUnknown}
	}
	return edge.Result{Result: events.Denied, Reason: lmrlink.InvalidFrame, Detail: err.Error()}
}

func refuse(reason, detail string) error {
	return &edge.Refusal{Result: events.Denied, Reason: reason, Detail: detail}
}

func (r *request) isAffiliation() bool {
	return r.kind == lmrlink.Affiliate || r.kind == lmrlink.Deaffiliate
}

// turn keeps in order the requests of one radio, those about one radio's alert, and those about one group's state.
func (r *request) turn() turn {
	sender := r.user
	if _, whole := events.SystemOf(r.user); whole {
		sender += " " + r.group // a system speaks of many groups at once
	}
	if r.isAffiliation() {
		return turn{pool: "affiliations of " + r.system, limit: maxAffiliations, lanes: []string{"affiliation of " + sender}, after: sender}
	}
	t := emergencyTurn(r.system, sender)
	t.after = "affiliation of " + sender
	if r.cancel.AlertUser != "" {
		t.lanes = append(t.lanes, string(r.cancel.AlertUser))
	}
	if r.kind == lmrlink.GroupEmergency || r.andEmergency || r.cancel.GroupEmergency {
		t.lanes = append(t.lanes, stateLane(r.system, r.group))
	}
	return t
}

func emergencyTurn(system, lane string) turn {
	return turn{pool: "emergencies of " + system, limit: maxEmergencies, lanes: []string{lane}}
}

// stateLane orders what a system says of a group's emergency state.
func stateLane(system, group string) string { return "state of " + group + " on " + system }

func (r *request) startSpan(arrived time.Time) (context.Context, trace.Span) {
	attributes := []attribute.KeyValue{attribute.String("tocsin.lmr_system", r.system)}
	if !r.isAffiliation() {
		attributes = append(attributes, telemetry.Emergency)
	}
	// Not the link's context: a press counts even if the link drops at once.
	ctx := propagation.TraceContext{}.Extract(context.Background(), propagation.MapCarrier{"traceparent": r.traceParent})
	return tracer.Start(ctx, "LMR "+r.kind, trace.WithSpanKind(trace.SpanKindServer), trace.WithTimestamp(arrived), trace.WithAttributes(attributes...))
}
