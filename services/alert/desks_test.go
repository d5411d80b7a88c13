package alert

import (
	"cmp"
	"fmt"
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

// These tests are about the timers, which scenarios cannot wait for, and the feature level.

const (
	bob   = "sip:bob@test"
	desk  = "sip:desk@test"
	noc   = "sip:noc@test"
	chief = "sip:chief@test"
	typo  = "sip:frie@test"
)

// station returns a directory with three tiers of desks for alice. fields are further ones of her emergency group.
func station(fields string) string {
	return `
desks: [sip:noc@test]
lmr_systems: [{id: east, domain: east.example}, {id: west, domain: west.example}]
users:
  - {id: sip:alice@test, rights: [alert, cancel_own_alert], emergency_group: sip:fire@test, radio_ids: {east: 5}}
  - {id: sip:bob@test, rights: [alert]}
  - {id: sip:desk@test, rights: [dispatch, cancel_any_alert]}
  - {id: sip:noc@test, rights: [dispatch]}
  - {id: sip:chief@test, rights: [dispatch, admin]}
groups:
  - {id: sip:fire@test, members: [sip:alice@test, sip:desk@test], talkgroups: {east: 1}, ` + fields + `}`
}

type play struct {
	*machinetest.Log[Snapshot]
	t *testing.T
}

func newPlay(t *testing.T, dir string) play {
	return play{machinetest.New(t, events.AlertService, dir, func() machine.Machine[Snapshot] { return NewRules() }), t}
}

func by(user string) *events.Actor { return &events.Actor{User: user} }

// presses has one for each kind of alert that alice can begin.
var presses = map[string]*events.AlertRequested{
	events.KindGroup:      {Actor: by(alice), Group: fire},
	events.KindIndividual: {Actor: by(alice), To: bob},
	events.KindUnrouted:   {Actor: by(alice), Group: typo},
}

// alert returns alice's alert of a kind, or nil, once all that is due has been decided and the service has been restarted.
func (p play) alert(kind string) *events.Alert {
	p.t.Helper()
	p.Restart()
	p.RunReactions()
	for _, active := range p.State().Active {
		if active.Alert.GetKind() == kind {
			return active.Alert
		}
	}
	return nil
}

func (p play) raise(kind string) *events.Alert {
	p.t.Helper()
	p.Ask(presses[kind])
	a := p.alert(kind)
	if a == nil {
		p.t.Fatalf("there is no %s alert", kind)
	}
	return a
}

func (p play) take(user string, a *events.Alert) {
	p.t.Helper()
	machinetest.As[*events.AlertTaken](p.t, p.Ask(&events.TakeRequested{Actor: by(user), Group: a.GetGroup(), AlertUser: alice, AlertId: a.GetId()}))
}

func releaseBy(user string, a *events.Alert) *events.TakeReleaseRequested {
	return &events.TakeReleaseRequested{Actor: by(user), Group: a.GetGroup(), AlertUser: alice, AlertId: a.GetId()}
}

func cancelBy(user string, a *events.Alert) *events.CancelRequested {
	return &events.CancelRequested{Actor: by(user), Group: a.GetGroup(), AlertUser: a.GetUser(), AlertId: a.GetId()}
}

func unheard(a *events.Alert) *events.UnheardDue {
	return &events.UnheardDue{Group: a.GetGroup(), AlertUser: a.GetUser(), AlertId: a.GetId()}
}

// escalations lets each of an alert's timers run out, and returns how long it was set for and whom it added.
func (p play) escalations(kind string) (steps []string) {
	p.t.Helper()
	for a := p.alert(kind); a.GetEscalateAt() != nil; {
		since := cmp.Or(a.GetEscalatedAt(), a.GetRaisedAt()).AsTime()
		p.Now = a.GetEscalateAt().AsTime().Add(-time.Millisecond)
		if due := p.Due(); len(due) > 0 {
			p.t.Fatalf("%v is due early", due[0].Data)
		}
		next := p.alert(kind)
		steps = append(steps, fmt.Sprint(a.GetEscalateAt().AsTime().Sub(since), next.GetEscalatedTo()[len(a.GetEscalatedTo()):]))
		a = next
	}
	return steps
}

func TestEveryKindOfAlertEscalatesUntilNobodyIsLeft(t *testing.T) {
	const (
		own                    = "escalate: {after: 20s, to: [sip:bob@test]}"
		toBob                  = "20s [sip:bob@test]"
		toDesk, toNOC, toChief = "1m0s [sip:desk@test]", "1m0s [sip:noc@test]", "1m0s [sip:chief@test]"
	)
	for _, c := range []struct {
		kind, group string
		want        []string
	}{
		{events.KindGroup, "", []string{toNOC, toChief}},
		{events.KindIndividual, "", []string{toDesk, toNOC, toChief}},
		{events.KindUnrouted, "", []string{toNOC, toChief}},
		{events.KindGroup, own, []string{toBob}},
		{events.KindUnrouted, own, []string{toBob, toNOC, toChief}},
		{events.KindGroup, "escalate: {after: 20s, to: [sip:alice@test]}", []string{toNOC, toChief}},
		{events.KindGroup, "test: true", nil},
	} {
		p := newPlay(t, station(c.group))
		p.raise(c.kind)
		if got := p.escalations(c.kind); !slices.Equal(got, c.want) {
			t.Errorf("%s alert, %q: got %v, want %v", c.kind, c.group, got, c.want)
		}
	}
}

func TestATimerFromBeforeATakeDoesNotCutTheNextShort(t *testing.T) {
	p := newPlay(t, station(""))
	a := p.raise(events.KindGroup)
	p.Wait(time.Minute)
	timer := p.Due()[0]
	p.take(desk, a)
	machinetest.As[*events.TakeReleased](t, p.Ask(releaseBy(desk, a)))
	machinetest.Refused(t, p.Decide(timer), events.NotActive)
	p.Wait(time.Minute)
	if got := p.alert(events.KindGroup).GetEscalatedTo(); !slices.Equal(got, []string{noc}) {
		t.Errorf("a minute after the release, it is escalated to %v", got)
	}
}

func TestATakeLapsesWhenItsHolderCanNoLongerAct(t *testing.T) {
	for name, changed := range map[string]string{
		"removed":           strings.ReplaceAll(station(""), "sip:desk@test", "sip:relief@test"),
		"without the right": strings.Replace(station(""), "[dispatch, cancel_any_alert]", "[]", 1),
		"out of the group":  strings.Replace(station(""), ", sip:desk@test]", "]", 1),
	} {
		p := newPlay(t, station(""))
		p.take(desk, p.raise(events.KindGroup))
		p.Wait(time.Hour)
		if a := p.alert(events.KindGroup); a.GetTakenBy() != desk || a.GetEscalatedAt() != nil {
			t.Fatalf("a taken alert became %v", a)
		}
		p.SetDirectory(changed)
		d := machinetest.As[*events.TakeReleased](t, p.RunReactions()[0])
		if d.GetCause() != events.HolderRemoved || d.GetAlert().GetTakenBy() != "" || d.GetAlert().GetEscalateAt() == nil {
			t.Errorf("%s: got %v", name, d)
		}
	}
}

func TestAnUnheardAlertOfAnyKindGoesToTheDesksOnce(t *testing.T) {
	p := newPlay(t, station(""))
	for kind := range presses {
		a := p.raise(kind)
		got := machinetest.As[*events.AlertUnheard](t, p.Ask(unheard(a))).GetAlert()
		if got.GetId() != a.GetId() || !slices.Equal(got.GetDesks(), []string{desk}) || got.GetUnheardAt() == nil || got.GetRevision() != 1 {
			t.Errorf("%s: got %v", kind, got)
		}
		machinetest.Refused(t, p.Ask(unheard(a)), events.NotActive)
	}
}

func TestATestAlertAndATakenOneAreNeverUnheard(t *testing.T) {
	p := newPlay(t, station("test: true"))
	machinetest.Refused(t, p.Ask(unheard(p.raise(events.KindGroup))), events.NotActive)
	a := p.raise(events.KindIndividual)
	p.take(chief, a)
	machinetest.Refused(t, p.Ask(unheard(a)), events.NotActive)
}

func TestASenderWithNoDeskIsToldSoUntilTheDirectoryGivesThemOne(t *testing.T) {
	p := newPlay(t, directoryText)
	for _, kind := range []string{events.KindGroup, events.KindUnrouted} {
		if a := p.raise(kind); !slices.Equal(a.GetWarnings(), []string{events.NoDesk}) || a.GetEscalateAt() != nil {
			t.Errorf("got %v", a)
		}
	}
	p.SetDirectory(station(""))
	if a := p.alert(events.KindUnrouted); len(a.GetWarnings()) > 0 || !slices.Equal(a.GetEscalatedTo(), []string{desk}) {
		t.Errorf("got %v", a)
	}
}

func TestAnAlertWhoseOnlyDeskIsReplacedGoesToTheNewOne(t *testing.T) {
	const dir = "users: [{id: sip:alice@test, rights: [alert]}, {id: sip:desk@test, rights: [dispatch, admin]}]"
	p := newPlay(t, dir)
	p.raise(events.KindUnrouted)
	p.SetDirectory(strings.Replace(dir, desk, noc, 1))
	if a := p.alert(events.KindUnrouted); !slices.Equal(a.GetEscalatedTo(), []string{noc}) {
		t.Errorf("got %v", a)
	}
}

func TestAnAlertReachesANewDeskThoughTheDirectoryChangesAgainBeforeThatIsDecided(t *testing.T) {
	const dir = "users: [{id: sip:alice@test, rights: [alert]}, {id: sip:desk@test, rights: [dispatch, admin]}]"
	p := newPlay(t, dir)
	p.raise(events.KindUnrouted)
	p.SetDirectory(strings.Replace(dir, desk, noc, 1))
	timer := p.Due()[0]
	timer.ID = "derived from an earlier version"
	machinetest.As[*events.AlertEscalated](t, p.Decide(timer))
}

func TestAnAlertFitsARecordHoweverManyDispatchersThereAre(t *testing.T) {
	var users, members strings.Builder
	for n := range 2500 {
		fmt.Fprintf(&users, "- {id: 'sip:%0500d@test', rights: [dispatch]}\n", n)
		fmt.Fprintf(&members, ", 'sip:%0500d@test'", n)
	}
	p := newPlay(t, "users:\n- {id: sip:alice@test, rights: [alert]}\n"+users.String()+
		"groups: [{id: sip:fire@test, members: [sip:alice@test"+members.String()+"]}]")
	for _, kind := range []string{events.KindGroup, events.KindUnrouted} {
		// The log fails the test on a decision that is too large.
		if d := machinetest.As[*events.AlertUnheard](t, p.Ask(unheard(p.raise(kind)))); len(d.GetAlert().GetDesks()) == 0 {
			t.Errorf("the %s alert has no desks", kind)
		}
	}
	if steps := p.escalations(events.KindUnrouted); len(steps) != 1 {
		t.Errorf("it was escalated %d times", len(steps))
	}
}

func TestAnAlertOutlivesItsGroup(t *testing.T) {
	p := newPlay(t, station(""))
	a := p.raise(events.KindGroup)
	p.SetDirectory(strings.NewReplacer("sip:fire@test", "sip:renamed@test", "east: 1", "east: 2", "east: 5", "east: 6").Replace(station("")))
	machinetest.As[*events.AlertUpdated](t, p.Ask(presses[events.KindGroup]))
	p.take(desk, a)
	if holder := p.alert(events.KindGroup).GetTakenBy(); holder != desk {
		t.Errorf("the holder is %q", holder)
	}
	ended := machinetest.As[*events.AlertCancelled](t, p.Ask(cancelBy(alice, a))).GetAlert()
	if to := ended.GetLmrAddresses(); len(to) != 1 || !proto.Equal(to[0], &events.LmrAddress{LmrSystem: "east", Talkgroup: 1, Radio: 5}) {
		t.Errorf("the end goes to %v", to)
	}
}

func TestAnLMRSystemCancelsOnlyTheAlertsOfItsOwnRadios(t *testing.T) {
	p := newPlay(t, station(""))
	radio := &events.Actor{User: "sip:77@east.example", LmrSystem: "east"}
	own := machinetest.As[*events.AlertRaised](t, p.Ask(&events.AlertRequested{Actor: radio, Group: fire})).GetAlert()
	cancel := func(system string, a *events.Alert) proto.Message {
		request := cancelBy(events.SystemID(system), a)
		request.Actor.LmrSystem = system
		return p.Ask(request)
	}
	machinetest.Refused(t, cancel("west", own), events.NotAuthorized)
	machinetest.Refused(t, cancel("east", machinetest.As[*events.AlertRaised](t, p.Ask(presses[events.KindGroup])).GetAlert()), events.NotAuthorized)
	machinetest.As[*events.AlertCancelled](t, cancel("east", own))
}

func TestBelowTheFeatureLevelNothingIsWrittenThatTheFirstReleaseLacks(t *testing.T) {
	p := newPlay(t, station("escalate: {after: 20s, to: [sip:bob@test]}"))
	top := p.Dir
	p.Dir = top.AtLevel(directory.LevelFirst)

	p.Ask(presses[events.KindUnrouted])
	individual, a := p.raise(events.KindIndividual), p.raise(events.KindGroup)
	if individual.GetEscalateAt() != nil || len(a.GetDispatchers())+len(a.GetLmrAddresses()) > 0 {
		t.Errorf("got %v and %v", individual, a)
	}
	machinetest.Refused(t, p.Ask(unheard(a)), events.NotActive)
	p.Wait(time.Minute)
	if due := p.Due(); len(due) != 1 || due[0].ID != events.DeriveID(a.GetId(), "escalate") {
		t.Fatalf("the timers are %v, and not the one that the first release writes", due)
	}
	a = p.alert(events.KindGroup)
	if !slices.Equal(a.GetEscalatedTo(), []string{bob}) {
		t.Errorf("got %v", a)
	}
	if again := machinetest.As[*events.AlertUpdated](t, p.Ask(presses[events.KindGroup])); again.GetAlert().GetEscalateAt() != nil {
		t.Errorf("a further press set the timer again: %v", again)
	}
	p.take(desk, a)
	machinetest.Refused(t, p.Ask(releaseBy(desk, a)), events.NotSupported)

	p.Dir = top
	if revived := p.alert(events.KindUnrouted); revived != nil {
		t.Errorf("a refusal from before the upgrade became %v", revived)
	}
}
