package edge

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"

	"github.com/tocsin-mcx/tocsin/events"
)

// LMRWait is how long a caller waits for the LMR system that decides a cancel. Its answer counts after that too.
const LMRWait = 4 * time.Second

// Cancel asks to end an alert, a group's emergency state, or both.
type Cancel struct {
	// Group is empty for an individual alert.
	Group string
	// AlertUser is whose alert is to end, or empty if none is. With AlertID, only that alert ends.
	AlertUser, AlertID string
	GroupEmergency     bool
	Outcome, Note      string
}

// Result is the answer to one part of a cancel.
type Result struct {
	// Result is events.Accepted, Denied, NotActive, NotSupported or Pending.
	Result string `json:"result"`
	Reason string `json:"reason,omitempty"`
	// Detail is the cause in words, such as an LMR system's own.
	Detail string `json:"detail,omitempty"`
}

// Is reports whether a part was asked, and had one of the results.
func (r *Result) Is(results ...string) bool { return r != nil && slices.Contains(results, r.Result) }

// Cancelled has a result for each part that was asked. Each is granted or denied on its own.
type Cancelled struct {
	Alert          *Result `json:"alert,omitempty"`
	GroupEmergency *Result `json:"group_emergency,omitempty"`
	// Repeated says that this is the answer to an earlier request with the same key.
	Repeated bool `json:"-"`
}

// Any reports whether either part had one of the results.
func (c Cancelled) Any(results ...string) bool {
	return c.Alert.Is(results...) || c.GroupEmergency.Is(results...)
}

// Refused returns the part that makes the whole a refusal: one was refused, and none was accepted or is pending.
func (c Cancelled) Refused() *Result {
	for _, part := range []*Result{c.Alert, c.GroupEmergency} {
		if part.Is(events.Denied, events.NotSupported) && !c.Any(events.Accepted, events.Pending) {
			return part
		}
	}
	return nil
}

func (x *Cancel) check() error {
	switch {
	case !slices.Contains([]string{"", events.OutcomeReal, events.OutcomeFalseAlarm, events.OutcomeTest}, x.Outcome):
		return &InvalidError{"outcome", "it is real, false_alarm or test"}
	case utf8.RuneCountInString(x.Note) > MaxNote:
		return &InvalidError{"note", fmt.Sprintf("it has at most %d characters", MaxNote)}
	}
	x.Note = strings.ToValidUTF8(x.Note, "\uFFFD")
	return errors.Join(checkID("group", &x.Group), checkID("user", &x.AlertUser))
}

// Cancel asks for a cancel (TS 23.280 10.10.1.2.2, 10.10.3.3.2; TS 23.283 10.6.2.3).
// Refusals are among the results, and not errors.
func (e *Edge) Cancel(ctx context.Context, c Caller, x Cancel) (Cancelled, error) {
	if err := x.check(); err != nil {
		return Cancelled{}, err
	}
	var (
		answer   Cancelled
		services []string
	)
	if x.AlertUser != "" {
		services = append(services, alertService(x.Group))
	}
	if x.GroupEmergency && x.Group == "" {
		answer.GroupEmergency = &Result{Result: events.NotActive} // an individual alert has no group
	} else if x.GroupEmergency {
		services = append(services, events.GroupStateService)
	}
	if len(services) == 0 {
		return answer, nil
	}
	decisions, err := e.ask(ctx, c, events.EmergencyKey(x.Group, x.AlertUser), &events.CancelRequested{
		Actor: c.Actor, Group: x.Group, AlertUser: x.AlertUser, AlertId: x.AlertID,
		GroupEmergency: slices.Contains(services, events.GroupStateService), Outcome: x.Outcome, Note: x.Note,
	}, services...)
	if err != nil {
		return Cancelled{}, err
	}
	for service, d := range decisions {
		answer.Repeated = answer.Repeated || d.repeated
		if service == events.GroupStateService {
			answer.GroupEmergency = e.result(ctx, d)
		} else {
			answer.Alert = e.result(ctx, d)
		}
	}
	return answer, nil
}

func (e *Edge) result(ctx context.Context, d decision) *Result {
	switch body := d.body.(type) {
	case *events.Refused:
		return &Result{Result: body.GetResult(), Reason: body.GetReason(), Detail: body.GetDetail()}
	case *events.CancelForwarded:
		return e.awaitLMR(ctx, body)
	}
	return &Result{Result: events.Accepted}
}

func (e *Edge) awaitLMR(ctx context.Context, forward *events.CancelForwarded) *Result {
	ctx, cancel := context.WithTimeout(ctx, LMRWait)
	defer cancel()
	var rejection *events.CancelRejected
	err := e.replica.Await(ctx, func() (answered bool) {
		rejection, answered = e.Hub.Answer(domain.AlertID(forward.GetId()))
		return answered
	})
	switch {
	case err != nil:
		return &Result{Result: events.Pending, Reason: events.LMRSilent}
	case rejection != nil:
		return &Result{Result: events.Denied, Reason: events.LMRRefused, Detail: rejection.GetReason()}
	}
	return &Result{Result: events.Accepted}
}

// AnswerCancel passes on an LMR system's answer to a forwarded cancel. Once it
// returns, other than with ErrOutcomeUnknown or ErrOverloaded, the answer is in the log.
func (e *Edge) AnswerCancel(ctx context.Context, c Caller, forward *events.CancelForwarded, granted bool, reason string) error {
	group := forward.GetEmergency().GetGroup()
	_, err := e.askOne(ctx, c, group, &events.CancelAnswered{
		Actor: c.Actor, Group: group, ForwardId: forward.GetId(), EmergencyId: forward.GetEmergency().GetId(),
		User: forward.GetUser(), Granted: granted, Reason: strings.ToValidUTF8(fmt.Sprintf("%.256s", reason), "\uFFFD"),
	}, events.GroupStateService)
	return err
}
