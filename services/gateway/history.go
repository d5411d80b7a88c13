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

var (
	errNoLog = fmt.Errorf("%w: this gateway cannot read the log", edge.ErrOutcomeUnknown)
	// errBehind is for an alert that is active in the log, and not yet in the hub, which alone knows its recipients.
	errBehind = fmt.Errorf("%w: this gateway is behind the log", edge.ErrOutcomeUnknown)
)

// reportWait is how long a story waits for this gateway's latest deliveries to be logged.
const reportWait = time.Second

func (g *Gateway) story(ctx context.Context, c edge.Caller, id string) (timeline.Story, error) {
	u, dir := g.user(c), g.Edge.Directory.Current()
	admin := u.May(directory.Admin)
	switch {
	case !admin && !u.May(directory.Dispatch):
		return timeline.Story{}, edge.Deny(events.NotAuthorized)
	case !g.Edge.InTouch():
		return timeline.Story{}, errNoLog
	}
	g.Edge.Sync(ctx)
	flushing, cancel := context.WithTimeout(ctx, reportWait)
	defer cancel()
	_ = g.Edge.Hub.Flush(flushing) // the story is as far as the log has got

	r, err := g.past.Whole(ctx, u.ID, domain.AlertID(id))
	if err != nil {
		return timeline.Story{}, g.pastError(ctx, err)
	}
	// While the hub has an alert, it knows better who is still a recipient.
	if _, err := g.Edge.Hub.Status(domain.AlertID(id), u); errors.Is(err, delivery.ErrHidden) || err != nil && !g.maySeePast(u, r) {
		return timeline.Story{}, edge.Deny(events.NotAuthorized)
	}
	s := r.Timeline(dir, g.traceURL)
	if s.Alert.GetKind() == events.KindAdhoc && !admin && !u.May(directory.AdhocParticipants) {
		s.Missed = []timeline.Miss{} // they are participants
	}
	return s, nil
}

func (g *Gateway) history(ctx context.Context, c edge.Caller, s timeline.Search) (AlertPage, error) {
	if !g.Edge.InTouch() {
		return AlertPage{}, errNoLog
	}
	g.Edge.Sync(ctx)
	u, dir := g.user(c), g.Edge.Directory.Current()
	s.Group, s.User = domain.GroupID(events.NormalizeID(string(s.Group))), domain.UserID(events.NormalizeID(string(s.User)))
	found, err := g.past.History(ctx, domain.UserOf(c.Actor), s, func(a *events.Alert, addressed bool) bool {
		return alerting.MaySee(u, a, dir, addressed)
	})
	if err != nil {
		return AlertPage{}, g.pastError(ctx, err)
	}
	page := AlertPage{Next: found.Next}
	for _, a := range found.Alerts {
		status, err := g.Edge.Hub.Status(domain.AlertID(a.GetId()), u)
		if err != nil || status.Alert.GetState() != events.Cancelled {
			status = delivery.Status{Alert: g.settled(a)}
		}
		page.Alerts = append(page.Alerts, status)
	}
	return page, nil
}

// recall reads an alert that the hub has let go of.
func (g *Gateway) recall(ctx context.Context, c edge.Caller, id string) (*timeline.Record, error) {
	if !g.Edge.InTouch() {
		return nil, errNoLog
	}
	r, err := g.past.Alert(ctx, domain.UserOf(c.Actor), domain.AlertID(id))
	if err != nil {
		return nil, g.pastError(ctx, err)
	}
	r.Alert = g.settled(r.Alert)
	return r, nil
}

// settled brings up to date an alert as its cancel left it. The hub keeps an ad hoc
// alert until its initiator's own state is cleared, so for any other that has happened.
func (g *Gateway) settled(a *events.Alert) *events.Alert {
	if a.GetState() == events.Cancelled {
		a.InitiatorEmergency = g.Edge.Hub.Alert(domain.AlertID(a.GetId())).GetInitiatorEmergency()
	}
	return a
}

func (g *Gateway) maySeePast(u *directory.User, r *timeline.Record) bool {
	return u != nil && alerting.MaySee(u, r.Alert, g.Edge.Directory.Current(), r.Addressed(u.ID))
}

func (g *Gateway) pastError(ctx context.Context, err error) error {
	switch {
	case errors.Is(err, timeline.ErrUnknown):
		return ErrUnknownAlert
	case errors.Is(err, timeline.ErrCursor):
		return &edge.InvalidError{Field: "cursor", Problem: err.Error()}
	case errors.Is(err, timeline.ErrBusy):
		return fmt.Errorf("%w: %w", edge.ErrOverloaded, err)
	case ctx.Err() == nil:
		g.Edge.Log.WarnContext(ctx, "cannot search the log", "cause", err)
	}
	return errNoLog
}
