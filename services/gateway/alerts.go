package gateway

import (
	"context"
	"errors"
	"fmt"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/ops/timeline"
)

// Errors of the gateway's own, beside the edge's.
var (
	ErrUnlisted     = errors.New("the token's user is not in the directory")
	ErrUnknownAlert = errors.New("there is no such alert")
)

// AlertCancel is a cancel that names its alert by id.
type AlertCancel struct {
	ID             string
	GroupEmergency bool
	Outcome, Note  string
}

// Acknowledgement says that the calling client has a revision of an alert; 0 is the current one.
type Acknowledgement struct {
	ID, Client string
	Revision   int32
}

// AlertQuery asks for a page of alerts, newest first.
type AlertQuery struct {
	// State is events.Active or events.Cancelled. Empty is the active ones and those that have lately ended.
	State string
	// Cursor is the Next of the page before.
	Cursor string
	Limit  int
}

// AlertPage is a page of alerts. Next is empty on the last.
type AlertPage struct {
	Alerts []delivery.Status
	Next   string
}

func (g *Gateway) user(c edge.Caller) *directory.User {
	return g.Edge.Directory.Current().User(domain.UserOf(c.Actor))
}

// find returns an alert, whoever asks. If it is no longer in memory, its record from the log comes with it.
func (g *Gateway) find(ctx context.Context, c edge.Caller, id string) (*events.Alert, *timeline.Record, error) {
	if a := g.Edge.Hub.Alert(domain.AlertID(id)); a != nil {
		return a, nil, nil
	}
	if _, _, ok := events.LocateAlert(id); !ok {
		return nil, nil, ErrUnknownAlert
	}
	g.Edge.Sync(ctx) // another gateway may have answered its press a moment ago
	if a := g.Edge.Hub.Alert(domain.AlertID(id)); a != nil {
		return a, nil, nil
	}
	past, err := g.recall(ctx, c, id)
	if err != nil {
		return nil, nil, err
	}
	return past.Alert, past, nil
}

func (g *Gateway) cancelAlert(ctx context.Context, c edge.Caller, x AlertCancel) (edge.Cancelled, error) {
	a, _, err := g.find(ctx, c, x.ID)
	if err != nil {
		return edge.Cancelled{}, err
	}
	return g.Edge.Cancel(ctx, c, edge.Cancel{
		Group: a.GetGroup(), AlertUser: a.GetUser(), AlertID: a.GetId(), GroupEmergency: x.GroupEmergency, Outcome: x.Outcome, Note: x.Note,
	})
}

func (g *Gateway) take(ctx context.Context, c edge.Caller, id string) (delivery.Status, error) {
	a, _, err := g.find(ctx, c, id)
	if err != nil {
		return delivery.Status{}, err
	}
	if a, err = g.Edge.Take(ctx, c, a); err != nil {
		return delivery.Status{}, err
	}
	status, _ := g.Edge.Hub.Status(domain.AlertID(id), g.user(c))
	status.Alert = a
	return status, nil
}

func (g *Gateway) acknowledge(ctx context.Context, c edge.Caller, ack Acknowledgement) (None, error) {
	a, past, err := g.find(ctx, c, ack.ID)
	switch {
	case err != nil:
		return None{}, err
	case past == nil:
	case a.GetState() == events.Active:
		return None{}, errBehind
	case !g.maySeePast(g.user(c), past):
		return None{}, hubError(delivery.ErrHidden)
	case ack.Revision < 0 || ack.Revision > a.GetRevision():
		return None{}, hubError(delivery.ErrRevision)
	default:
		return None{}, nil // nothing is owed any more, so there is nothing to record
	}
	from := delivery.Address{User: domain.UserOf(c.Actor), Client: ack.Client, Via: c.Actor.GetVia()}
	err = g.Edge.Hub.Acknowledge(domain.AlertID(ack.ID), g.user(c), from, ack.Revision)
	if err != nil {
		// The client may have heard from a gateway that is ahead of this one.
		g.Edge.Sync(ctx)
		err = g.Edge.Hub.Acknowledge(domain.AlertID(ack.ID), g.user(c), from, ack.Revision)
	}
	if err != nil {
		return None{}, hubError(err)
	}
	ctx, cancel := context.WithTimeout(ctx, edge.AnswerWait)
	defer cancel()
	if g.Edge.Hub.Flush(ctx) != nil {
		return None{}, fmt.Errorf("%w: the log did not confirm the acknowledgement", edge.ErrOutcomeUnknown)
	}
	return None{}, nil
}

func (g *Gateway) alert(ctx context.Context, c edge.Caller, id string) (delivery.Status, error) {
	g.Edge.Sync(ctx)
	switch a, past, err := g.find(ctx, c, id); {
	case err != nil:
		return delivery.Status{}, err
	case past != nil && a.GetState() == events.Active:
		return delivery.Status{}, errBehind
	case past != nil && g.maySeePast(g.user(c), past):
		return delivery.Status{Alert: a}, nil
	case past != nil:
		return delivery.Status{}, hubError(delivery.ErrHidden)
	}
	status, err := g.Edge.Hub.Status(domain.AlertID(id), g.user(c))
	return status, hubError(err)
}

func (g *Gateway) alerts(ctx context.Context, c edge.Caller, q AlertQuery) (AlertPage, error) {
	if q.State == events.Cancelled {
		return g.history(ctx, c, timeline.Search{Cursor: q.Cursor, Limit: q.Limit})
	}
	g.Edge.Sync(ctx)
	found := g.Edge.Hub.Alerts(g.user(c), q.Limit+1, func(a *events.Alert) bool {
		return (q.State == "" || a.GetState() == q.State) && (q.Cursor == "" || a.GetId() < q.Cursor)
	})
	if len(found) <= q.Limit {
		return AlertPage{Alerts: found}, nil
	}
	return AlertPage{Alerts: found[:q.Limit], Next: found[q.Limit-1].Alert.GetId()}, nil
}

// ownAlerts returns a user's active alerts that match.
func (g *Gateway) ownAlerts(user string, match func(*events.Alert) bool) []*delivery.Notice {
	return g.Edge.Hub.Active(func(n *delivery.Notice) bool { return n.Alert.GetUser() == user && match(n.Alert) })
}

func hubError(err error) error {
	switch {
	case errors.Is(err, delivery.ErrUnknown):
		return ErrUnknownAlert
	case errors.Is(err, delivery.ErrHidden):
		return edge.Deny(events.NotAuthorized)
	case errors.Is(err, delivery.ErrRevision):
		return &edge.InvalidError{Field: "revision", Problem: err.Error()}
	}
	return err
}
