package adhoc

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/machine/machinetest"
)

// wantNoRelease fails the test if the reactions that are due release anybody.
func (p play) wantNoRelease() {
	p.t.Helper()
	for _, d := range p.RunReactions() {
		if changed, ok := d.(*events.ParticipantsChanged); ok && len(changed.GetLeft()) > 0 {
			p.t.Fatalf("%v got an all-clear", changed.GetLeft())
		}
	}
}

func pressAt(l *events.Location, now time.Time, c *events.Criteria) *events.AlertRequested {
	request := press(c)
	request.Location, l.Time = l, timestamppb.New(now)
	return request
}

func listing(users ...string) *events.Criteria { return &events.Criteria{Users: users} }

func TestADriverWhoKeepsPressingOnTheMoveHasOneAlertThatReleasesNobody(t *testing.T) {
	const stops = 2 * maxSets
	p := newPlay(t, usual, railway(stops, ""))
	var (
		a   *events.Alert
		all []string
	)
	for n := range stops {
		p.locate(train(n), north(float64(n)*2000+400))
		d := p.Ask(pressAt(north(float64(n)*2000), p.Now, &events.Criteria{RadiusM: new(500.0)}))
		if n == 0 {
			a = machinetest.As[*events.AlertRaised](t, d).GetAlert()
		} else {
			machinetest.As[*events.AlertUpdated](t, d)
		}
		all = append(all, train(n))
		p.wantNoRelease()
	}
	p.want(a, all...)
	if sets := len(setsOf(p.alert(a))); sets != maxSets {
		t.Errorf("it has %d sets of criteria", sets)
	}
}

func TestAPressThatFitsNoAlertBeginsAnotherAndPastThatGoesToTheDesks(t *testing.T) {
	p := newPlay(t, usual, railway(maxSets+1, ""))
	first := p.raise(listing(train(0)))
	all := []string{train(0)}
	for n := 1; n < maxSets; n++ {
		machinetest.As[*events.AlertUpdated](t, p.Ask(press(listing(train(n)))))
		all = append(all, train(n))
	}
	p.want(p.raise(listing(train(maxSets))), train(maxSets))
	p.want(first, all...)

	separate := press(listing(train(0)))
	separate.Separate = true
	for range maxActive - 2 {
		machinetest.As[*events.AlertRaised](t, p.Ask(separate))
	}
	if r := machinetest.As[*events.Refused](t, p.Ask(separate)); r.GetReason() != events.LimitReached || !r.GetUnrouted() {
		t.Errorf("got %v", r)
	}
}

func TestAWideningPressAddsItsInformationAndARepeatCorrectsIt(t *testing.T) {
	p := newPlay(t, usual, railway(5, ""))
	long := strings.Repeat("é", maxInformation-5)
	for _, step := range []struct {
		train      int
		says, want string
	}{
		{0, "lanslide", "lanslide"}, {0, "landslide", "landslide"}, {1, "trespasser", "landslide; trespasser"},
		{2, "", "landslide; trespasser"}, {3, "landslide", "landslide; trespasser"}, {4, long, "lan; " + long},
	} {
		request := press(listing(train(step.train)))
		request.Information = step.says
		if got := p.Ask(request).(interface{ GetAlert() *events.Alert }).GetAlert().GetInformation(); got != step.want {
			t.Errorf("got %.50q, want %.50q", got, step.want)
		}
	}
}

func TestTheLargestCriteriaStillFitARecord(t *testing.T) {
	p := newPlay(t, usual, railway(0, ""))
	for n := range maxSets {
		c := &events.Criteria{}
		c.Polygon, _ = regular(north(float64(n)*1e4), maxCorners, 1000)
		for i := range maxListed * (n % 2) {
			c.Users = append(c.Users, fmt.Sprintf("sip:%055d@x", i))
		}
		if refusal, refused := p.Ask(press(c)).(*events.Refused); refused { // Ask checks the size
			t.Fatalf("press %d got %v", n, refusal)
		}
	}
}

func TestOverSIPOtherCriteriaAreAnotherAlertAndTheSameOnesARepeat(t *testing.T) {
	p := newPlay(t, usual, railway(1, ""))
	sip := func(m float64, c ...*events.Criteria) *events.AlertRequested {
		p.Wait(time.Second)
		request := pressAt(north(m), p.Now, c[0])
		request.SeparateIfDifferent, request.FurtherCriteria = true, c[1:]
		return request
	}
	near := &events.Criteria{RadiusM: new(500.0)}
	first := machinetest.As[*events.AlertRaised](t, p.Ask(sip(0, near))).GetAlert()
	second := machinetest.As[*events.AlertRaised](t, p.Ask(sip(0, near, listing(train(0))))).GetAlert()
	p.Restart()
	for want, request := range map[*events.Alert]*events.AlertRequested{first: sip(3000, near), second: sip(0, listing(train(0)), near)} {
		if got := machinetest.As[*events.AlertUpdated](t, p.Ask(request)).GetAlert(); got.GetId() != want.GetId() {
			t.Errorf("%v repeated %v", request, got)
		}
	}

	repeat, other := sip(0, near), sip(0, within(700))
	p.Wait(time.Minute)
	machinetest.As[*events.AlertCancelled](t, p.Ask(cancelBy(alice, first)))
	machinetest.Refused(t, p.AskLate(time.Minute, repeat), events.Stale)
	machinetest.As[*events.AlertRaised](t, p.AskLate(time.Minute, other))
	p.want(second, train(0))
}

func TestAPressThatWasOvertakenStillWarnsItsTrains(t *testing.T) {
	p := newPlay(t, usual, railway(2, ""))
	p.locate(train(0), north(0))
	p.locate(train(1), north(9000))
	near := &events.Criteria{RadiusM: new(500.0)}
	a := machinetest.As[*events.AlertRaised](t, p.Ask(pressAt(north(9000), p.Now, near))).GetAlert()
	p.AskLate(time.Minute, pressAt(north(0), p.Now.Add(-time.Minute), near))
	p.want(a, train(0), train(1))
}

func TestNoChangeOfTheDirectoryGivesAnAllClear(t *testing.T) {
	const dir = `
users: [{id: sip:alice@x, rights: [adhoc_alert]}, {id: sip:train0@x, organization: Rail, aliases: [sip:driver@x]}]
areas: [{name: yard, center: {lat: 45, lon: 5}, radius_m: 100, addresses: [yard]}, {name: far, center: {lat: 9, lon: 9}, radius_m: 1}]`
	for _, change := range [][2]string{
		{"lat: 45", "lat: 46"}, {"yard", "depot"}, {"addresses: [yard]", "addresses: [far]"}, {"Rail", "Northern Rail"}, {"sip:driver@x", "sip:guard@x"},
	} {
		p := newPlay(t, usual, dir)
		p.locate(train(0), north(0))
		p.Append(events.GatewayService, &events.LocationReported{User: alice, Location: pressAt(north(0), p.Now, nil).GetLocation()})
		p.activate(train(0), "sip:driver@x")
		a := p.raise(&events.Criteria{UseInitiatingArea: true, Organization: "Rail", AliasPattern: "*driver*"})
		p.want(a, train(0))
		p.SetDirectory(strings.ReplaceAll(dir, change[0], change[1]))
		p.locate(train(0), north(10))
		p.wantNoRelease()
		p.activate(train(0))
		p.want(a) // giving up the alias is the user's own act
	}
}

// activate makes these a user's active aliases.
func (p play) activate(user string, aliases ...string) {
	p.Append(events.AffiliationService, &events.AliasesChanged{User: user, Aliases: aliases})
}

func TestBelowTheFeatureLevelAnAlertIsAsTheFirstReleaseMadeIt(t *testing.T) {
	p := newPlay(t, usual, line)
	p.Dir = p.Dir.AtLevel(directory.LevelFirst)
	p.locate(radio, north(0))
	p.locateWithin(train(0), north(600), 500)
	p.locate(train(1), north(0))
	a := p.raise(within(500))
	p.want(a, train(1))

	again := press(listing(train(0)))
	again.Separate, again.FurtherCriteria = true, []*events.Criteria{within(500)}
	machinetest.As[*events.AlertUpdated](t, p.Ask(again))
	p.want(a, train(0))
	machinetest.Refused(t, p.Ask(replaceBy(alice, a, within(1))), events.NotSupported)
	a = p.alert(a)
	if len(a.GetDesks())+len(a.GetLeftOut())+len(a.GetLmrAddresses())+len(a.GetFurtherCriteria())+len(a.GetWarnings()) > 0 || a.GetEscalateAt() != nil {
		t.Errorf("got %v", a)
	}

	p.Ask(cancelBy("sip:admin@x", a))
	p.Wait(2 * clearAfter)
	if !p.alert(a).GetInitiatorEmergency() {
		t.Error("the initiator's state was cleared")
	}
}
