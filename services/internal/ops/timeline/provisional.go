package timeline

import (
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
)

func provisionalStep(at time.Time) Step {
	return Step{Step: "provisional", At: at, Summary: "Sent provisionally by the express lane, ahead of the log"}
}

// Provisional returns the timeline of an alert that is known from the express lane, where the log cannot give one.
func Provisional(s delivery.Status) Timeline {
	a := s.Alert
	pressed := a.GetRaisedAt().AsTime()
	t := Timeline{Alert: a, Degraded: s.Degraded, Missed: []Miss{}, MissedCounts: map[string]int{}, Steps: []Step{
		{Step: "requested", At: pressed, User: domain.UserOf(a), Summary: a.GetUser() + " pressed"},
		provisionalStep(later(pressed, a.GetProvisionalAt().AsTime())),
	}}
	if a.GetOutcome() == events.OutcomeWithdrawn {
		t.Steps = append(t.Steps, Step{
			Step: events.OutcomeWithdrawn, At: later(t.Steps[1].At, a.GetCancelledAt().AsTime()), Reason: a.GetReason(),
			Summary: "Withdrawn: the log refused the press (" + a.GetReason() + ")",
		})
	}
	timeSteps(t.Steps)
	if s.Progress == nil {
		return t
	}
	t.Delivery = *s.Progress
	t.Delivery.Unacknowledged = nil
	for _, user := range s.Progress.Unacknowledged {
		t.MissedCounts[NotAcknowledged]++
		if len(t.Missed) < maxMissed {
			t.Missed = append(t.Missed, Miss{User: user, Reason: NotAcknowledged})
		}
	}
	return t
}
