package groupstate

import (
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/machine/machinetest"
)

var (
	perilCall   = &events.GroupPerilRequested{Actor: chief, Group: fire}
	perilCancel = &events.GroupPerilCancelRequested{Actor: chief, Group: fire}
)

func TestPerilSurvivesARestartAndHasNoTimeLimitNorPriority(t *testing.T) {
	p := newPlay(t)
	begun := machinetest.As[*events.GroupPerilStarted](t, p.Ask(perilCall)).GetPeril()
	p.Restart()
	p.Wait(48 * time.Hour)
	if decisions := p.RunReactions(); len(decisions) > 0 {
		t.Fatalf("the peril led to %v", decisions)
	}
	if got := machinetest.As[*events.GroupPerilContinued](t, p.Ask(perilCall)).GetPeril(); got.GetId() != begun.GetId() {
		t.Errorf("a further call joined %v, want %v", got, begun)
	}
}

func TestAPerilRequestThatWasHeldUpUndoesNothingLater(t *testing.T) {
	p := newPlay(t)
	machinetest.As[*events.GroupPerilStarted](t, p.Ask(perilCall))
	p.Wait(10 * time.Second)
	machinetest.Refused(t, p.AskLate(11*time.Second, perilCancel), events.NotActive)
	machinetest.As[*events.GroupPerilCancelled](t, p.Ask(perilCancel))
	p.Restart()
	machinetest.Refused(t, p.AskLate(5*time.Second, perilCall), events.Stale)

	// The emergency would have ended that call's peril, had it come in time.
	p.Wait(time.Minute)
	p.start(fire)
	p.ended(p.Ask(cancelBy(chief, fire)))
	machinetest.Refused(t, p.AskLate(5*time.Second, perilCall), events.Stale)
	machinetest.As[*events.GroupPerilStarted](t, p.Ask(perilCall))
}

func TestAnAdhocGroupHasNoPeril(t *testing.T) {
	p, group := newPlay(t), events.AdhocGroupID(chief.GetUser(), "a")
	p.Append(events.AdhocService, &events.AlertRaised{Alert: &events.Alert{Id: "a", User: chief.GetUser(), Group: group}})
	machinetest.Refused(t, p.Ask(&events.GroupPerilRequested{Actor: chief, Group: group}), events.NotSupported)
	machinetest.Refused(t, p.Ask(&events.GroupPerilCancelRequested{Actor: chief, Group: group}), events.NotActive)
}

func TestPerilOutlivesItsGroupByADay(t *testing.T) {
	p := newPlay(t)
	// A test's directories have version 0, and only a later one than the start's can show a removal.
	p.Append(events.GroupStateService, &events.GroupPerilStarted{Peril: &events.GroupEmergency{Id: "p", Group: aid}, DirectoryVersion: -1})
	p.SetDirectory("users: []")
	p.RunReactions()
	p.Wait(removalGrace - time.Minute)
	if early := p.RunReactions(); len(early) > 0 {
		t.Fatalf("it ended early: %v", early)
	}
	p.Wait(time.Hour)
	decisions := p.RunReactions()
	if len(decisions) != 1 || machinetest.As[*events.GroupPerilCancelled](t, decisions[0]).GetPeril().GetCause() != groupRemoved || len(p.State().Perils) > 0 {
		t.Fatalf("got %v, and the state %v", decisions, p.State().Perils)
	}
}
