package groupstate

import (
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
	"github.com/tocsin-mcx/tocsin/services/internal/machine/machinetest"
)

// The scenarios in testdata show the procedures. These tests are about time and order.

const (
	cast = `
lmr_systems: [{id: county, link: adapter, domain: county.example}, {id: metro, link: adapter, domain: metro.example}]
users:
  - {id: "sip:chief@x", rights: [start_group_emergency, cancel_group_emergency]}
  - {id: "sip:bob@x"}
  - {id: "sip:calls@x", rights: [call_server]}
groups:
  - {id: "sip:fire@x", members: ["sip:chief@x", "sip:bob@x"], emergency_time_limit: 1h}
  - {id: "sip:aid@x", members: ["sip:chief@x", "sip:bob@x"], home: county, talkgroups: {county: 1, metro: 1}}
`
	fire, aid      = "sip:fire@x", "sip:aid@x"
	raised, normal = PriorityEmergency, PriorityNormal
)

var (
	chief, bob, calls = &events.Actor{User: "sip:chief@x"}, &events.Actor{User: "sip:bob@x"}, &events.Actor{User: "sip:calls@x"}
	county            = &events.Actor{User: "lmr:county", LmrSystem: "county"}
	metro             = &events.Actor{User: "lmr:metro", LmrSystem: "metro"}
)

type play struct {
	*machinetest.Log[Snapshot]
	t *testing.T
}

func newPlay(t *testing.T) play {
	return play{machinetest.New(t, events.GroupStateService, cast, func() machine.Machine[Snapshot] { return NewRules() }), t}
}

func (p play) start(group string) *events.GroupEmergency {
	p.t.Helper()
	return machinetest.As[*events.GroupEmergencyStarted](p.t, p.Ask(&events.GroupEmergencyRequested{Actor: chief, Group: group})).GetEmergency()
}

func (p play) ended(decision proto.Message) *events.GroupEmergencyCancelled {
	p.t.Helper()
	return machinetest.As[*events.GroupEmergencyCancelled](p.t, decision)
}

func cancelBy(by *events.Actor, group string) *events.CancelRequested {
	return &events.CancelRequested{Actor: by, Group: group, GroupEmergency: true}
}

func call(group string, sessions ...string) *events.CommunicationReported {
	return &events.CommunicationReported{Actor: calls, Group: group, Ongoing: len(sessions) > 0, PolicySessions: sessions}
}

func TestACancelThatWasHeldUpSparesALaterEmergency(t *testing.T) {
	p := newPlay(t)
	p.start(fire)
	p.Wait(10 * time.Second)
	machinetest.Refused(t, p.AskLate(11*time.Second, cancelBy(chief, fire)), events.NotActive)
	p.ended(p.AskLate(9*time.Second, cancelBy(chief, fire)))
}

func TestACallThatWasHeldUpDoesNotReviveACancelledEmergency(t *testing.T) {
	p := newPlay(t)
	p.start(fire)
	p.Ask(cancelBy(chief, fire))
	p.Restart()
	machinetest.Refused(t, p.AskLate(5*time.Second, &events.GroupEmergencyRequested{Actor: chief, Group: fire}), events.Stale)
	p.start(fire)
}

func TestAReportThatWasHeldUpDoesNotReviveAnEndedCall(t *testing.T) {
	p := newPlay(t)
	p.Ask(call(fire))
	machinetest.Refused(t, p.AskLate(5*time.Second, call(fire, "a")), events.Stale)
}

func TestTheTimeLimitOutlastsARestartAndEndsOnlyItsOwnEmergency(t *testing.T) {
	p := newPlay(t)
	p.start(fire)
	p.RunReactions()
	p.Restart()
	p.Wait(59 * time.Minute)
	if early := p.RunReactions(); len(early) > 0 {
		t.Fatalf("before the limit: %v", early)
	}
	p.Wait(time.Minute)
	timer := p.Due()[0]
	p.Ask(cancelBy(chief, fire))
	second := p.start(fire)
	machinetest.Refused(t, p.Decide(timer), events.NotActive)
	p.RunReactions()

	p.Wait(time.Hour)
	if e := p.ended(p.RunReactions()[0]).GetEmergency(); e.GetId() != second.GetId() || e.GetCause() != timeLimit {
		t.Errorf("got %v, want the time limit of %s", e, second.GetId())
	}
}

func TestAnEmergencyEndsWithTheLMRAddressesOfItsStartWhichNeedTheFeatureLevel(t *testing.T) {
	p := newPlay(t)
	p.start(aid)
	p.SetDirectory(strings.Replace(cast, "{county: 1, metro: 1}", "{county: 2}", 1))
	got := p.ended(p.Ask(cancelBy(county, aid))).GetEmergency().GetLmrAddresses()
	if len(got) != 2 || got[0].GetLmrSystem() != "county" || got[0].GetTalkgroup() != 1 {
		t.Errorf("it ended with %v, want talkgroup 1 on both systems", got)
	}

	p.Dir = p.Dir.AtLevel(directory.LevelFirst)
	if got := p.start(aid).GetLmrAddresses(); got != nil {
		t.Errorf("the first release would erase %v", got)
	}
}

func TestAReplicaWhoseDirectoryIsBehindDoesNotTakeAGroupForRemoved(t *testing.T) {
	p := newPlay(t)
	p.Append(events.GroupStateService, &events.GroupEmergencyStarted{Emergency: &events.GroupEmergency{Id: "e", Group: "sip:new@x"}, DirectoryVersion: 7})
	p.RunReactions()
	if len(p.State().Emergencies) != 1 {
		t.Error("the emergency was ended")
	}
}

func TestOnlyTheHomeSystemsGrantEndsAForwardedCancelAndOnlyForThatEmergency(t *testing.T) {
	p := newPlay(t)
	first := p.start(aid)
	forward := machinetest.As[*events.CancelForwarded](t, p.Ask(cancelBy(bob, aid)))
	answer := func(by *events.Actor, granted bool) proto.Message {
		return p.Ask(&events.CancelAnswered{Actor: by, Group: aid, ForwardId: forward.GetId(), EmergencyId: first.GetId(), User: forward.GetUser(), Granted: granted})
	}
	machinetest.As[*events.CancelForwarded](t, p.Ask(cancelBy(metro, aid)))
	machinetest.Refused(t, answer(metro, true), events.NotAuthorized)
	machinetest.As[*events.CancelRejected](t, answer(county, false))
	p.Wait(time.Hour)
	if d := p.ended(answer(county, true)); d.GetLmrSystem() != "county" || d.GetEmergency().GetCancelledBy() != bob.GetUser() {
		t.Errorf("got %v, want bob's cancel, granted by county", d)
	}
	p.start(aid)
	machinetest.Refused(t, answer(county, true), events.NotActive)
	p.ended(p.Ask(cancelBy(county, aid)))
}

func TestACancelIsJudgedByWhoTookPartEvenIfTheAdhocGroupWasRemovedFirst(t *testing.T) {
	p := newPlay(t)
	group := events.AdhocGroupID(bob.GetUser(), "a1")
	p.Append(events.AdhocService, &events.AlertRaised{Alert: &events.Alert{User: bob.GetUser(), Group: group}, Participants: []string{chief.GetUser()}})
	p.start(group)
	p.Append(events.AdhocService, &events.AdhocGroupRemoved{Group: group})
	p.ended(p.Ask(cancelBy(chief, group)))
	p.RunReactions()
	if s := p.State(); len(s.Adhoc)+len(s.Bearers)+len(s.Emergencies) > 0 {
		t.Errorf("something is left: %+v", s)
	}
}

func TestEveryStartAndEndChangesThePriorityInTheirOrder(t *testing.T) {
	p := newPlay(t)
	for range 2 {
		p.start(fire)
		p.Ask(cancelBy(chief, fire))
	}
	p.Restart()
	var got []string
	for _, d := range p.RunReactions() {
		got = append(got, machinetest.As[*events.BearerPriorityChanged](t, d).GetPriority())
	}
	if want := []string{raised, normal, raised, normal}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

// patch fails the test unless exactly these patches are pending. It logs them as applied, and returns the last outcome.
func (p play) patch(want map[string]string) (outcome *events.PolicySessionPatched) {
	p.t.Helper()
	p.RunReactions()
	p.Restart()
	got := map[string]string{}
	for session, pending := range p.State().Bearers[fire].Patches {
		got[session] = pending.Priority
		outcome = &events.PolicySessionPatched{Group: fire, PolicySession: session, Priority: pending.Priority, CauseId: pending.Cause, Result: PatchApplied}
		p.Append(events.GroupStateService, outcome)
	}
	if !maps.Equal(got, want) {
		p.t.Fatalf("got %v, want %v", got, want)
	}
	return outcome
}

func TestASessionHasEmergencyPriorityJustWhileItIsInACallInAnEmergency(t *testing.T) {
	p := newPlay(t)
	p.Ask(call(fire, "a", "b"))
	p.patch(nil)
	p.start(fire)
	p.patch(map[string]string{"a": raised, "b": raised})
	p.Ask(call(fire, "c", "b"))
	p.patch(map[string]string{"a": normal, "c": raised})
	p.Ask(cancelBy(chief, fire))
	p.patch(map[string]string{"b": normal, "c": normal})
	p.Ask(call(fire))
	if left := p.State().Bearers; len(left) > 0 {
		t.Errorf("something is left: %+v", left)
	}
}

func TestASlowReplicasRaiseThatLandsAfterTheEndIsUndone(t *testing.T) {
	p := newPlay(t)
	p.Ask(call(fire, "a"))
	p.start(fire)
	slow := p.patch(map[string]string{"a": raised})
	p.Ask(cancelBy(chief, fire))
	p.patch(map[string]string{"a": normal})
	p.Append(events.GroupStateService, slow)
	p.patch(map[string]string{"a": normal})
	p.patch(nil)
}

func TestACallWithSessionsPastTheLimitIsRefused(t *testing.T) {
	p := newPlay(t)
	var sessions []string
	for n := range maxSessions + 1 {
		sessions = append(sessions, strings.Repeat("a", n%500)+strings.Repeat("b", n/500+1))
	}
	machinetest.Refused(t, p.Ask(call(fire, sessions...)), events.LimitReached)
	machinetest.Refused(t, p.Ask(call(fire, strings.Repeat("a", maxSessionURL+1))), events.LimitReached)
	machinetest.As[*events.CommunicationChanged](t, p.Ask(call(fire, sessions[1:]...)))
}
