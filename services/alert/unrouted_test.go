package alert

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
	"github.com/tocsin-mcx/tocsin/services/internal/machine/machinetest"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/dirfile"
)

func TestEveryRefusalOfATargetReachesTheDesks(t *testing.T) {
	const dir = `
desks: [sip:desk@test]
lmr_systems: [{id: east, domain: east.example}]
users:
  - {id: sip:alice@test, rights: [alert]}
  - {id: sip:bob@test, rights: [alert], emergency_group: sip:fire@test}
  - {id: sip:driver@test, rights: [adhoc_alert]}
  - {id: sip:desk@test, rights: [dispatch]}
  - {id: sip:5@east.example, home: east}
groups:
  - {id: sip:fire@test, members: [sip:bob@test]}
  - {id: sip:open@test, members: [sip:bob@test]}
  - {id: sip:quiet@test, members: [sip:alice@test], alerts: false}
  - {id: sip:template@test, members: [sip:alice@test], preconfigured: true}`
	for reason, press := range map[string]*events.AlertRequested{
		events.UnknownGroup:      {Actor: by(alice), Group: typo},
		events.NotMember:         {Actor: by(alice), Group: fire},
		events.NotDedicatedGroup: {Actor: by(bob), Group: "sip:open@test"},
		events.AlertsNotAllowed:  {Actor: by(alice), Group: "sip:quiet@test"},
		events.PreconfiguredOnly: {Actor: by(alice), Group: "sip:template@test"},
		events.NoTarget:          {Actor: by(alice)},
		events.UnknownUser:       {Actor: by(alice), To: "sip:nobody@test"},
		events.NotSupported:      {Actor: by(alice), To: "sip:5@east.example"},
		events.NotAuthorized:     {Actor: by("sip:driver@test"), Group: fire},
		"invalid_frame":          {Actor: &events.Actor{User: "sip:77@east.example", LmrSystem: "east"}, TargetError: "invalid_frame"},
	} {
		p := newPlay(t, dir)
		press.Location = events.NewLocation(48, 2)
		machinetest.Refused(t, p.Ask(press), reason)
		a := p.alert(events.KindUnrouted)
		if a.GetReason() != reason || a.GetUser() != press.GetActor().GetUser() || a.GetGroup() != "" ||
			!slices.Equal(a.GetDesks(), []string{desk}) || a.GetLocation().GetLat() != 48 {
			t.Errorf("%s: got %v", reason, a)
		}
	}
}

func TestOneRecipientTooManyReachesTheDesks(t *testing.T) {
	dir := "users:\n- {id: sip:alice@test, rights: [alert]}\n- {id: sip:desk@test, rights: [dispatch, admin]}\n"
	for n := range maxRecipients {
		dir += fmt.Sprintf("- {id: 'sip:%d@test'}\n", n)
	}
	p := newPlay(t, dir)
	for n := range maxRecipients {
		p.Ask(&events.AlertRequested{Actor: by(alice), To: fmt.Sprintf("sip:%d@test", n)})
	}
	machinetest.Refused(t, p.Ask(&events.AlertRequested{Actor: by(alice), To: desk}), events.LimitReached)
	if a := p.alert(events.KindUnrouted); a.GetReason() != events.LimitReached {
		t.Errorf("got %v", a)
	}
}

func TestAPressWithoutTheRightOrPastItsTimeMakesNone(t *testing.T) {
	p := newPlay(t, station(""))
	machinetest.Refused(t, p.Ask(&events.AlertRequested{Actor: by(noc), Group: typo}), events.UnknownGroup)
	machinetest.Refused(t, p.AskLate(machine.Window+time.Second, presses[events.KindUnrouted]), events.Stale)
	if a := p.alert(events.KindUnrouted); a != nil {
		t.Errorf("got %v", a)
	}
}

func TestRepeatsMakeOneAlertThatIsApartFromTheIndividualOne(t *testing.T) {
	p := newPlay(t, station(""))
	individual, first := p.raise(events.KindIndividual), p.raise(events.KindUnrouted)
	p.Ask(presses[events.KindUnrouted])
	p.Ask(&events.AlertRequested{Actor: by(alice), To: alice})
	a := p.alert(events.KindUnrouted)
	if a.GetId() != first.GetId() || len(p.State().Active) != 2 || !a.GetPressedAt().AsTime().After(first.GetPressedAt().AsTime()) {
		t.Fatalf("got %v", p.State().Active)
	}
	p.take(desk, a)
	machinetest.Refused(t, p.Ask(cancelBy(noc, a)), events.NotAuthorized)
	for _, want := range []*events.Alert{individual, first} {
		ended := machinetest.As[*events.AlertCancelled](t, p.Ask(&events.CancelRequested{Actor: by(alice), AlertUser: alice})).GetAlert()
		if ended.GetId() != want.GetId() {
			t.Errorf("a cancel that names nothing ended %v", ended)
		}
	}
}

func TestAReactionThatACancelOvertookRevivesNothing(t *testing.T) {
	p := newPlay(t, station(""))
	a := p.raise(events.KindUnrouted)
	p.Ask(presses[events.KindUnrouted])
	p.Wait(time.Second)
	machinetest.As[*events.AlertCancelled](t, p.Ask(cancelBy(desk, a)))
	if revived := p.alert(events.KindUnrouted); revived != nil {
		t.Fatalf("got %v", revived)
	}
	if next := p.raise(events.KindUnrouted); next.GetId() == a.GetId() {
		t.Errorf("a press after the cancel got the old id")
	}
}

func TestACopyOfAReactionRevivesNothingHoweverLate(t *testing.T) {
	p := newPlay(t, station(""))
	p.Ask(presses[events.KindUnrouted])
	reaction := p.Due()[0]
	copied := *reaction
	p.Ask(cancelBy(desk, machinetest.As[*events.AlertRaised](t, p.Decide(reaction)).GetAlert()))
	p.Wait(24 * time.Hour)
	p.Ask(cancelBy(alice, p.raise(events.KindGroup))) // a newer ending, beside which the first is forgotten
	p.Restart()
	machinetest.Refused(t, p.Decide(&copied), events.NotActive)
}

// Refusals are in the partitions of their targets, and reactions in those of their senders.
func TestAReplayInAnyOrderOfPartitionsReactsToNothingTwice(t *testing.T) {
	const partitions = 4
	dir, err := dirfile.Parse("test.yaml", []byte(station("")))
	if err != nil {
		t.Fatal(err)
	}
	for seed := range uint64(50) {
		random, live, now := rand.New(rand.NewPCG(seed, 0)), NewRules(), time.Unix(1e9, 0)
		var log [partitions][]*events.Event
		ask := func(e *events.Event) {
			now = now.Add(time.Second)
			e.Partition = events.PartitionOf(e.Key, partitions)
			e.Offset, e.Appended = int64(len(log[e.Partition])), now
			live.Apply(e)
			d := &events.Event{
				Source: events.AlertService, RequestID: e.ID, Partition: e.Partition, Offset: e.Offset + 1, Appended: now,
				Data: live.Decide(machine.Request{Event: e, Made: now, Dir: dir}),
			}
			live.Apply(d)
			log[e.Partition] = append(log[e.Partition], e, d)
		}
		for n := range 40 {
			user, group := []string{alice, bob}[random.IntN(2)], fmt.Sprintf("sip:typo%d@test", random.IntN(8))
			switch due := live.refusals.due(); {
			case len(due) > 0 && random.IntN(2) == 0:
				ask(due[random.IntN(len(due))])
			case random.IntN(3) == 0:
				ask(&events.Event{ID: strconv.Itoa(n), Key: user, Data: &events.CancelRequested{Actor: by(desk), AlertUser: user}})
			default:
				ask(&events.Event{ID: strconv.Itoa(n), Key: group, Data: &events.AlertRequested{Actor: by(user), Group: group}})
			}
		}

		replayed := NewRules()
		for left := log; slices.ContainsFunc(left[:], func(p []*events.Event) bool { return len(p) > 0 }); {
			p := random.IntN(partitions)
			n := random.IntN(len(left[p]) + 1)
			for _, e := range left[p][:n] {
				replayed.Apply(e)
			}
			left[p] = left[p][n:]
			snapshot := replayed.Snapshot()
			replayed = NewRules()
			replayed.Restore(snapshot)
		}
		got, _ := json.Marshal(replayed.Snapshot())
		want, err := json.Marshal(live.Snapshot())
		if err != nil || string(got) != string(want) {
			t.Fatalf("seed %d: replayed\n%s\nlive\n%s\n%v", seed, got, want, err)
		}

		for _, e := range live.refusals.due() {
			ask(e)
		}
		if f := live.refusals; len(f.Presses)+len(f.Reactions) > 0 || len(f.Read) == 0 || len(f.Read) > partitions {
			t.Fatalf("seed %d: with nothing left to do, the state is %v", seed, f)
		}
	}
}
