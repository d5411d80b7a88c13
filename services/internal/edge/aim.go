package edge

import (
	"context"
	"slices"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// cancelMeant ends the alert that a cancel must mean, if there is one, and puts the result into the answer.
func (e *Edge) cancelMeant(ctx context.Context, c Caller, x Cancel, answer *Cancelled) error {
	alerts := e.Hub.RaisedBy(x.AlertUser)
	if answer.Repeated { // the log's times are in milliseconds, and a retry must not end a press that may have come after
		alerts = slices.DeleteFunc(alerts, func(a *events.Alert) bool {
			return a.GetState() == events.Active && a.GetPressedAt().AsTime().Equal(answer.decided)
		})
	}
	a := meant(x, e.User(c), alerts, answer.decided)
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
//
// It judges by the state at the time when the cancel was first decided. A retry is then aimed as its first attempt
// was: it gets that attempt's answer, finishes what that left undone, and never ends a later press.
func meant(x Cancel, by *directory.User, alerts []*events.Alert, at time.Time) *events.Alert {
	own := by != nil && by.ID == x.AlertUser
	if x.Group != "" && !own && !by.IsSystem() {
		return nil // anyone else knows an unrouted alert as one without a group
	}
	active := func(kind string, group domain.GroupID) *events.Alert {
		for _, a := range alerts {
			if activeAt(a, at) && a.GetKind() == kind && domain.GroupOf(a) == group {
				return a
			}
		}
		return nil
	}
	candidate := active(events.KindUnrouted, "")
	if candidate == nil && own && x.Group == "" {
		candidate = active(events.KindGroup, by.EmergencyGroup)
	}
	// If an alert at the target has ended since the candidate's last press, this is that one's cancel, sent twice.
	sentTwice := slices.ContainsFunc(alerts, func(a *events.Alert) bool {
		ended := a.GetCancelledAt().AsTime()
		return a != candidate && domain.GroupOf(a) == x.Group && ended.After(candidate.GetPressedAt().AsTime()) && !ended.After(at)
	})
	if sentTwice {
		return nil
	}
	return candidate
}

// activeAt reports whether an alert was active at a time, and has not been pressed again since.
func activeAt(a *events.Alert, at time.Time) bool {
	return !a.GetPressedAt().AsTime().After(at) && (a.GetState() == events.Active || !a.GetCancelledAt().AsTime().Before(at))
}

// knownAlert returns the latest alert at a cancel's target that the caller may see, if it is another user's.
// The deciders forget an alert's recipients when it ends, and the hub remembers.
func (e *Edge) knownAlert(ctx context.Context, c Caller, x Cancel) domain.AlertID {
	sender := x.AlertUser
	if initiator, adhoc := events.AdhocInitiator(string(x.Group)); adhoc {
		sender = domain.UserID(initiator)
	}
	if x.archived != "" || sender == "" || sender == c.ID() || x.Unrouted {
		return x.archived
	}
	alerts := []*events.Alert{e.Hub.Alert(x.AlertID)}
	if alerts[0] == nil {
		e.Sync(ctx) // the caller may have heard of it from another gateway
		alerts = e.Hub.RaisedBy(sender)
	}
	for _, a := range alerts {
		if domain.GroupOf(a) == x.Group && (x.AlertID == "" || x.AlertID == domain.IDOf(a)) && e.sees(c, a) {
			return domain.IDOf(a)
		}
	}
	return ""
}
