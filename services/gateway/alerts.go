package gateway

import (
	"context"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/alerting"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/ops/timeline"
)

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

func (g *Gateway) alert(ctx context.Context, c edge.Caller, id domain.AlertID) (delivery.Status, error) {
	g.Edge.Sync(ctx)
	found, err := g.Edge.Find(ctx, c, id)
	if err != nil {
		return delivery.Status{}, err
	}
	if !found.Archived {
		status, err := g.Edge.Hub.Status(id, g.Edge.User(c))
		return status, edge.HubError(err)
	}
	if err := found.Readable(); err != nil {
		return delivery.Status{}, err
	}
	return delivery.Status{Alert: found.Alert, Agency: alerting.AgencyOf(found.Alert, g.Edge.Directory.Current())}, nil
}

func (g *Gateway) alerts(ctx context.Context, c edge.Caller, q AlertQuery) (AlertPage, error) {
	if q.State == events.Cancelled {
		return g.history(ctx, c, timeline.Search{Cursor: q.Cursor, Limit: q.Limit})
	}
	g.Edge.Sync(ctx)
	found := g.Edge.Hub.Alerts(g.Edge.User(c), q.Limit+1, func(a *events.Alert) bool {
		return (q.State == "" || a.GetState() == q.State) && (q.Cursor == "" || a.GetId() < q.Cursor)
	})
	if len(found) <= q.Limit {
		return AlertPage{Alerts: found}, nil
	}
	return AlertPage{Alerts: found[:q.Limit], Next: found[q.Limit-1].Alert.GetId()}, nil
}
