package edge

import (
	"context"
	"errors"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// startPeril puts a group into the imminent peril state, if it is not in it already.
func (e *Edge) startPeril(ctx context.Context, c Caller, call EmergencyCall) (*events.GroupEmergency, error) {
	if err := errors.Join(checkID("group", &call.Group), checkID("user", &call.User)); err != nil {
		return nil, err
	}
	if !e.Directory.Current().Has(directory.LevelDesks) {
		return nil, errLevel()
	}
	request := &events.GroupPerilRequested{Actor: c.Actor, Group: string(call.Group), User: string(call.User)}
	d, err := e.ask(ctx, c, events.EmergencyKey(request.GetGroup(), ""), request, events.GroupStateService)
	if body, ok := d.body.(interface{ GetPeril() *events.GroupEmergency }); ok {
		return body.GetPeril(), nil
	}
	return nil, err
}

// cancelPeril ends a group's imminent peril state. As in any cancel, a refusal is a result, and not an error.
func (e *Edge) cancelPeril(ctx context.Context, c Caller, group domain.GroupID) (Cancelled, error) {
	if err := checkID("group", &group); err != nil {
		return Cancelled{}, err
	}
	if !e.Directory.Current().Has(directory.LevelDesks) {
		return Cancelled{}, errLevel()
	}
	request := &events.GroupPerilCancelRequested{Actor: c.Actor, Group: string(group)}
	decisions, err := e.submit(ctx, e.newRequest(c, events.EmergencyKey(request.GetGroup(), ""), request, events.GroupStateService))
	if err != nil {
		return Cancelled{}, err
	}
	d := decisions[events.GroupStateService]
	return Cancelled{GroupPeril: e.result(ctx, d), Repeated: d.repeats != ""}, nil
}
