package adhoc

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/machine/machinetest"
)

const (
	radio = "sip:7@gsmr.example"
	// line has alice's desk, and three areas along the meridian with a desk each. Only gsmr understands ad hoc alerts.
	line = `
lmr_systems: [{id: gsmr, domain: gsmr.example, adhoc: true, default_radio_id: 99}, {id: old, domain: old.example}]
users:
  - {id: sip:alice@x, rights: [adhoc_alert], emergency_group: sip:drivers@x}
  - {id: sip:admin@x, rights: [admin, dispatch, cancel_adhoc_alert]}
  - {id: sip:own@x, rights: [dispatch]}
  - {id: sip:chief@x, rights: [dispatch, cancel_adhoc_alert]}
  - {id: sip:yard@x, rights: [dispatch, cancel_adhoc_alert]}
  - {id: sip:tunnel@x, rights: [dispatch, cancel_adhoc_alert]}
  - {id: sip:bridge@x, rights: [dispatch]}
  - {id: sip:train0@x, rights: [alert]}
  - {id: sip:train1@x}
groups: [{id: sip:drivers@x, members: [sip:alice@x, sip:own@x], escalate: {after: 30s, to: [sip:chief@x]}}]
areas:
  - {name: yard, center: {lat: 45, lon: 5}, radius_m: 1000, desks: [sip:yard@x], addresses: [tunnel], talkgroups: {gsmr: 1, old: 1}}
  - {name: tunnel, desks: [sip:tunnel@x], talkgroups: {gsmr: 2},
     polygon: [{lat: 45.1, lon: 4.9}, {lat: 45.1, lon: 5.1}, {lat: 45.2, lon: 5.1}, {lat: 45.2, lon: 4.9}]}
  - {name: bridge, desks: [sip:bridge@x], polygon: [{lat: 45.2, lon: 4.9}, {lat: 45.2, lon: 5.1}, {lat: 45.3, lon: 5}]}`
	inTunnelM = 15_000
)

func (p play) locateWithin(user string, l *events.Location, accuracyM float64) {
	l.Accuracy = &accuracyM
	p.locate(user, l)
}

func inAreas(names ...string) *events.Criteria { return &events.Criteria{Areas: names} }

// addressees lists an alert's desks and talkgroups, briefly.
func addressees(a *events.Alert) string {
	all := slices.Clone(a.GetDesks())
	for _, to := range a.GetLmrAddresses() {
		all = append(all, fmt.Sprintf("%s/%d", to.GetLmrSystem(), to.GetTalkgroup()))
	}
	return strings.NewReplacer("sip:", "", "@x", "").Replace(strings.Join(all, " "))
}

func (p play) wantAddressees(a *events.Alert, want string) {
	p.t.Helper()
	if got := addressees(p.alert(a)); got != want {
		p.t.Errorf("it goes to %q, want %q", got, want)
	}
}

func (p play) wantLeftOut(a *events.Alert, want ...string) {
	p.t.Helper()
	a = p.alert(a)
	var got []string
	for _, l := range a.GetLeftOut() {
		got = append(got, l.GetUser(), l.GetReason())
	}
	if !slices.Equal(got, want) || slices.Contains(a.GetWarnings(), events.UsersLeftOut) != (len(want) > 0) {
		p.t.Errorf("left out are %v, want %v; the warnings are %v", got, want, a.GetWarnings())
	}
}

func TestAnAlertGoesToTheDesksOfItsSenderAndOfEachAreaThatItTouches(t *testing.T) {
	box := func(south, north, west, east float64) *events.Criteria {
		at := events.NewLocation
		return &events.Criteria{Polygon: []*events.Location{at(south, west), at(south, east), at(north, east), at(north, west)}}
	}
	for name, c := range map[string]struct {
		criteria *events.Criteria
		want     string
	}{
		"no place":                       {listing(train(0)), "own"},
		"no position":                    {&events.Criteria{RadiusM: new(1e6)}, "own"},
		"no position, and an area":       {&events.Criteria{RadiusM: new(1e6), Areas: []string{"yard"}}, "own yard gsmr/1"},
		"an area, and not its neighbour": {inAreas("tunnel"), "own tunnel gsmr/2"},
		"a circle that stops short":      {within(11_000), "own yard gsmr/1"},
		"a circle that reaches":          {within(11_300), "own tunnel yard gsmr/1 gsmr/2"},
		"a polygon inside":               {box(45.14, 45.16, 4.99, 5.01), "own tunnel gsmr/2"},
		"a polygon around":               {box(45.05, 45.4, 4, 6), "bridge own tunnel gsmr/2"},
		"a polygon across":               {box(45.11, 45.12, 4.8, 7), "own tunnel gsmr/2"},
		"the same outline":               {box(45.1, 45.2, 4.9, 5.1), "own tunnel gsmr/2"},
		"an initiating area":             {&events.Criteria{InitiatingAreas: []string{"Yard"}}, "own tunnel yard gsmr/2"},
	} {
		if got := addressees(newPlay(t, usual, line).raise(c.criteria)); got != c.want {
			t.Errorf("%s: it goes to %q, want %q", name, got, c.want)
		}
	}
}

func TestDesksActOnAnAlertAsFarAsTheirRightsGo(t *testing.T) {
	p := newPlay(t, usual, line)
	a := p.raise(inAreas("yard"))
	machinetest.Refused(t, p.Ask(cancelBy("sip:own@x", a)), events.NotAuthorized)
	machinetest.Refused(t, p.Ask(replaceBy("sip:own@x", a, within(1))), events.NotAuthorized)
	machinetest.Refused(t, p.Ask(cancelBy("sip:tunnel@x", a)), events.NotParticipant)
	machinetest.Refused(t, p.Ask(replaceBy("sip:tunnel@x", a, within(1))), events.NotParticipant)
	machinetest.Refused(t, p.Ask(replaceBy(alice, a, inAreas("atlantis"))), events.InvalidCriteria)
	machinetest.As[*events.AlertUpdated](t, p.Ask(replaceBy("sip:yard@x", a, inAreas("tunnel"))))
	p.wantAddressees(a, "own tunnel yard gsmr/2")
	machinetest.As[*events.AlertCancelled](t, p.Ask(cancelBy("sip:yard@x", a)))
}

func TestAnAdhocAlertIsUnheardTakenAndEscalatedLikeAnyOther(t *testing.T) {
	p := newPlay(t, usual, line)
	a := p.raise(inAreas("yard"))
	machinetest.As[*events.AlertUnheard](t, p.Ask(&events.UnheardDue{Group: a.GetGroup(), AlertUser: alice, AlertId: a.GetId()}))
	machinetest.As[*events.AlertTaken](t, p.Ask(&events.TakeRequested{Actor: &events.Actor{User: "sip:yard@x"}, Group: a.GetGroup(), AlertId: a.GetId()}))
	p.SetDirectory(strings.ReplaceAll(line, "sip:yard@x", "sip:relief@x"))
	a = p.alert(a)
	if a.GetTakenBy() != "" || !slices.Contains(a.GetDesks(), "sip:relief@x") {
		t.Fatalf("after a change of shift, it is %v", a)
	}
	for _, want := range [][]string{{"sip:chief@x"}, {"sip:chief@x", "sip:admin@x"}} {
		p.Now = a.GetEscalateAt().AsTime()
		p.Restart()
		a = p.alert(a)
		if !slices.Equal(a.GetEscalatedTo(), want) {
			t.Fatalf("it is escalated to %v, want %v", a.GetEscalatedTo(), want)
		}
	}
	machinetest.As[*events.AlertCancelled](t, p.Ask(cancelBy("sip:chief@x", a)))
}

func TestTheInitiatingAreaIsFoundWhenTheSendersPositionIs(t *testing.T) {
	p := newPlay(t, usual, line)
	p.locate(train(0), north(0))
	p.locate(train(1), north(inTunnelM))
	a := p.raise(&events.Criteria{UseInitiatingArea: true})
	if !slices.Equal(a.GetWarnings(), []string{centerUnknown}) {
		t.Errorf("the warnings are %v", a.GetWarnings())
	}
	p.wantAddressees(a, "own")
	p.Restart()
	p.locate(alice, north(0))
	p.want(a, train(1))
	p.locate(alice, north(25_000))
	p.wantAddressees(a, "own tunnel yard gsmr/2")
}

func TestASenderInNoAreaIsToldSoAndOneWhoMayBeInOneCountsAsInIt(t *testing.T) {
	for accuracyM, want := range map[float64]string{0: "own [no_initiating_area]", 600: "own tunnel yard gsmr/2 []"} {
		p := newPlay(t, usual, line)
		p.locateWithin(alice, north(1500), accuracyM)
		a := p.raise(&events.Criteria{UseInitiatingArea: true})
		if got := fmt.Sprint(addressees(a), " ", a.GetWarnings()); got != want {
			t.Errorf("within %v m: got %q, want %q", accuracyM, got, want)
		}
	}
}

func TestWhoeversCircleOfAccuracyTouchesTheShapeIsWarned(t *testing.T) {
	const trains = 40
	dir := railway(trains, "")
	for seed := range uint64(60) {
		r := rand.New(rand.NewPCG(seed, 3))
		center, radiusM := anywhere(r), math.Pow(10, 1+4*r.Float64())
		p, c := newPlay(t, usual, dir), &events.Criteria{Center: center, RadiusM: &radiusM}
		var (
			a    *events.Alert
			want []string
		)
		if seed%2 == 0 { // the watch finds them, and otherwise the index
			a = p.raise(c)
			p.want(a)
		}
		for n := range trains {
			accuracyM, share := math.Pow(10, 7*r.Float64()), 1.01
			if n%2 == 0 {
				share, want = 0.99, append(want, train(n))
			}
			p.locateWithin(train(n), travel(center, r.Float64()*2*math.Pi, radiusM+share*accuracyM), accuracyM)
		}
		if a == nil {
			a = p.raise(c)
		}
		p.want(a, want...)
	}
}

func TestWhoMayBeInsideAndIsNotReachedIsListedForAsLongAsThatHolds(t *testing.T) {
	const oldRadio = "sip:8@old.example"
	p := newPlay(t, usual, line)
	p.locate(train(0), north(0))
	p.locate(train(1), north(9000))
	p.Wait(11 * time.Minute)
	p.locate(radio, north(0))
	p.locate(oldRadio, north(0))
	a := p.raise(within(5000))
	if len(a.GetLeftOut()) != 2 {
		t.Errorf("the answer to the press has %v", a.GetLeftOut())
	}
	p.wantLeftOut(a, oldRadio, events.RadioUnreachable, train(0), events.PositionOld)

	p.Restart()
	p.locate(train(0), north(0))
	p.locate(oldRadio, north(9000))
	p.locate(radio, north(3000)) // in the circle, but in no area with a talkgroup
	p.wantLeftOut(a, radio, events.RadioUnreachable)
	p.want(a, train(0))
	p.locate(radio, north(9000))
	p.wantLeftOut(a)
}

func TestAFullListOfThoseLeftOutFillsUpAgain(t *testing.T) {
	const trains = maxLeftOut + 20
	p := newPlay(t, usual, railway(trains, ""))
	for n := range trains {
		p.locate(train(n), north(0))
	}
	p.Wait(time.Hour)
	a := p.alert(p.raise(within(500)))
	if len(a.GetLeftOut()) != maxLeftOut {
		t.Fatalf("%d are listed", len(a.GetLeftOut()))
	}
	for _, l := range a.GetLeftOut() {
		p.locate(l.GetUser(), north(9000))
	}
	if got := len(p.alert(a).GetLeftOut()); got != 20 {
		t.Errorf("%d are listed", got)
	}
}

func TestAParticipantReleasedForSilenceIsShownAsLeftOut(t *testing.T) {
	p := newPlay(t, Policy{PositionMaxAge: time.Minute, ReleaseAfter: time.Hour}, line)
	p.locate(train(0), north(0))
	a := p.raise(within(500))
	p.Wait(2 * time.Hour)
	p.wantLeftOut(a, train(0), events.PositionOld)
}

func TestARefusedAdhocPressIsMarkedForTheDesks(t *testing.T) {
	byTrain := func(n int) *events.AlertRequested {
		return &events.AlertRequested{Actor: &events.Actor{User: train(n)}, Criteria: within(1)}
	}
	for name, c := range map[string]struct {
		policy Policy
		press  *events.AlertRequested
		want   bool
	}{
		"bad criteria":              {usual, press(inAreas("atlantis")), true},
		"disabled":                  {Policy{Disabled: true}, press(within(1)), true},
		"only the ordinary right":   {usual, byTrain(0), true},
		"no right":                  {usual, byTrain(1), false},
		"no right, and is disabled": {Policy{Disabled: true}, byTrain(1), false},
	} {
		if got := machinetest.As[*events.Refused](t, newPlay(t, c.policy, line).Ask(c.press)); got.GetUnrouted() != c.want {
			t.Errorf("%s: got %v", name, got)
		}
	}
}

func TestAnInitiatorWhoNeverClearsTheirStateIsClearedAfterADay(t *testing.T) {
	p := newPlay(t, usual, line)
	a := p.raise(within(1))
	p.Ask(cancelBy("sip:admin@x", a))
	p.Wait(clearAfter - time.Minute)
	if !p.alert(a).GetInitiatorEmergency() {
		t.Fatal("it was cleared early")
	}
	p.Restart()
	p.Wait(time.Minute)
	machinetest.As[*events.InitiatorCleared](t, p.RunReactions()[0])
	if left := p.State().Groups; len(left) > 0 {
		t.Errorf("something is left: %v", left)
	}
}
