package timeline

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
)

// Step is one thing that happened to an alert.
type Step struct {
	Step string    `json:"step"`
	At   time.Time `json:"at"`
	// Elapsed is since the press, and Delta since the step before.
	Elapsed int64 `json:"elapsed_ms"`
	Delta   int64 `json:"delta_ms"`
	// Summary is for people. Programs go by the other fields.
	Summary string `json:"summary"`

	User      domain.UserID `json:"user,omitempty"`
	Via       string        `json:"via,omitempty"`
	Revision  int32         `json:"revision,omitempty"`
	Count     int           `json:"count,omitempty"`
	Result    string        `json:"result,omitempty"`
	Reason    string        `json:"reason,omitempty"`
	DecidedBy string        `json:"decided_by,omitempty"`
	TraceID   string        `json:"trace_id,omitempty"`
	TraceURL  string        `json:"trace_url,omitempty"`
}

// requestSteps returns the steps of a request. A timer or a reaction has none, since its decision says all.
// The exception is the reaction to a refused press: that press is under another key, so it is told from here.
func requestSteps(e *events.Event, first bool) []Step {
	due, unrouted := e.Data.(*events.UnroutedAlertDue)
	if !unrouted {
		return actorSteps(e.Data, madeAt(e), first)
	}
	pressed := madeAt(e)
	if due.GetPressedAt() != nil {
		pressed = earlier(pressed, due.GetPressedAt().AsTime())
	}
	return append(actorSteps(due.GetPress(), pressed, first), Step{
		Step: "unrouted", At: madeAt(e), Result: events.Denied, Reason: due.GetReason(),
		Summary: fmt.Sprintf("Refused for its target (%s), and passed to the sender's desks", due.GetReason()),
	})
}

// actorSteps returns the steps of a request that a user or an LMR system made.
func actorSteps(request proto.Message, at time.Time, first bool) []Step {
	body, ok := request.(interface{ GetActor() *events.Actor })
	if !ok {
		return nil
	}
	s := Step{At: at, User: domain.UserOf(body.GetActor()), Via: body.GetActor().GetVia()}
	var did string
	switch body := body.(type) {
	case *events.AlertRequested:
		s.Step, did = "pressed_again", "pressed again"
		if first {
			s.Step, did = "requested", "pressed"
		}
	case *events.TakeRequested:
		s.Step, did = "take_requested", "asked to take it"
	case *events.TakeReleaseRequested:
		s.Step, did = "release_requested", "asked to give it up"
	case *events.LocationRequested:
		s.Step, did = "location_requested", "asked for the sender's position"
	case *events.CriteriaRequested:
		s.Step, did = "criteria_requested", "asked to replace its criteria"
	case *events.CancelRequested:
		s.Step, did = "cancel_requested", "asked to cancel it"
		if body.GetGroupEmergency() {
			did += " and the group's emergency"
		}
	case *events.CancelAnswered:
		s.Step, s.Reason = "lmr_answer", body.GetReason()
		s.Result, did = events.Denied, "refused to end the group's emergency"
		if body.GetGranted() {
			s.Result, did = events.Accepted, "agreed to end the group's emergency"
		}
	default:
		return nil
	}
	s.Summary = fmt.Sprintf("%s %s, over %s", s.User, did, strings.ToUpper(s.Via))
	if body.GetActor().GetExpiredToken() {
		summary := fmt.Sprintf("The token of %s had expired, and the grace period allowed the request", s.User)
		return []Step{s, {Step: "expired_token", At: at, User: s.User, Summary: summary}}
	}
	return []Step{s}
}

// decisionSteps returns the step of a decision, and then one for the desks that it adds, if any.
// before is the alert as the decision found it, or nil.
func decisionSteps(request, decision *events.Event, before *events.Alert) []Step {
	var a *events.Alert
	if d, ok := decision.Data.(interface{ GetAlert() *events.Alert }); ok {
		a = d.GetAlert()
	}
	s := describeDecision(request, decision, before, a)
	s.At = later(madeAt(request), decision.Appended)
	s.Revision, s.DecidedBy = a.GetRevision(), decision.DecidedBy
	s.Summary += fmt.Sprintf(" (%s, %s)", decision.Source, decision.DecidedBy)

	added := slices.DeleteFunc(slices.Clone(a.GetDesks()), func(desk string) bool { return isDesk(before, domain.UserID(desk)) })
	desks := Step{Step: "desks", At: s.At, Revision: s.Revision, Count: len(added), Summary: "Sent to the desks: " + strings.Join(added, ", ")}
	switch {
	case len(added) > 0:
		return []Step{s, desks}
	case lacksDesk(a) && !lacksDesk(before):
		desks.Step, desks.Summary = "no_desk", "No desk answers for the sender"
		return []Step{s, desks}
	}
	return []Step{s}
}

// lacksDesk reports whether an alert needed a desk, and has none.
func lacksDesk(a *events.Alert) bool {
	needed := a.GetKind() == events.KindUnrouted || a.GetUnheardAt() != nil || slices.Contains(a.GetWarnings(), events.NoDesk)
	return needed && len(a.GetDesks()) == 0
}

func describeDecision(request, decision *events.Event, before, a *events.Alert) (s Step) {
	switch d := decision.Data.(type) {
	case *events.AlertRaised:
		s.Step, s.Summary, s.Count = "raised", "Raised", len(d.GetParticipants())
	case *events.AlertUpdated:
		s.Step, s.Summary = describeUpdate(request, before, a)
	case *events.AlertUnheard:
		s.Step, s.Summary = "unheard", "Nobody acknowledged it in time"
	case *events.AlertTaken:
		s.Step, s.User, s.Summary = "taken", domain.UserID(a.GetTakenBy()), "Taken by "+a.GetTakenBy()
	case *events.TakeReleased:
		s.User, s.Reason = domain.UserID(d.GetHolder()), d.GetCause()
		s.Step, s.Summary = "released", "Given up by "+d.GetHolder()
		if s.Reason != events.GivenUp {
			s.Step, s.Summary = "take_lapsed", fmt.Sprintf("The take by %s lapsed: %s", s.User, cmp.Or(lapseCauses[s.Reason], s.Reason))
		}
	case *events.AlertEscalated:
		s.Step, s.Count = "escalated", len(a.GetEscalatedTo())
		s.Summary = "Not taken in time: escalated to " + cmp.Or(strings.Join(a.GetEscalatedTo(), ", "), "nobody")
	case *events.AlertCancelled:
		s.Step, s.User, s.Summary = "cancelled", domain.UserID(a.GetCancelledBy()), "Cancelled by "+a.GetCancelledBy()
		if a.GetOutcome() != "" {
			s.Summary += " as " + a.GetOutcome()
		}
	case *events.ParticipantsChanged:
		s.Step, s.Summary = "participants_changed", fmt.Sprintf("%d joined and %d left", len(d.GetJoined()), len(d.GetLeft()))
	case *events.InitiatorCleared:
		s.Step, s.Summary = "initiator_cleared", "The initiator cleared their own emergency state"
	case *events.AdhocGroupRemoved:
		s.Step, s.Summary = "group_removed", "The ad hoc group was removed"
	case *events.GroupEmergencyCancelled:
		s.Step, s.Summary = "group_emergency_cancelled", "The group's emergency ended"
	case *events.CancelForwarded:
		s.Step, s.Summary = "cancel_forwarded", "The group's emergency was left to "+events.SystemID(d.GetLmrSystem())
	case *events.CancelRejected:
		s.Step, s.Summary, s.Reason = "cancel_rejected", "The group's emergency stays", d.GetReason()
	case *events.Refused:
		s.Step, s.Result, s.Reason = "refused", d.GetResult(), d.GetReason()
		s.Summary = "Refused: " + cmp.Or(s.Reason, s.Result)
	case *events.Repeated:
		s.Step, s.Summary = "repeated", "A retry: answered as before"
	default:
		s.Step, s.Summary = "decided", decision.Type
	}
	return s
}

var lapseCauses = map[string]string{
	events.HolderRemoved: "the directory no longer lists them as a dispatcher",
	events.ConsoleLost:   "their console was lost",
}

func describeUpdate(request *events.Event, before, a *events.Alert) (step, summary string) {
	_, replaced := request.Data.(*events.CriteriaRequested)
	switch {
	case replaced:
		return "criteria_replaced", fmt.Sprintf("Criteria replaced: now at revision %d", a.GetRevision())
	case len(a.GetFurtherCriteria()) > len(before.GetFurtherCriteria()):
		return "updated", fmt.Sprintf("Criteria widened: now at revision %d", a.GetRevision())
	case a.GetRevision() == before.GetRevision():
		return "updated", fmt.Sprintf("Still at revision %d", a.GetRevision())
	}
	return "updated", fmt.Sprintf("Now at revision %d", a.GetRevision())
}

// waveSteps returns the first and the last of one revision's deliveries or acknowledgements.
func waveSteps(key waveKey, w wave, what string) []Step {
	if key.system != "" {
		s := Step{Step: "lmr_answer", At: w.first, User: key.system, Revision: key.revision, Result: events.Accepted}
		s.Summary = fmt.Sprintf("%s accepted %s", key.system, what)
		if key.status == events.Failed {
			s.Step, s.Result, s.Reason = "lmr_failed", "", w.reason
			s.Summary = fmt.Sprintf("%s did not accept %s: %s", key.system, what, w.reason)
		}
		return []Step{s}
	}
	noun := map[string]string{events.Sent: "delivery", events.Acknowledged: "acknowledgement"}[key.status]
	return []Step{
		{Step: "first_" + noun, At: w.first, Revision: key.revision, Summary: fmt.Sprintf("First %s of %s", noun, what)},
		{Step: "last_" + noun, At: w.last, Revision: key.revision, Count: w.count, Summary: fmt.Sprintf("Last %s of %s, %d in all", noun, what, w.count)},
	}
}
