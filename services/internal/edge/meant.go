package edge

import (
	"context"
	"slices"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// cancelMeant ends the alert that a cancel must mean, if there is one, and puts the result into the answer.
func (e *Edge) cancelMeant(ctx context.Context, c Caller, x Cancel, answer *Cancelled) error {
	a := meant(x, e.User(c), e.recentAlerts(x.AlertUser))
	if a == nil || !e.sees(c, a) {
		return nil
	}
	second, err := e.submitCancel(ctx, c, Cancel{Outcome: x.Outcome, Note: x.Note}.of(a))
	// The caller named another target, so a denial would tell them of an alert that they may not see.
	if second.Alert.Is(events.Accepted) || c.ID() == x.AlertUser {
		answer.Alert, answer.Ended = second.Alert, second.Ended
	}
	return err
}

// meant returns the alert that a cancel must be about, when it has no id and found nothing at its target.
// alerts are the active and lately ended ones of the user whom it names.
//
// Handsets and radios cancel with the target that they pressed with. So a cancel means the user's unrouted
// alert; or, if it is their own and has no target, the one in their emergency group, where such a press goes.
func meant(x Cancel, by *directory.User, alerts []*events.Alert) *events.Alert {
	own := by != nil && by.ID == x.AlertUser
	if x.Group != "" && !own && !by.IsSystem() {
		return nil // anyone else knows an unrouted alert as one without a group
	}
	active := func(kind string, group domain.GroupID) *events.Alert {
		for _, a := range alerts {
			if a.GetState() == events.Active && a.GetKind() == kind && domain.GroupOf(a) == group {
				return a
			}
		}
		return nil
	}
	candidate := active(events.KindUnrouted, "")
	if x.Unrouted {
		return candidate
	}
	if candidate == nil && own && x.Group == "" {
		candidate = active(events.KindGroup, by.EmergencyGroup)
	}
	// If an alert at the target has ended since the candidate's last press, this is that one's cancel, sent twice.
	sentTwice := slices.ContainsFunc(alerts, func(a *events.Alert) bool {
		return domain.GroupOf(a) == x.Group && a.GetCancelledAt().AsTime().After(candidate.GetPressedAt().AsTime())
	})
	if sentTwice {
		return nil
	}
	return candidate
}
