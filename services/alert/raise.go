package alert

import (
	"slices"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/alerting"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
)

// raise decides a press (TS 23.280 10.10.1.2.1). a is the user's active alert, if any.
// It leaves the group's state alone: only an emergency call changes that (note 3).
func raise(a *events.Alert, r machine.Request, press *events.AlertRequested) proto.Message {
	by := r.Actor()
	switch {
	case by == nil:
		return machine.Deny(events.UnknownUser)
	case press.GetGroup() != "":
		return raiseInGroup(a, by, r, press)
	}
	return raiseIndividual(a, by, r, press)
}

func raiseInGroup(a *events.Alert, by *directory.User, r machine.Request, press *events.AlertRequested) proto.Message {
	// Step 3. The user need not be affiliated: the alert affiliates them (step 9).
	g := r.Dir.Group(domain.GroupOf(press))
	switch {
	case g == nil:
		return machine.Deny(events.UnknownGroup)
	case !by.May(directory.Alert):
		return machine.Deny(events.NotAuthorized)
	case g.Preconfigured:
		return machine.Deny(events.PreconfiguredOnly)
	case !g.Alerts:
		return machine.Deny(events.AlertsNotAllowed)
	case by.EmergencyGroup != "" && by.EmergencyGroup != g.ID:
		return machine.Deny(events.NotDedicatedGroup)
	case !g.Admits(by):
		return machine.Deny(events.NotMember)
	case a != nil:
		return &events.AlertUpdated{Alert: alerting.Again(a, by, r, press)}
	}
	a = alerting.New(events.KindGroup, by, r, press)
	a.Group, a.Test = string(g.ID), g.Test
	if g.EscalateAfter > 0 {
		a.EscalateAt = timestamppb.New(r.Made.Add(g.EscalateAfter))
	}
	return &events.AlertRaised{Alert: a}
}

// maxRecipients bounds how many users the presses of one individual alert can name.
const maxRecipients = 32

func raiseIndividual(a *events.Alert, by *directory.User, r machine.Request, press *events.AlertRequested) proto.Message {
	to := r.Dir.User(domain.UserID(press.GetTo()))
	switch {
	case !by.May(directory.Alert):
		return machine.Deny(events.NotAuthorized)
	case press.GetTo() == "" || domain.UserID(press.GetTo()) == by.ID:
		return machine.Deny(events.NoTarget)
	case to == nil:
		return machine.Deny(events.UnknownUser)
	case to.Home != "":
		// TS 23.283 has no individual alert towards a radio, and the sender must not believe that one was sent.
		return machine.NotSupported()
	case a == nil:
		a = alerting.New(events.KindIndividual, by, r, press)
		a.To = []string{string(to.ID)}
		return &events.AlertRaised{Alert: a}
	}
	updated := alerting.Again(a, by, r, press)
	if !slices.Contains(a.GetTo(), string(to.ID)) {
		if len(a.GetTo()) == maxRecipients {
			return machine.Deny(events.LimitReached)
		}
		updated.To, updated.Revision = append(updated.To, string(to.ID)), a.GetRevision()+1
	}
	return &events.AlertUpdated{Alert: updated}
}
