package edge

import (
	"context"
	"fmt"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
)

const (
	// maxListed is the most groups or aliases in one request.
	maxListed = 1000
	// projectionWait is how long an answer waits for the projection to have its decision.
	projectionWait = 2 * time.Second
	// locationWait is the same for a location, whose report stands without it.
	locationWait = 500 * time.Millisecond
)

// Listing adds ids to a user's groups or active aliases, and removes others.
type Listing struct {
	Add, Remove []string
	// Replace says that Add is the calling client's whole list.
	Replace bool
}

func (l Listing) check(field string) error {
	if len(l.Add)+len(l.Remove) > maxListed {
		return &InvalidError{Field: field, Problem: fmt.Sprintf("one request names at most %d", maxListed)}
	}
	for _, ids := range [][]string{l.Add, l.Remove} {
		for i := range ids {
			if err := checkID(field, &ids[i]); err != nil {
				return err
			}
		}
	}
	return nil
}

// affiliate changes the caller's affiliations, and returns once that is in force. Groups that
// were refused are in Omitted. With an error, the decision is returned too if there was one.
func (e *Edge) affiliate(ctx context.Context, c Caller, l Listing) (*events.AffiliationsChanged, error) {
	if err := l.check("group"); err != nil {
		return nil, err
	}
	return project[*events.AffiliationsChanged](ctx, e, c, &events.AffiliationRequested{Actor: c.Actor, Join: l.Add, Leave: l.Remove, Replace: l.Replace})
}

// activate is affiliate for functional aliases.
func (e *Edge) activate(ctx context.Context, c Caller, l Listing) (*events.AliasesChanged, error) {
	if err := l.check("alias"); err != nil {
		return nil, err
	}
	return project[*events.AliasesChanged](ctx, e, c, &events.AliasRequested{Actor: c.Actor, Activate: l.Add, Deactivate: l.Remove, Replace: l.Replace})
}

// askAffiliation asks the affiliation service, whose decision must be a D.
func askAffiliation[D proto.Message](ctx context.Context, e *Edge, c Caller, request proto.Message) (body D, at *events.Event, err error) {
	d, err := e.ask(ctx, c, c.Actor.GetUser(), request, events.AffiliationService)
	if err != nil {
		return body, nil, err
	}
	body, err = As[D](d.body)
	return body, d.Event, err
}

// project is askAffiliation, and then waits for the projection, which every gateway reads for the next alert.
func project[D proto.Message](ctx context.Context, e *Edge, c Caller, request proto.Message) (D, error) {
	body, at, err := askAffiliation[D](ctx, e, c, request)
	if err != nil {
		return body, err
	}
	ctx, cancel := context.WithTimeout(ctx, projectionWait)
	defer cancel()
	if err := e.Projection.Reach(ctx, at); err != nil {
		return body, fmt.Errorf("%w: it is logged, but %w", ErrOutcomeUnknown, err)
	}
	return body, nil
}

// signOn makes the affiliations that the caller's profile names, and returns nil if it names none.
// Groups that were left out are in Omitted. It does not need Redis.
func (e *Edge) signOn(ctx context.Context, c Caller, _ None) (changed *events.AffiliationsChanged, err error) {
	if u := e.User(c); u != nil && len(u.Affiliations) > 0 {
		changed, _, err = askAffiliation[*events.AffiliationsChanged](ctx, e, c, &events.AffiliationRequested{Actor: c.Actor, SignOn: true})
	}
	return changed, err
}

// Binding says how one of the caller's SIP clients is reached, or with Remove that it no longer is.
type Binding struct {
	*events.Binding
	Remove bool
	// Subscription, if set, is all that changes in the binding, or is removed from it.
	Subscription *events.Subscription
}

func (e *Edge) bind(ctx context.Context, c Caller, b Binding) (*events.BindingsChanged, error) {
	request := &events.BindingRequested{Actor: c.Actor, Binding: b.Binding, Remove: b.Remove, Subscription: b.Subscription}
	changed, _, err := askAffiliation[*events.BindingsChanged](ctx, e, c, request)
	return changed, err
}

// locate logs the caller's position.
func (e *Edge) locate(ctx context.Context, c Caller, l *events.Location) (None, error) {
	if err := l.Check(); err != nil {
		return None{}, &InvalidError{Field: "location", Problem: err.Error()}
	}
	l = e.stamped(l)
	report := &events.Event{Key: c.Actor.GetUser(), Data: &events.LocationReported{User: c.Actor.GetUser(), Location: l}}
	if err := e.record(ctx, report); err != nil {
		return None{}, err
	}
	if err := e.noteCrossing(ctx, e.User(c), l); err != nil {
		return None{}, err
	}
	if !e.Projection.Down() {
		// So that a press right after the answer has this position.
		waiting, cancel := context.WithTimeout(ctx, locationWait)
		defer cancel()
		_ = e.Projection.Reach(waiting, report)
	}
	return None{}, nil
}
