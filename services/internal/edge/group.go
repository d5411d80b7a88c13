package edge

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
)

// EmergencyCall says that an emergency call, or an imminent peril call, began in a group.
type EmergencyCall struct {
	Group domain.GroupID
	// User is the caller, where a call server speaks for them.
	User domain.UserID
}

// startEmergency puts a group into the in-progress emergency state, if it is not in it already.
func (e *Edge) startEmergency(ctx context.Context, c Caller, call EmergencyCall) (*events.GroupEmergency, error) {
	if err := errors.Join(checkID("group", &call.Group), checkID("user", &call.User)); err != nil {
		return nil, err
	}
	request := &events.GroupEmergencyRequested{Actor: c.Actor, Group: string(call.Group), User: string(call.User)}
	d, err := e.ask(ctx, c, events.EmergencyKey(request.GetGroup(), ""), request, events.GroupStateService)
	if body, ok := d.body.(interface{ GetEmergency() *events.GroupEmergency }); ok {
		return body.GetEmergency(), nil
	}
	return nil, err
}

// Communication says whether a call is going on in a group.
type Communication struct {
	Group          domain.GroupID
	Ongoing        bool
	PolicySessions []string
}

// reportCommunication logs a call server's report.
func (e *Edge) reportCommunication(ctx context.Context, c Caller, call Communication) (None, error) {
	if err := checkID("group", &call.Group); err != nil {
		return None{}, err
	}
	request := &events.CommunicationReported{Actor: c.Actor, Group: string(call.Group), Ongoing: call.Ongoing, PolicySessions: call.PolicySessions}
	_, err := e.ask(ctx, c, events.EmergencyKey(request.GetGroup(), ""), request, events.GroupStateService)
	return None{}, err
}

// CancelAnswer is the decision of the LMR system that defines a group, on a cancel that was forwarded to it.
type CancelAnswer struct {
	Forward *events.CancelForwarded
	Granted bool
	// Reason is the system's own words for a rejection.
	Reason string
}

// answerCancel logs an LMR system's answer. Once it returns, other than with
// ErrOutcomeUnknown or ErrOverloaded, the answer is in the log.
func (e *Edge) answerCancel(ctx context.Context, c Caller, a CancelAnswer) (None, error) {
	emergency := a.Forward.GetEmergency()
	_, err := e.ask(ctx, c, emergency.GetGroup(), &events.CancelAnswered{
		Actor: c.Actor, Group: emergency.GetGroup(), ForwardId: a.Forward.GetId(), EmergencyId: emergency.GetId(),
		User: a.Forward.GetUser(), Granted: a.Granted, Reason: strings.ToValidUTF8(fmt.Sprintf("%.256s", a.Reason), "\uFFFD"),
	}, events.GroupStateService)
	return None{}, err
}
