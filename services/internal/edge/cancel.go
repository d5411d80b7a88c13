package edge

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// LMRWait is how long a caller waits for the LMR system that decides a cancel. Its answer counts after that too.
const LMRWait = 4 * time.Second

// Cancel asks to end an alert, a group's emergency state, or both.
type Cancel struct {
	// Group is empty for an individual alert.
	Group domain.GroupID
	// AlertUser is whose alert is to end, or empty if none is.
	AlertUser domain.UserID
	// With AlertID, only that alert ends. Without it, a cancel that finds no alert
	// at its target ends the one that it must mean, if there is one: see meant.
	AlertID domain.AlertID
	// Unrouted says that the transport could not make out the target. Only an unrouted alert can be meant.
	Unrouted       bool
	GroupEmergency bool
	Outcome, Note  string

	// archived is the alert that AlertID names, if it has left memory and the caller may see it.
	archived domain.AlertID
}

// AlertCancel is a cancel that names its alert by id.
type AlertCancel struct {
	ID             domain.AlertID
	GroupEmergency bool
	Outcome, Note  string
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
	// GroupPeril is asked only by itself.
	GroupPeril *Result `json:"group_peril,omitempty"`
	// Repeated says that this is the answer to an earlier request with the same key.
	Repeated bool `json:"-"`
	// Ended is the alert that the cancel ended, or nil. It may have another target than the cancel named.
	Ended *events.Alert `json:"-"`
	// Active is an alert of AlertUser's that is still active, whatever its target, and that the caller may see. While
	// there is one, a receipt that has no ids must not say that their emergency is over.
	Active *events.Alert `json:"-"`

	// decided is when the alert's part was first decided.
	decided time.Time
}

// Any reports whether any part had one of the results.
func (c Cancelled) Any(results ...string) bool {
	return c.Alert.Is(results...) || c.GroupEmergency.Is(results...) || c.GroupPeril.Is(results...)
}

// Refused returns the part that makes the whole a refusal: one was refused, and none was accepted or is pending.
func (c Cancelled) Refused() *Result {
	for _, part := range []*Result{c.Alert, c.GroupEmergency, c.GroupPeril} {
		if part.Is(events.Denied, events.NotSupported) && !c.Any(events.Accepted, events.Pending) {
			return part
		}
	}
	return nil
}

func (x *Cancel) check() error {
	switch {
	case !slices.Contains([]string{"", events.OutcomeReal, events.OutcomeFalseAlarm, events.OutcomeTest}, x.Outcome):
		return &InvalidError{Field: "outcome", Problem: "it is real, false_alarm or test"}
	case utf8.RuneCountInString(x.Note) > MaxNote:
		return &InvalidError{Field: "note", Problem: fmt.Sprintf("it has at most %d characters", MaxNote)}
	}
	x.Note = strings.ToValidUTF8(x.Note, "\uFFFD")
	return checkID("user", &x.AlertUser)
}

func (e *Edge) cancelAlert(ctx context.Context, c Caller, x AlertCancel) (Cancelled, error) {
	found, err := e.Find(ctx, c, x.ID)
	if err != nil {
		return Cancelled{}, err
	}
	aimed := Cancel{GroupEmergency: x.GroupEmergency, Outcome: x.Outcome, Note: x.Note}.of(found.Alert)
	if found.Visible {
		aimed.archived = x.ID
	}
	return e.cancel(ctx, c, aimed)
}

// of returns the cancel, aimed at one alert.
func (x Cancel) of(a *events.Alert) Cancel {
	x.Group, x.AlertUser, x.AlertID, x.Unrouted = domain.GroupOf(a), domain.UserOf(a), domain.IDOf(a), false
	return x
}

// cancel asks for a cancel (TS 23.280 10.10.1.2.2, 10.10.3.3.2; TS 23.283 10.6.2.3).
// Refusals are among the results, and not errors.
func (e *Edge) cancel(ctx context.Context, c Caller, x Cancel) (Cancelled, error) {
	// The press that named a malformed group became an unrouted alert, and the same words must end it.
	malformed := checkID("group", &x.Group)
	if malformed != nil || x.Unrouted {
		x.Group, x.Unrouted = "", true
	}
	if err := x.check(); err != nil {
		return Cancelled{}, err
	}
	answer, err := e.submitCancel(ctx, c, x)
	if err != nil {
		return Cancelled{}, err
	}
	if x.AlertUser != "" && x.AlertID == "" && answer.Ended == nil {
		e.Sync(ctx) // another gateway may have answered a press a moment ago
		// A desk is denied at an individual alert that it may not see, and can still mean the unrouted one.
		missed := answer.Alert.Is(events.NotActive) || answer.Alert.Is(events.Denied) && c.ID() != x.AlertUser
		if missed && !x.Unrouted {
			if err := e.cancelMeant(ctx, c, x, &answer); err != nil {
				return Cancelled{}, err
			}
		}
	}
	if malformed != nil && (answer.Alert == nil || answer.Alert.Is(events.NotActive)) {
		return Cancelled{}, malformed
	}
	active := e.ActiveAlerts(x.AlertUser)
	if i := slices.IndexFunc(active, func(a *events.Alert) bool { return e.sees(c, a) }); i >= 0 {
		answer.Active = active[i]
	}
	return answer, nil
}

// submitCancel asks the service that owns each part of a cancel, in one request.
func (e *Edge) submitCancel(ctx context.Context, c Caller, x Cancel) (Cancelled, error) {
	var (
		answer   Cancelled
		services []string
	)
	if x.AlertUser != "" && x.Unrouted && !e.Directory.Current().Has(directory.LevelDesks) {
		answer.Alert = &Result{Result: events.NotActive} // there are none yet, and an old decider would end the individual alert
	} else if x.AlertUser != "" {
		services = append(services, alertService(x.Group))
	}
	if x.GroupEmergency && x.Group == "" {
		answer.GroupEmergency = &Result{Result: events.NotActive} // an individual or unrouted alert has no group
	} else if x.GroupEmergency {
		services = append(services, events.GroupStateService)
	}
	if len(services) == 0 {
		return answer, nil
	}
	request := &events.CancelRequested{
		Actor: c.Actor, Group: string(x.Group), AlertUser: string(x.AlertUser), AlertId: string(x.AlertID),
		GroupEmergency: slices.Contains(services, events.GroupStateService), Outcome: x.Outcome, Note: x.Note,
		KnownAlertId: string(e.knownAlert(ctx, c, x)), Unrouted: x.Unrouted,
	}
	decisions, err := e.submit(ctx, e.newRequest(c, events.EmergencyKey(request.GetGroup(), request.GetAlertUser()), request, services...))
	if err != nil {
		return Cancelled{}, err
	}
	for service, d := range decisions {
		answer.Repeated = answer.Repeated || d.repeats != ""
		if service == events.GroupStateService {
			answer.GroupEmergency = e.result(ctx, d)
		} else {
			answer.Alert, answer.Ended, answer.decided = e.result(ctx, d), alertOf(d.body), d.decided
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
