package replica

import (
	"context"
	"strconv"
	"time"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/propagation"
	semconv "go.opentelemetry.io/otel/semconv/v1.37.0"
	"go.opentelemetry.io/otel/trace"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/telemetry"
)

// Spans are made for live work only, never for a replay, and hold no keys: a key is a user's id.

// scope is a label of every metric and span. It is released, and so keeps the package's former name.
const scope = "github.com/tocsin-mcx/tocsin/services/internal/eventlog"

var tracer = otel.Tracer(scope)

// TraceOf returns ctx within the trace of an event.
func TraceOf(ctx context.Context, e *events.Event) context.Context {
	return propagation.TraceContext{}.Extract(ctx, propagation.MapCarrier{"traceparent": e.TraceParent, "tracestate": e.TraceState})
}

// Traced puts an event into the trace of ctx.
func Traced(ctx context.Context, e *events.Event) {
	carrier := propagation.MapCarrier{}
	propagation.TraceContext{}.Inject(ctx, carrier)
	e.TraceParent, e.TraceState = carrier["traceparent"], carrier["tracestate"]
}

// StartProcessing begins the span in which a consumer acts on an event.
func StartProcessing(ctx context.Context, e *events.Event, options ...trace.SpanStartOption) (context.Context, trace.Span) {
	return startSpan(TraceOf(ctx, e), "process", semconv.MessagingOperationTypeProcess, e, e.ID,
		append(options, trace.WithSpanKind(trace.SpanKindConsumer))...)
}

func startSpan(ctx context.Context, operation string, kind attribute.KeyValue, e *events.Event, id string, options ...trace.SpanStartOption) (context.Context, trace.Span) {
	attributes := []attribute.KeyValue{
		semconv.MessagingSystemKafka, semconv.MessagingOperationName(operation), kind, semconv.MessagingMessageID(id),
		semconv.MessagingDestinationName(e.Topic), semconv.MessagingDestinationPartitionID(strconv.Itoa(int(e.Partition))),
	}
	if e.Topic == events.Emergency || e.Topic == events.Express {
		attributes = append(attributes, telemetry.Emergency)
	}
	return tracer.Start(ctx, operation+" "+e.Topic, append(options, trace.WithAttributes(attributes...))...)
}

// startProcess begins the span of the work that led to a proposal. A reaction has none.
func startProcess(proposal *events.Event, began time.Time) (context.Context, func()) {
	ctx := TraceOf(context.Background(), proposal)
	if proposal.RequestID == "" {
		return ctx, func() {}
	}
	ctx, span := startSpan(ctx, "process", semconv.MessagingOperationTypeProcess, proposal, proposal.RequestID,
		trace.WithSpanKind(trace.SpanKindConsumer), trace.WithTimestamp(began),
		trace.WithAttributes(attribute.String("tocsin.service", proposal.Source), attribute.String("tocsin.decided_by", proposal.DecidedBy)))
	if refusal, ok := proposal.Data.(*events.Refused); ok {
		span.SetAttributes(attribute.String("tocsin.result", refusal.GetResult()), attribute.String("tocsin.reason", refusal.GetReason()))
	}
	return ctx, func() { span.End() }
}

// startSend begins the span of a write, and makes it the parent of whatever reads e.
func startSend(ctx context.Context, e *events.Event) (finish func(error)) {
	if !trace.SpanContextFromContext(ctx).IsValid() {
		ctx = TraceOf(ctx, e)
	}
	ctx, span := startSpan(ctx, "send", semconv.MessagingOperationTypeSend, e, e.ID, trace.WithSpanKind(trace.SpanKindProducer),
		trace.WithAttributes(semconv.CloudEventsEventType(events.TypeOf(e.Data).Name)))
	Traced(ctx, e)
	return func(err error) {
		if err != nil {
			span.SetStatus(codes.Error, err.Error())
			span.SetAttributes(semconv.ErrorType(err))
		} else {
			span.SetAttributes(semconv.MessagingKafkaOffset(int(e.Offset)))
		}
		span.End()
	}
}
