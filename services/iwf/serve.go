package iwf

import (
	"cmp"
	"context"
	"errors"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/trace"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/telemetry"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/lmrlink"
)

var accepted = edge.Result{Result: events.Accepted}

// Submit has a request served in its turn, and calls reply exactly once. It does not wait.
func (s *Service) Submit(r *Request, reply func(Response)) {
	arrived := time.Now()
	err := s.order.Start(r.ticket(), func(func()) {
		ctx, span := r.startSpan(arrived)
		defer span.End()
		response, err := s.serve(ctx, r)
		if err != nil {
			response.Result = ResultOf(err)
		}
		if undecided(err) {
			span.SetStatus(codes.Error, response.Reason)
			s.Edge.Log.WarnContext(ctx, "an LMR request got no decision", "system", r.System.ID, "cause", err)
		}
		span.SetAttributes(attribute.String("tocsin.result", response.Result.Result), attribute.String("tocsin.reason", response.Reason))
		carrier := propagation.MapCarrier{}
		propagation.TraceContext{}.Inject(ctx, carrier)
		response.TraceParent = carrier["traceparent"]
		s.metrics.served(ctx, r, response, arrived)
		reply(response)
	})
	if err != nil {
		response := Response{Result: ResultOf(edge.ErrOverloaded)}
		s.metrics.served(context.Background(), r, response, arrived)
		reply(response)
	}
}

// serve calls the edge's endpoint for a request, which is the one that an MC user's request goes through.
func (s *Service) serve(ctx context.Context, r *Request) (Response, error) {
	if r.Resolve != nil {
		if err := r.Resolve(r); err != nil {
			return Response{}, err
		}
	}
	c := caller(r.System, r.User, r.Key, r.Expiry)
	switch r.Type {
	case lmrlink.Alert:
		return s.raise(ctx, c, r)
	case lmrlink.AlertCancel, lmrlink.GroupEmergencyCancel:
		return s.cancel(ctx, c, r)
	case lmrlink.GroupEmergency:
		emergency, err := s.Edge.StartEmergency.Call(ctx, c, edge.EmergencyCall{Group: r.Group})
		return Response{Result: accepted, Emergency: emergency}, err
	case lmrlink.GroupPeril:
		_, err := s.Edge.StartPeril.Call(ctx, c, edge.EmergencyCall{Group: r.Group})
		return Response{Result: accepted}, err
	case lmrlink.GroupPerilCancel:
		cancelled, err := s.Edge.CancelPeril.Call(ctx, c, r.Group)
		if err != nil {
			return Response{}, err
		}
		return Response{Result: *cancelled.GroupPeril}, nil
	case lmrlink.LocationReport:
		_, err := s.Edge.Locate.Call(ctx, c, r.Location)
		return Response{Result: accepted}, err
	}
	changed, err := s.Edge.Affiliate.Call(ctx, c, r.Listing)
	response := Response{Result: accepted, Affiliations: changed}
	if omitted := changed.GetOmitted(); len(omitted) > 0 {
		response.Result = edge.Result{Result: events.Denied, Reason: omitted[0].GetReason()}
	}
	return response, err
}

// raise serves a radio's alarm. A refused one names the unrouted alert that the desks got.
func (s *Service) raise(ctx context.Context, c edge.Caller, r *Request) (Response, error) {
	press := r.Press
	press.Group = r.Group
	raised, err := s.Edge.Raise.Call(ctx, c, press)
	if refusal, ok := errors.AsType[*edge.Refusal](err); ok {
		return Response{AlertID: refusal.AlertID, Warnings: refusal.Warnings}, cmp.Or(r.Refusal, err)
	}
	if invalid, ok := errors.AsType[*edge.InvalidError](err); ok {
		return Response{AlertID: invalid.AlertID, Warnings: invalid.Warnings}, err
	}
	if sent, ok := errors.AsType[*edge.ProvisionalError](err); ok {
		return Response{AlertID: domain.IDOf(sent.Alert), Warnings: sent.Alert.GetWarnings(), Provisional: true}, err
	}
	response := Response{Result: accepted, AlertID: domain.IDOf(raised.Alert), Warnings: raised.Alert.GetWarnings()}
	if err == nil && r.AndEmergency {
		// A refusal of the emergency call takes nothing from the alert.
		if _, err := s.Edge.StartEmergency.Call(ctx, c, edge.EmergencyCall{Group: r.Group}); undecided(err) {
			return response, err
		}
	}
	return response, err
}

// cancel serves the cancel of an alert, of a group's emergency state, or of both (TS 23.283 10.6.2.3.1 and 10.6.2.3.3).
func (s *Service) cancel(ctx context.Context, c edge.Caller, r *Request) (Response, error) {
	cancel := r.Cancel
	cancel.Group = r.Group
	cancelled, err := s.Edge.Cancel.Call(ctx, c, cancel)
	switch {
	case err != nil:
		return Response{}, err
	case r.Refusal != nil && cancelled.Alert.Is(events.NotActive):
		return Response{}, r.Refusal
	}
	if cancelled.Active.GetLmrSystem() != r.System.ID {
		cancelled.Active = nil // a cancel must not reveal the alerts of others
	}
	response := Response{Cancelled: cancelled, AlertID: domain.IDOf(cancelled.Ended)}
	if r.Type == lmrlink.AlertCancel {
		response.Result = *cancelled.Alert
	} else {
		response.Result = *cancelled.GroupEmergency
	}
	return response, nil
}

func (r *Request) startSpan(arrived time.Time) (context.Context, trace.Span) {
	attributes := []attribute.KeyValue{attribute.String("tocsin.lmr_system", r.System.ID)}
	if !r.isRoutine() {
		attributes = append(attributes, telemetry.Emergency)
	}
	// Not the link's context: a press counts even if the link drops at once.
	ctx := propagation.TraceContext{}.Extract(context.Background(), propagation.MapCarrier{"traceparent": r.TraceParent})
	return tracer.Start(ctx, "LMR "+r.Type, trace.WithSpanKind(trace.SpanKindServer), trace.WithTimestamp(arrived), trace.WithAttributes(attributes...))
}
