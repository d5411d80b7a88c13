package timeline

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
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

	User      string `json:"user,omitempty"`
	Via       string `json:"via,omitempty"`
	Revision  int32  `json:"revision,omitempty"`
	Count     int    `json:"count,omitempty"`
	Result    string `json:"result,omitempty"`
	Reason    string `json:"reason,omitempty"`
	DecidedBy string `json:"decided_by,omitempty"`
	TraceID   string `json:"trace_id,omitempty"`
	TraceURL  string `json:"trace_url,omitempty"`
}

// requestStep reports false for a timer or a reaction, whose decision says all.
func requestStep(e *events.Event, first bool) (Step, bool) {
	body, ok := e.Data.(interface{ GetActor() *events.Actor })
	if !ok {
		return Step{}, false
	}
	s := Step{User: body.GetActor().GetUser(), Via: body.GetActor().GetVia()}
	var did string
	switch body := body.(type) {
	case *events.AlertRequested:
		if s.Step, did = "pressed_again", "pressed again"; first {
			s.Step, did = "requested", "pressed"
		}
	case *events.TakeRequested:
		s.Step, did = "take_requested", "asked to take it"
	case *events.CancelRequested:
		if s.Step, did = "cancel_requested", "asked to cancel it"; body.GetGroupEmergency() {
			did += " and the group's emergency"
		}
	case *events.CancelAnswered:
		if s.Step, s.Result, did = "lmr_answer", events.Denied, "refused to end the group's emergency"; body.GetGranted() {
			s.Result, did = events.Accepted, "agreed to end the group's emergency"
		}
		s.Reason = body.GetReason()
	default:
		return Step{}, false
	}
	s.Summary = fmt.Sprintf("%s %s, over %s", s.User, did, strings.ToUpper(s.Via))
	return s, true
}

func decisionStep(e *events.Event) Step {
	s := Step{DecidedBy: e.DecidedBy}
	var a *events.Alert
	if d, ok := e.Data.(interface{ GetAlert() *events.Alert }); ok {
		a = d.GetAlert()
	}
	s.Revision = a.GetRevision()
	switch d := e.Data.(type) {
	case *events.AlertRaised:
		s.Step, s.Summary, s.Count = "raised", "Raised", len(d.GetParticipants())
	case *events.AlertUpdated:
		s.Step, s.Summary = "updated", fmt.Sprintf("Now at revision %d", s.Revision)
	case *events.AlertTaken:
		s.Step, s.User, s.Summary = "taken", a.GetTakenBy(), "Taken by "+a.GetTakenBy()
	case *events.AlertEscalated:
		s.Step, s.Count = "escalated", len(a.GetEscalatedTo())
		s.Summary = "Not taken in time: escalated to " + cmp.Or(strings.Join(a.GetEscalatedTo(), ", "), "nobody")
	case *events.AlertCancelled:
		s.Step, s.User, s.Summary = "cancelled", a.GetCancelledBy(), "Cancelled by "+a.GetCancelledBy()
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
		s.Step, s.Summary = "decided", e.Type
	}
	s.Summary += fmt.Sprintf(" (%s, %s)", e.Source, e.DecidedBy)
	return s
}

// waveSteps tells the first and the last of one revision's deliveries or acknowledgements.
func waveSteps(key waveKey, w wave, what string) []Step {
	if key.system != "" {
		s := Step{Step: "lmr_answer", At: w.first, User: key.system, Revision: key.revision, Result: events.Accepted}
		if s.Summary = key.system + " accepted " + what; key.status == events.Failed {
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
