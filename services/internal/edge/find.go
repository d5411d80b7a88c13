package edge

import (
	"context"
	"slices"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
)

// An Archive reads an alert from the log, for a caller.
type Archive func(context.Context, Caller, domain.AlertID) (Found, error)

// Found is an alert, whether the caller may see it or not.
type Found struct {
	Alert *events.Alert
	// Archived says that it has left memory. Visible is then whether the caller may see it; otherwise the hub says.
	Archived, Visible bool
}

// Find returns an alert by its id, or ErrUnknownAlert.
func (e *Edge) Find(ctx context.Context, c Caller, id domain.AlertID) (Found, error) {
	if a := e.Hub.Alert(id); a != nil {
		return Found{Alert: a}, nil
	}
	if _, _, ok := events.LocateAlert(string(id)); !ok {
		return Found{}, ErrUnknownAlert
	}
	e.Sync(ctx) // another gateway may have answered its press a moment ago
	if a := e.Hub.Alert(id); a != nil {
		return Found{Alert: a}, nil
	}
	if e.Archive == nil {
		return Found{}, ErrUnknownAlert
	}
	return e.searchArchive(ctx, c, id)
}

// Readable says why the caller gets no answer about an archived alert, or returns nil.
func (f Found) Readable() error {
	switch {
	case f.Alert.GetState() == events.Active:
		return ErrBehind
	case !f.Visible:
		return Deny(events.NotAuthorized)
	}
	return nil
}

// ActiveAlerts returns the alerts that a user has raised and that have not ended, newest first.
func (e *Edge) ActiveAlerts(user domain.UserID) []*events.Alert {
	return slices.DeleteFunc(e.Hub.RaisedBy(user), func(a *events.Alert) bool { return a.GetState() != events.Active })
}

// sees reports whether the caller may know of an alert that the hub has. Over an LMR link, that is whatever their system knows.
func (e *Edge) sees(c Caller, a *events.Alert) bool {
	if system := c.Actor.GetLmrSystem(); system != "" {
		whole := e.Directory.Current().Lookup(domain.UserID(events.SystemID(system)))
		if a.GetLmrSystem() == system || e.Hub.Sees(domain.IDOf(a), whole) {
			return true
		}
	}
	return c.ID() == domain.UserOf(a) || e.Hub.Sees(domain.IDOf(a), e.User(c))
}
