package edge

import (
	"context"
	"errors"
	"fmt"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/replica"
)

const (
	// AnswerWait is how long a caller waits for a decision.
	AnswerWait = 5 * time.Second

	// The most emergency requests, and the most others, that may wait for the log.
	// An agency's others are also refused whenever it uses a quarter of maxUrgent.
	maxUrgent = 4096
	maxBulk   = 1024
)

// decision is one service's answer.
type decision struct {
	// Event is where the answer is in the log.
	*events.Event
	// body is the decision on this request, or on the first of which it is a repeat.
	body proto.Message
	// repeats is the id of that first request, or empty.
	repeats string
	// decided is when body was first logged. It is zero in a repeat that the first release decided.
	decided time.Time
}

// refusal returns the decision's refusal as an error, or nil.
func (d decision) refusal() error {
	if r, ok := d.body.(*events.Refused); ok {
		return &Refusal{Result: r.GetResult(), Reason: r.GetReason(), Detail: r.GetDetail()}
	}
	return nil
}

// acquire takes a place among the requests in progress on a topic, or fails at once.
// No agency can take them all, and so none can fill the producers' buffers, which are larger.
func (e *Edge) acquire(ctx context.Context, topic string) (release func(), err error) {
	agency, shared := e.AgencyOf(CallerOf(ctx))
	places, ok := e.urgent, true
	if topic != events.Emergency {
		places, ok = e.bulk, e.urgent.Held(agency) <= maxUrgent/4
	}
	if ok {
		release, ok = places.Acquire(agency, !shared)
	}
	switch {
	case ok:
		return release, nil
	case shared:
		return nil, e.beyondShare(ctx, agency)
	}
	return nil, ErrOverloaded
}

// newRequest returns the event that asks services for a decision each. key chooses its partition.
func (e *Edge) newRequest(c Caller, key string, body proto.Message, services ...string) *events.Event {
	request := &events.Event{ID: replica.NewID(), Key: key, For: services, Directory: e.Directory.Current().Version(), Data: body}
	if c.Key != "" {
		request.RetryKey = events.DeriveID(c.Actor.GetUser(), retryScope(body), c.Key)
	}
	return request
}

// expect returns a channel that gets up to n decisions on a request, until forget is called.
func (e *Edge) expect(requestID string, n int) (decisions <-chan *events.Event, forget func()) {
	answers := make(chan *events.Event, n)
	e.mu.Lock()
	defer e.mu.Unlock()
	e.waiters[requestID] = answers
	return answers, func() {
		e.mu.Lock()
		defer e.mu.Unlock()
		delete(e.waiters, requestID)
	}
}

// submit writes a request, and returns the decision of each service by its name.
func (e *Edge) submit(ctx context.Context, request *events.Event) (map[string]decision, error) {
	release, err := e.acquire(ctx, events.TypeOf(request.Data).Topics[0])
	if err != nil {
		return nil, err
	}
	defer release()
	ctx, cancel := context.WithTimeout(ctx, AnswerWait)
	defer cancel()
	if err := e.followProvisional(ctx, request); err != nil {
		return nil, err
	}
	services := request.For
	answers, forget := e.expect(request.ID, len(services))
	defer forget()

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
			decisions[answer.Source], err = unwrap(answer)
			if err != nil {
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

// retryScope scopes a retry key, so that a client that uses one key for a request and its opposite gets both.
func retryScope(body proto.Message) string {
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
	case *events.TakeReleaseRequested:
		return fmt.Sprint(name, r.GetAlertId())
	case *events.CriteriaRequested:
		return fmt.Sprint(name, r.GetAlertId())
	}
	return name
}

// ask asks one service, and returns a refusal as the error.
func (e *Edge) ask(ctx context.Context, c Caller, key string, body proto.Message, service string) (decision, error) {
	decisions, err := e.submit(ctx, e.newRequest(c, key, body, service))
	if err != nil {
		return decision{}, err
	}
	return decisions[service], decisions[service].refusal()
}

// answer hands a decision to the caller who waits for it.
func (e *Edge) answer(d *events.Event) {
	e.mu.Lock()
	defer e.mu.Unlock()
	select {
	case e.waiters[d.RequestID] <- d:
	default: // another edge's request, or a caller who has gone
	}
}

// unwrap opens a Repeated, which carries the decision on the first request with the same retry key.
func unwrap(answer *events.Event) (decision, error) {
	repeat, ok := answer.Data.(*events.Repeated)
	if !ok {
		return decision{Event: answer, body: answer.Data, decided: answer.Appended}, nil
	}
	body, err := repeat.Body()
	if err != nil {
		return decision{}, fmt.Errorf("%w: %w", ErrOutcomeUnknown, err)
	}
	d := decision{Event: answer, body: body, repeats: repeat.GetRequestId()}
	if at := repeat.GetDecidedAt(); at != nil {
		d.decided = at.AsTime()
	}
	return d, nil
}

func writeError(err error) error {
	if errors.Is(err, replica.ErrFull) {
		return ErrOverloaded
	}
	return fmt.Errorf("%w: the log did not confirm the request", ErrOutcomeUnknown)
}
