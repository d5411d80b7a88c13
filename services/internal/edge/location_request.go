package edge

import (
	"cmp"
	"context"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/replica"
)

// LocationRequest is a request for a position that is in the log. No client need have heard it.
type LocationRequest struct {
	ID string `json:"request_id"`
}

// requestLocation has every gateway ask the clients of an alert's sender where they are (TS 24.379 13.2.3).
// It is for a dispatcher who would be shown the answer, and only while the alert is active.
// It changes no state, so no service decides it. The log keeps who asked.
func (e *Edge) requestLocation(ctx context.Context, c Caller, id domain.AlertID) (LocationRequest, error) {
	if !e.Directory.Current().Has(directory.LevelDesks) {
		return LocationRequest{}, errLevel()
	}
	e.Sync(ctx) // another gateway may have answered its cancel a moment ago
	found, err := e.Find(ctx, c, id)
	if err != nil {
		return LocationRequest{}, err
	}
	a, by, ended := found.Alert, e.User(c), error(&Refusal{Result: events.NotActive})
	switch {
	case !by.May(directory.Dispatch), !found.Archived && !e.Hub.Follows(id, by):
		return LocationRequest{}, Deny(events.NotAuthorized)
	case found.Archived:
		return LocationRequest{}, cmp.Or(found.Readable(), ended)
	case a.GetState() != events.Active:
		return LocationRequest{}, ended
	case a.GetLmrSystem() != "":
		return LocationRequest{}, &Refusal{Result: events.NotSupported, Reason: events.NotSupported, Detail: "A radio cannot be asked for its position."}
	}
	request := &events.Event{
		ID: replica.NewID(), Key: events.EmergencyKey(a.GetGroup(), a.GetUser()),
		Data: &events.LocationRequested{Actor: c.Actor, Group: a.GetGroup(), AlertUser: a.GetUser(), AlertId: a.GetId()},
	}
	return LocationRequest{request.ID}, e.record(ctx, request)
}

// StillAsked reports whether a request's alert is active. One that reached the log after
// the cancel must not locate someone who is no longer in an emergency. An observer may call it.
func (e *Edge) StillAsked(r *events.LocationRequested) bool {
	return e.Hub.Alert(domain.AlertID(r.GetAlertId())).GetState() == events.Active
}

// record writes a fact, and waits until the log has it.
func (e *Edge) record(ctx context.Context, fact *events.Event) error {
	release, err := e.acquire(ctx, events.TypeOf(fact.Data).Topics[0])
	if err != nil {
		return err
	}
	defer release()
	ctx, cancel := context.WithTimeout(ctx, AnswerWait)
	defer cancel()
	if err := e.Conn.Write(ctx, fact); err != nil {
		return writeError(err)
	}
	return nil
}
