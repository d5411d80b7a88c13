package alert

import (
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/alerting"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
)

// raise decides a press (TS 23.280 10.10.1.2.1). a is the user's active alert, if any.
// It leaves the group's state alone: only an emergency call changes that (note 3).
func raise(a *events.Alert, r machine.Request, press *events.AlertRequested) proto.Message {
	var (
		by      = r.Actor()
		raised  *events.Alert
		refusal *events.Refused
	)
	switch {
	case by == nil:
		refusal = machine.Deny(events.UnknownUser)
	case press.GetTargetError() != "":
		refusal = machine.Deny(press.GetTargetError())
	case press.GetGroup() != "":
		raised, refusal = raiseInGroup(a, by, r, press)
	default:
		raised, refusal = raiseIndividual(a, by, r, press)
	}
	if refusal != nil {
		return alerting.RefusePress(refusal, r, press)
	}
	return accept(a, raised, r)
}

// accept returns the decision on a press that turns the old alert, which may be nil, into a.
func accept(old, a *events.Alert, r machine.Request) proto.Message {
	alerting.EnsureAnswer(a, r)
	if old == nil {
		return &events.AlertRaised{Alert: a}
	}
	return &events.AlertUpdated{Alert: a}
}

func raiseInGroup(a *events.Alert, by *directory.User, r machine.Request, press *events.AlertRequested) (*events.Alert, *events.Refused) {
	// Step 3. The user need not be affiliated: the alert affiliates them (step 9).
	g, atLevel := r.Dir.GroupFor(by, domain.GroupOf(press)), r.Dir.Has(directory.LevelDesks)
	switch {
	case a != nil && r.Dir.Group(domain.GroupOf(press)) == nil && atLevel && by.May(directory.Alert):
		// The group was renamed or removed during the alert, which keeps the audience of its start.
		return alerting.Again(a, by, r, press), nil
	case g == nil:
		return nil, machine.Deny(events.UnknownGroup)
	case !by.May(directory.Alert):
		return nil, machine.Deny(events.NotAuthorized)
	case g.Preconfigured:
		return nil, machine.Deny(events.PreconfiguredOnly)
	case !g.Alerts:
		return nil, machine.Deny(events.AlertsNotAllowed)
	case by.EmergencyGroup != "" && by.EmergencyGroup != g.ID:
		return nil, machine.Deny(events.NotDedicatedGroup)
	case !r.Dir.Admits(g, by):
		return nil, machine.Deny(events.NotMember)
	case a != nil:
		return alerting.Again(a, by, r, press), nil
	}
	a = alerting.New(events.KindGroup, by, r, press)
	a.Group, a.Test = string(g.ID), g.Test
	if atLevel {
		a.Dispatchers = domain.Strings(alerting.Fitting(nil, r.Dir.Listable(g.Agency, g.Dispatchers)))
		a.LmrAddresses = alerting.LMRAddresses(r.Dir, g, by)
	}
	return a, nil
}

// maxRecipients bounds how many users the presses of one individual alert can name.
const maxRecipients = 32

func raiseIndividual(a *events.Alert, by *directory.User, r machine.Request, press *events.AlertRequested) (*events.Alert, *events.Refused) {
	named := domain.UserID(press.GetTo())
	to := r.Dir.UserFor(by, named)
	switch {
	case !by.May(directory.Alert):
		return nil, machine.Deny(events.NotAuthorized)
	case named == "" || named == by.ID:
		return nil, machine.Deny(events.NoTarget)
	case to == nil:
		return nil, machine.Deny(events.UnknownUser)
	case to.Home != "":
		// TS 23.283 has no individual alert towards a radio, and the sender must not believe that one was sent.
		return nil, machine.NotSupported()
	case a == nil:
		a = alerting.New(events.KindIndividual, by, r, press)
		a.To, a.LmrAddresses = []string{string(to.ID)}, alerting.HomeAddress(r.Dir, by)
		return a, nil
	}
	updated := alerting.Again(a, by, r, press)
	if !slices.Contains(a.GetTo(), string(to.ID)) {
		if len(a.GetTo()) == maxRecipients {
			return nil, machine.Deny(events.LimitReached)
		}
		updated.To, updated.Revision = append(updated.To, string(to.ID)), a.GetRevision()+1
	}
	return updated, nil
}
