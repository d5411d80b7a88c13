package edge

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/go-kit/kit/endpoint"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
)

// Procedures are all that a client can ask to be done. HTTP, SIP and both LMR links call these and nothing else.
type Procedures struct {
	Raise           Endpoint[Press, Raised]
	Cancel          Endpoint[Cancel, Cancelled]
	CancelAlert     Endpoint[AlertCancel, Cancelled]
	Take            Endpoint[domain.AlertID, delivery.Status]
	Release         Endpoint[domain.AlertID, delivery.Status]
	ReplaceCriteria Endpoint[NewCriteria, delivery.Status]
	Acknowledge     Endpoint[Acknowledgement, None]
	RequestLocation Endpoint[domain.AlertID, LocationRequest]

	StartEmergency      Endpoint[EmergencyCall, *events.GroupEmergency]
	StartPeril          Endpoint[EmergencyCall, *events.GroupEmergency]
	CancelPeril         Endpoint[domain.GroupID, Cancelled]
	AnswerCancel        Endpoint[CancelAnswer, None]
	ReportCommunication Endpoint[Communication, None]

	SignOn    Endpoint[None, *events.AffiliationsChanged]
	Bind      Endpoint[Binding, *events.BindingsChanged]
	Affiliate Endpoint[Listing, *events.AffiliationsChanged]
	Activate  Endpoint[Listing, *events.AliasesChanged]
	Locate    Endpoint[*events.Location, None]
}

func (e *Edge) procedures() Procedures {
	return Procedures{
		Raise:           newEndpoint(e, operation{name: "raise", class: presses, inGrace: true}, e.raise),
		Cancel:          newEndpoint(e, operation{name: "cancel", class: emergencies}, e.cancel),
		CancelAlert:     newEndpoint(e, operation{name: "cancel", class: emergencies}, e.cancelAlert),
		Take:            newEndpoint(e, operation{name: "take", class: emergencies}, e.take),
		Release:         newEndpoint(e, operation{name: "release", class: emergencies}, e.release),
		ReplaceCriteria: newEndpoint(e, operation{name: "criteria", class: emergencies}, e.replaceCriteria),
		Acknowledge:     newEndpoint(e, operation{name: "acknowledge", class: receipts, inGrace: true}, e.acknowledge),
		RequestLocation: newEndpoint(e, operation{name: "location_request", class: emergencies}, e.requestLocation),

		StartEmergency:      newEndpoint(e, operation{name: "group_emergency", class: emergencies}, e.startEmergency),
		StartPeril:          newEndpoint(e, operation{name: "group_peril", class: emergencies}, e.startPeril),
		CancelPeril:         newEndpoint(e, operation{name: "group_peril_cancel", class: emergencies}, e.cancelPeril),
		AnswerCancel:        newEndpoint(e, operation{name: "cancel_answer", class: emergencies}, e.answerCancel),
		ReportCommunication: newEndpoint(e, operation{name: "communication", class: bulk}, e.reportCommunication),

		// A stream, binding or link that outlasts its token needs these two to stay reachable.
		SignOn: newEndpoint(e, operation{name: "sign_on", class: bulk, inGrace: true}, e.signOn),
		Bind:   newEndpoint(e, operation{name: "bind", class: bulk, inGrace: true}, e.bind),

		Affiliate: newEndpoint(e, operation{name: "affiliate", class: bulk, queued: true}, e.affiliate),
		Activate:  newEndpoint(e, operation{name: "alias", class: bulk, queued: true}, e.activate),
		Locate:    newEndpoint(e, operation{name: "locate", class: bulk, queued: true}, e.locate),
	}
}

// operation is what the middleware knows of an endpoint.
type operation struct {
	// name labels the endpoint's metrics.
	name  string
	class class
	// queued requests wait in the admission queue under load, and are the first to be shed.
	queued bool
	// inGrace requests are served within Options.ExpiredTokenGrace of their token's expiry.
	inGrace bool
}

// None is the request or response of an endpoint that needs none.
type None struct{}

// Endpoint is a go-kit endpoint behind the edge's middleware, with types that the compiler checks.
type Endpoint[Request, Response any] struct {
	// Endpoint is for go-kit's transports. Its context must come from WithCaller.
	endpoint.Endpoint

	edge      *Edge
	operation operation
}

// NewQuery returns an endpoint that changes nothing. Its metrics go under name.
func NewQuery[Request, Response any](e *Edge, name string, serve func(context.Context, Caller, Request) (Response, error)) Endpoint[Request, Response] {
	return newEndpoint(e, operation{name: name, class: reads}, serve)
}

func newEndpoint[Request, Response any](e *Edge, op operation, serve func(context.Context, Caller, Request) (Response, error)) Endpoint[Request, Response] {
	// The rate limit comes before the queues, so that one user's flood cannot fill them.
	middleware := endpoint.Chain(e.measure(op), e.checkExpiry(op), e.checkListed, e.limitRate(op), e.shareFairly(op), e.admit(op))
	return Endpoint[Request, Response]{edge: e, operation: op, Endpoint: middleware(func(ctx context.Context, request any) (any, error) {
		typed, err := As[Request](request)
		if err != nil {
			return nil, err
		}
		return serve(ctx, CallerOf(ctx), typed)
	})}
}

// Call calls the endpoint for a caller whom the transport has authenticated.
// Some procedures return a response together with an error.
func (e Endpoint[Request, Response]) Call(ctx context.Context, c Caller, request Request) (Response, error) {
	response, err := e.Endpoint(WithCaller(ctx, c), request)
	if response == nil && err != nil {
		var none Response // the middleware refused it
		return none, err
	}
	typed, typeErr := As[Response](response)
	if typeErr != nil {
		return typed, errors.Join(typeErr, err)
	}
	return typed, err
}

// ErrWrongType is a request or response that does not fit its endpoint. It is a bug in a transport or a middleware.
var ErrWrongType = errors.New("a value of the wrong type passed through an endpoint")

// As gives one of go-kit's untyped requests or responses its type back.
func As[T any](value any) (T, error) {
	typed, ok := value.(T)
	if !ok {
		return typed, fmt.Errorf("%w: %T in place of %T", ErrWrongType, value, typed)
	}
	return typed, nil
}

// Caller is who asks.
type Caller struct {
	Actor *events.Actor
	// Key makes a repeat of the request within machine.Window the same request: an
	// idempotency key, a SIP transaction, or an LMR connection and frame. It may be empty.
	Key string
	// Expiry is when the caller's token ends. It is zero for a caller who was authenticated in another way.
	Expiry time.Time
}

// ID returns the caller's user id.
func (c Caller) ID() domain.UserID { return domain.UserOf(c.Actor) }

type callerKey struct{}

// WithCaller returns a context for the endpoints.
func WithCaller(ctx context.Context, c Caller) context.Context {
	return context.WithValue(ctx, callerKey{}, c)
}

// CallerOf returns what WithCaller put into the context. Without that it returns nobody, whom every endpoint refuses.
func CallerOf(ctx context.Context) Caller {
	if c, ok := ctx.Value(callerKey{}).(Caller); ok {
		return c
	}
	return Caller{}
}
