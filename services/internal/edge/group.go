package edge

import (
	"context"
	"errors"

	"github.com/tocsin-mcx/tocsin/events"
)

// EmergencyCall says that an emergency call began in a group.
type EmergencyCall struct {
	Group string
	// User is the caller, where a call server speaks for them.
	User string
}

// StartEmergency puts a group into the in-progress emergency state, if it is not in it already.
func (e *Edge) StartEmergency(ctx context.Context, c Caller, call EmergencyCall) (*events.GroupEmergency, error) {
	if err := errors.Join(checkID("group", &call.Group), checkID("user", &call.User)); err != nil {
		return nil, err
	}
	request := &events.GroupEmergencyRequested{Actor: c.Actor, Group: call.Group, User: call.User}
	d, err := e.askOne(ctx, c, events.EmergencyKey(call.Group, ""), request, events.GroupStateService)
	if body, ok := d.body.(interface{ GetEmergency() *events.GroupEmergency }); ok {
		return body.GetEmergency(), nil
	}
	return nil, err
}

// Communication says whether a call is going on in a group.
type Communication struct {
	Group          string
	Ongoing        bool
	PolicySessions []string
}

// ReportCommunication passes on a call server's word.
func (e *Edge) ReportCommunication(ctx context.Context, c Caller, call Communication) error {
	if err := checkID("group", &call.Group); err != nil {
		return err
	}
	request := &events.CommunicationReported{Actor: c.Actor, Group: call.Group, Ongoing: call.Ongoing, PolicySessions: call.PolicySessions}
	_, err := e.askOne(ctx, c, events.EmergencyKey(call.Group, ""), request, events.GroupStateService)
	return err
}
