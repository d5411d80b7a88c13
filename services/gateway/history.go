package gateway

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/alerting"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/ops/timeline"
)

// reportWait is how long a timeline waits for this gateway's latest deliveries to be logged.
const reportWait = time.Second

// Timeline is an alert's past, and its present where the hub still has it.
type Timeline struct {
	timeline.Timeline
	Status delivery.Status
}

func (g *Gateway) timeline(ctx context.Context, c edge.Caller, id domain.AlertID) (Timeline, error) {
	u, dir := g.Edge.User(c), g.Edge.Directory.Current()
	if !u.May(directory.Admin) && !u.May(directory.Dispatch) {
		return Timeline{}, edge.Deny(events.NotAuthorized)
	}
	if a := g.Edge.Hub.Alert(id); a.GetProvisional() {
		status, err := g.Edge.Hub.Status(id, u)
		if err != nil || !u.May(directory.Dispatch) && !dir.MayOver(u, directory.Admin, alerting.AgencyOf(a, dir)) {
			return Timeline{}, edge.Deny(events.NotAuthorized)
		}
		return Timeline{timeline.Provisional(status), status}, nil
	} else if a != nil {
		id = domain.IDOf(a) // it may have superseded the one that was asked for
	}
	if !g.Edge.ReadsLog() {
		return Timeline{}, edge.ErrStale
	}
	g.Edge.Sync(ctx)
	flushing, cancel := context.WithTimeout(ctx, reportWait)
	defer cancel()
	_ = g.Edge.Hub.Flush(flushing, id) // if this fails, the timeline lacks only the latest deliveries

	r, err := g.past.Whole(ctx, u.ID, id)
	if err != nil {
		return Timeline{}, g.pastError(ctx, err)
	}
	// While the hub has an alert, it knows better who is still a recipient.
	live, err := g.Edge.Hub.Status(id, u)
	if errors.Is(err, delivery.ErrHidden) || err != nil && !g.maySeePast(u, r) {
		return Timeline{}, edge.Deny(events.NotAuthorized)
	}
	agency := alerting.AgencyOf(r.Alert, dir)
	admin := dir.MayOver(u, directory.Admin, agency)
	if !admin && !u.May(directory.Dispatch) {
		return Timeline{}, edge.Deny(events.NotAuthorized)
	}
	// What a stranger tried is for their own agency and the carrier to know.
	r.HideRefusals(func(id domain.UserID) bool {
		by := dir.Lookup(id)
		return by != nil && !dir.MayList(agency, by) && !dir.Covers(u, by.Agency)
	})
	s := r.Timeline(dir, g.traceURL)
	if s.Alert.GetKind() == events.KindAdhoc && !admin && !dir.MayOver(u, directory.AdhocParticipants, agency) {
		s.Missed = []timeline.Miss{} // they are participants
	}
	status := delivery.Status{Alert: s.Alert, Agency: agency, Degraded: s.Degraded, Unheard: live.Unheard, CurrentLocation: live.CurrentLocation, LeftOut: live.LeftOut}
	return Timeline{s, status}, nil
}

func (g *Gateway) history(ctx context.Context, c edge.Caller, s timeline.Search) (AlertPage, error) {
	if !g.Edge.ReadsLog() {
		return AlertPage{}, edge.ErrStale
	}
	g.Edge.Sync(ctx)
	u, dir := g.Edge.User(c), g.Edge.Directory.Current()
	s.Group, s.User = domain.GroupID(events.NormalizeID(string(s.Group))), domain.UserID(events.NormalizeID(string(s.User)))
	found, err := g.past.History(ctx, domain.UserOf(c.Actor), s, func(a *events.Alert, addressed bool) bool {
		return alerting.MaySee(u, a, dir, addressed)
	})
	if err != nil {
		return AlertPage{}, g.pastError(ctx, err)
	}
	page := AlertPage{Next: found.Next}
	for _, a := range found.Alerts {
		status, err := g.Edge.Hub.Status(domain.IDOf(a), u)
		if err != nil || status.Alert.GetState() != events.Cancelled {
			status = delivery.Status{Alert: g.withInitiatorState(a), Agency: alerting.AgencyOf(a, dir)}
		}
		page.Alerts = append(page.Alerts, status)
	}
	return page, nil
}

// archived reads an alert that has left the hub's memory.
func (g *Gateway) archived(ctx context.Context, c edge.Caller, id domain.AlertID) (edge.Found, error) {
	if !g.Edge.ReadsLog() {
		return edge.Found{}, edge.ErrStale
	}
	r, err := g.past.Alert(ctx, c.ID(), id)
	if err != nil {
		return edge.Found{}, g.pastError(ctx, err)
	}
	return edge.Found{Alert: g.withInitiatorState(r.Alert), Archived: true, Visible: g.maySeePast(g.Edge.User(c), r)}, nil
}

// withInitiatorState updates an alert that was read as its cancel left it.
// The hub keeps an ad hoc
// alert until its initiator's own state is cleared, so for any other that has happened.
func (g *Gateway) withInitiatorState(a *events.Alert) *events.Alert {
	if a.GetState() == events.Cancelled {
		a.InitiatorEmergency = g.Edge.Hub.Alert(domain.IDOf(a)).GetInitiatorEmergency()
	}
	return a
}

func (g *Gateway) maySeePast(u *directory.User, r *timeline.Record) bool {
	return u != nil && alerting.MaySee(u, r.Alert, g.Edge.Directory.Current(), r.Addressed(u.ID))
}

func (g *Gateway) pastError(ctx context.Context, err error) error {
	switch {
	case errors.Is(err, timeline.ErrUnknown):
		return edge.ErrUnknownAlert
	case errors.Is(err, timeline.ErrCursor):
		return &edge.InvalidError{Field: "cursor", Problem: err.Error()}
	case errors.Is(err, timeline.ErrBusy):
		return fmt.Errorf("%w: %w", edge.ErrOverloaded, err)
	case ctx.Err() == nil:
		g.Edge.Log.WarnContext(ctx, "cannot search the log", "cause", err)
	}
	return edge.ErrStale
}
