package edge

import (
	"context"
	"fmt"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"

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
		return &InvalidError{field, fmt.Sprintf("one request names at most %d", maxListed)}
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

// Affiliate changes the caller's affiliations, and returns once that is in force. Groups that
// were refused are in Omitted. With an error, the decision is returned too if there was one.
func (e *Edge) Affiliate(ctx context.Context, c Caller, l Listing) (*events.AffiliationsChanged, error) {
	if err := l.check("group"); err != nil {
		return nil, err
	}
	return project[*events.AffiliationsChanged](ctx, e, c, &events.AffiliationRequested{Actor: c.Actor, Join: l.Add, Leave: l.Remove, Replace: l.Replace})
}

// Activate is Affiliate for functional aliases.
func (e *Edge) Activate(ctx context.Context, c Caller, l Listing) (*events.AliasesChanged, error) {
	if err := l.check("alias"); err != nil {
		return nil, err
	}
	return project[*events.AliasesChanged](ctx, e, c, &events.AliasRequested{Actor: c.Actor, Activate: l.Add, Deactivate: l.Remove, Replace: l.Replace})
}

// project asks the affiliation service, and waits for the projection: every gateway reads that for the next alert.
func project[D proto.Message](ctx context.Context, e *Edge, c Caller, request proto.Message) (D, error) {
	d, err := e.askOne(ctx, c, c.Actor.GetUser(), request, events.AffiliationService)
	body, _ := d.body.(D)
	if err != nil {
		return body, err
	}
	ctx, cancel := context.WithTimeout(ctx, projectionWait)
	defer cancel()
	if err := e.Projection.Reach(ctx, d.Event); err != nil {
		return body, fmt.Errorf("%w: it is logged, but %w", ErrOutcomeUnknown, err)
	}
	return body, nil
}

// SignOn makes the affiliations that the caller's profile names. It does not need Redis.
func (e *Edge) SignOn(ctx context.Context, c Caller) error {
	u := e.Directory.Current().User(domain.UserOf(c.Actor))
	if u == nil || len(u.Affiliations) == 0 {
		return nil
	}
	_, err := e.askOne(ctx, c, string(u.ID), &events.AffiliationRequested{Actor: c.Actor, SignOn: true}, events.AffiliationService)
	return err
}

// Bind records how one of the caller's SIP clients is reached, or that it no longer is.
func (e *Edge) Bind(ctx context.Context, c Caller, b *events.Binding, remove bool) (*events.BindingsChanged, error) {
	d, err := e.askOne(ctx, c, c.Actor.GetUser(), &events.BindingRequested{Actor: c.Actor, Binding: b, Remove: remove}, events.AffiliationService)
	body, _ := d.body.(*events.BindingsChanged)
	return body, err
}

// Locate logs the caller's position.
func (e *Edge) Locate(ctx context.Context, c Caller, l *events.Location) error {
	if err := l.Check(); err != nil {
		return &InvalidError{"location", err.Error()}
	}
	leave, err := e.enter(events.Locations)
	if err != nil {
		return err
	}
	defer leave()
	report := &events.Event{Key: c.Actor.GetUser(), Data: &events.LocationReported{User: c.Actor.GetUser(), Location: e.stamped(l)}}
	writing, cancel := context.WithTimeout(ctx, AnswerWait)
	defer cancel()
	if err := e.Conn.Write(writing, report); err != nil {
		return writeError(err)
	}
	if !e.Projection.Down() {
		// So that a press right after the answer has this position.
		waiting, cancel := context.WithTimeout(ctx, locationWait)
		defer cancel()
		_ = e.Projection.Reach(waiting, report)
	}
	return nil
}
