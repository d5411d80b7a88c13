package edge

import (
	"context"
	"errors"
	"fmt"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// take makes the caller the dispatcher who handles an alert.
func (e *Edge) take(ctx context.Context, c Caller, id domain.AlertID) (delivery.Status, error) {
	found, err := e.Find(ctx, c, id)
	if err != nil {
		return delivery.Status{}, err
	}
	a := found.Alert
	return e.change(ctx, c, found, &events.TakeRequested{Actor: c.Actor, Group: a.GetGroup(), AlertUser: a.GetUser(), AlertId: a.GetId()})
}

// release gives up a take, so that the alert sounds and escalates again.
func (e *Edge) release(ctx context.Context, c Caller, id domain.AlertID) (delivery.Status, error) {
	if !e.Directory.Current().Has(directory.LevelDesks) {
		return delivery.Status{}, errLevel()
	}
	found, err := e.Find(ctx, c, id)
	if err != nil {
		return delivery.Status{}, err
	}
	a := found.Alert
	return e.change(ctx, c, found, &events.TakeReleaseRequested{Actor: c.Actor, Group: a.GetGroup(), AlertUser: a.GetUser(), AlertId: a.GetId()})
}

// NewCriteria replace those of an ad hoc alert.
type NewCriteria struct {
	Alert    domain.AlertID
	Criteria *events.Criteria
	// Whoever meets any of FurtherCriteria takes part too.
	FurtherCriteria []*events.Criteria
	// Location is the caller's position. It is optional, and dropped if defective.
	Location *events.Location
}

// replaceCriteria is the only procedure that releases those whom an ad hoc alert's criteria chose (TS 24.281 12.1A.1.4).
func (e *Edge) replaceCriteria(ctx context.Context, c Caller, n NewCriteria) (delivery.Status, error) {
	switch {
	case !e.Directory.Current().Has(directory.LevelDesks):
		return delivery.Status{}, errLevel()
	case n.Criteria == nil:
		return delivery.Status{}, &InvalidError{Field: "criteria", Problem: "give at least one criterion"}
	}
	found, err := e.Find(ctx, c, n.Alert)
	if err != nil {
		return delivery.Status{}, err
	}
	a := found.Alert
	if a.GetKind() != events.KindAdhoc {
		if !found.Visible && !e.sees(c, a) {
			return delivery.Status{}, Deny(events.NotAuthorized)
		}
		return delivery.Status{}, &Refusal{Result: events.Denied, Reason: events.InvalidCriteria, Detail: "Only an ad hoc alert has criteria."}
	}
	request := &events.CriteriaRequested{Actor: c.Actor, Group: a.GetGroup(), AlertId: a.GetId(), Criteria: n.Criteria, FurtherCriteria: n.FurtherCriteria}
	if c.ID() == domain.UserOf(a) && n.Location.Check() == nil {
		request.Location = e.stamped(n.Location)
	}
	return e.change(ctx, c, found, request)
}

// change asks an alert's service for a change, and returns the alert as the decision left it.
func (e *Edge) change(ctx context.Context, c Caller, found Found, request proto.Message) (delivery.Status, error) {
	a := found.Alert
	d, err := e.ask(ctx, c, events.EmergencyKey(a.GetGroup(), a.GetUser()), request, alertService(domain.GroupOf(a)))
	if _, refused := errors.AsType[*Refusal](err); refused && !found.Visible && !e.sees(c, a) {
		return delivery.Status{}, Deny(events.NotAuthorized) // any other refusal would tell whether it is active
	}
	if err != nil {
		return delivery.Status{}, err
	}
	status, _ := e.Hub.Status(domain.IDOf(a), e.User(c)) // without the hub's part, the answer still has the alert
	status.Alert = alertOf(d.body)
	return status, nil
}

// Acknowledgement says that one of the caller's clients has a revision of an alert. Revision 0 is the current one.
type Acknowledgement struct {
	ID       domain.AlertID
	Client   string
	Revision int32
}

// acknowledge returns once the acknowledgement is in the log.
func (e *Edge) acknowledge(ctx context.Context, c Caller, ack Acknowledgement) (None, error) {
	found, err := e.Find(ctx, c, ack.ID)
	if err != nil {
		return None{}, err
	}
	if found.Archived {
		// Its deliveries are closed, so there is nothing to record.
		err := found.Readable()
		if err == nil && (ack.Revision < 0 || ack.Revision > found.Alert.GetRevision()) {
			err = HubError(delivery.ErrRevision)
		}
		return None{}, err
	}
	from := delivery.Address{User: c.ID(), Client: ack.Client, Via: c.Actor.GetVia(), Expiry: c.Expiry}
	record := func() error { return e.Hub.Acknowledge(ack.ID, e.User(c), from, ack.Revision) }
	if record() != nil {
		e.Sync(ctx) // the client may have heard from a gateway that is ahead of this one
		if err := record(); err != nil {
			return None{}, HubError(err)
		}
	}
	ctx, cancel := context.WithTimeout(ctx, AnswerWait)
	defer cancel()
	if e.Hub.Flush(ctx, ack.ID) != nil {
		return None{}, fmt.Errorf("%w: the log did not confirm the acknowledgement", ErrOutcomeUnknown)
	}
	return None{}, nil
}
