package edge

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/replica"
)

// Why no decision was seen.
var (
	// ErrOutcomeUnknown means that the request may yet be decided. A retry with the same key is safe.
	ErrOutcomeUnknown = errors.New("the outcome is unknown")
	// ErrOutOfTouch is the unknown outcome of a question to an edge that cannot read the log.
	ErrOutOfTouch = fmt.Errorf("%w: this gateway cannot read the log", ErrOutcomeUnknown)
	// ErrOverloaded means that the request was not made.
	ErrOverloaded = errors.New("too many requests are in progress")
)

const (
	// AnswerWait is how long a caller waits for a decision.
	AnswerWait = 5 * time.Second

	// How many requests may be in progress. Past capacity, affiliations and
	// locations are refused first: when a quarter of maxUrgent is taken.
	maxUrgent = 4096
	maxBulk   = 1024
)

// Caller is who asks.
type Caller struct {
	Actor *events.Actor
	// Key makes a repeat of the request within machine.Window the same request: an
	// idempotency key, a SIP transaction, or an LMR connection and frame. It may be empty.
	Key string
}

// Refusal is a decision against a request.
type Refusal struct {
	// Result is events.Denied, NotActive or NotSupported.
	Result, Reason string
	// Detail is the cause in words, where the code is not enough.
	Detail string
}

// Code is the reason, or the result where that says it all.
func (r *Refusal) Code() string { return cmp.Or(r.Reason, r.Result) }

func (r *Refusal) Error() string { return "refused: " + r.Code() }

// Deny returns the refusal for a reason.
func Deny(reason string) *Refusal { return &Refusal{Result: events.Denied, Reason: reason} }

// InvalidError is a request that cannot be made as it stands.
type InvalidError struct{ Field, Problem string }

func (e *InvalidError) Error() string { return e.Field + ": " + e.Problem }

// checkID normalises an id, which may be absent.
func checkID(field string, id *string) error {
	if *id = events.NormalizeID(*id); *id != "" {
		if err := events.CheckID(*id); err != nil {
			return &InvalidError{field, err.Error()}
		}
	}
	return nil
}

// decision is one service's answer.
type decision struct {
	// Event is where the answer is in the log.
	*events.Event
	// body is the decision on this request, or on the first of which it is a repeat.
	body     proto.Message
	repeated bool
}

// refusal returns the decision's refusal as an error, or nil.
func (d decision) refusal() error {
	if r, ok := d.body.(*events.Refused); ok {
		return &Refusal{r.GetResult(), r.GetReason(), r.GetDetail()}
	}
	return nil
}

// gate counts the requests in progress.
type gate chan struct{}

func (e *Edge) enter(topic string) (leave func(), err error) {
	g := e.urgent
	if topic != events.Emergency {
		if g = e.bulk; len(e.urgent) > maxUrgent/4 {
			return nil, ErrOverloaded
		}
	}
	select {
	case g <- struct{}{}:
		return func() { <-g }, nil
	default:
		return nil, ErrOverloaded
	}
}

// ask writes a request, and returns the decision of each service by its name.
func (e *Edge) ask(ctx context.Context, c Caller, key string, body proto.Message, services ...string) (map[string]decision, error) {
	kind := events.TypeOf(body)
	leave, err := e.enter(kind.Topics[0])
	if err != nil {
		return nil, err
	}
	defer leave()
	ctx, cancel := context.WithTimeout(ctx, AnswerWait)
	defer cancel()

	request := &events.Event{ID: replica.NewID(), Key: key, For: services, Directory: e.Directory.Current().Version(), Data: body}
	if c.Key != "" {
		request.RetryKey = events.DeriveID(c.Actor.GetUser(), operation(body), c.Key)
	}
	answers := make(chan *events.Event, len(services))
	e.mu.Lock()
	e.waiters[request.ID] = answers
	e.mu.Unlock()
	defer func() {
		e.mu.Lock()
		defer e.mu.Unlock()
		delete(e.waiters, request.ID)
	}()

	// The decision is the answer. The write's own acknowledgement matters only if it is a failure.
	failed := make(chan error, 1)
	e.Conn.Send(ctx, request, func(err error) {
		if err != nil {
			failed <- err
		}
	})
	decisions := make(map[string]decision, len(services))
	for len(decisions) < len(services) {
		select {
		case answer := <-answers:
			if decisions[answer.Source], err = unwrap(answer); err != nil {
				return nil, err
			}
		case err := <-failed:
			return nil, writeError(err)
		case <-ctx.Done():
			return nil, fmt.Errorf("%w: no decision came in time", ErrOutcomeUnknown)
		}
	}
	return decisions, nil
}

// operation scopes a retry key, so that a client that uses one key for a request and its opposite gets both.
func operation(body proto.Message) string {
	name := events.TypeOf(body).Name
	switch r := body.(type) {
	case *events.AffiliationRequested:
		return fmt.Sprint(name, r.GetJoin(), r.GetLeave(), r.GetSignOn())
	case *events.AliasRequested:
		return fmt.Sprint(name, r.GetActivate(), r.GetDeactivate())
	case *events.CommunicationReported:
		return fmt.Sprint(name, r.GetOngoing())
	case *events.CancelRequested:
		return fmt.Sprint(name, r.GetAlertId())
	}
	return name
}

// askOne is ask for one service, with a refusal as the error.
func (e *Edge) askOne(ctx context.Context, c Caller, key string, body proto.Message, service string) (decision, error) {
	decisions, err := e.ask(ctx, c, key, body, service)
	if err != nil {
		return decision{}, err
	}
	return decisions[service], decisions[service].refusal()
}

func (e *Edge) answer(d *events.Event) {
	e.mu.Lock()
	defer e.mu.Unlock()
	select {
	case e.waiters[d.RequestID] <- d:
	default: // another edge's request, or a caller who has gone
	}
}

func unwrap(answer *events.Event) (decision, error) {
	repeat, ok := answer.Data.(*events.Repeated)
	if !ok {
		return decision{Event: answer, body: answer.Data}, nil
	}
	body, err := events.UnmarshalBody(repeat.GetDecisionType(), []byte(repeat.GetDecision()))
	if err != nil {
		return decision{}, fmt.Errorf("%w: %w", ErrOutcomeUnknown, err)
	}
	return decision{Event: answer, body: body, repeated: true}, nil
}

func writeError(err error) error {
	if errors.Is(err, replica.ErrFull) {
		return ErrOverloaded
	}
	return fmt.Errorf("%w: the log did not confirm the request", ErrOutcomeUnknown)
}
