package adhoc

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/geo"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
	"github.com/tocsin-mcx/tocsin/services/internal/machine/machinetest"
)

// The scenarios in testdata show the procedures. These tests are about time, order and size.

const alice = "sip:alice@x"

var usual = Policy{PositionMaxAge: 10 * time.Minute}

func train(n int) string { return fmt.Sprintf("sip:train%d@x", n) }

// railway returns a directory of alice, an administrator and some trains, and then the rest.
func railway(trains int, rest string) string {
	var b strings.Builder
	b.WriteString("users:\n- {id: 'sip:alice@x', rights: [adhoc_alert, cancel_adhoc_alert]}\n- {id: 'sip:admin@x', rights: [admin, dispatch, cancel_adhoc_alert]}\n")
	for n := range trains {
		fmt.Fprintf(&b, "- {id: '%s', organization: Rail}\n", train(n))
	}
	return b.String() + rest
}

type play struct {
	*machinetest.Log[Snapshot]
	t testing.TB
}

func newPlay(t testing.TB, policy Policy, dir string) play {
	return play{machinetest.New(t, events.AdhocService, dir, func() machine.Machine[Snapshot] { return NewRules(policy) }), t}
}

// north returns the place that many metres north of where the tests' alerts are.
func north(m float64) *events.Location { return events.NewLocation(45+geo.Metres(m).Degrees(), 5) }

func (p play) locate(user string, l *events.Location) {
	l.Time = timestamppb.New(p.Now)
	p.Append(events.GatewayService, &events.LocationReported{User: user, Location: l})
}

func press(c *events.Criteria) *events.AlertRequested {
	return &events.AlertRequested{Actor: &events.Actor{User: alice}, Criteria: c}
}

func within(m float64) *events.Criteria { return &events.Criteria{RadiusM: &m, Center: north(0)} }

func (p play) raise(c *events.Criteria) *events.Alert {
	p.t.Helper()
	return machinetest.As[*events.AlertRaised](p.t, p.Ask(press(c))).GetAlert()
}

func cancelBy(user string, a *events.Alert) *events.CancelRequested {
	return &events.CancelRequested{Actor: &events.Actor{User: user}, Group: a.GetGroup(), AlertUser: a.GetUser()}
}

func replaceBy(user string, a *events.Alert, c *events.Criteria) *events.CriteriaRequested {
	return &events.CriteriaRequested{Actor: &events.Actor{User: user}, Group: a.GetGroup(), AlertId: a.GetId(), Criteria: c}
}

// alert returns an alert as it is once every reaction has been decided.
func (p play) alert(a *events.Alert) *events.Alert {
	p.t.Helper()
	p.RunReactions()
	return p.State().Groups[domain.GroupOf(a)].Alert
}

// want fails the test unless the alert comes to have exactly these participants.
func (p play) want(a *events.Alert, users ...string) {
	p.t.Helper()
	p.RunReactions()
	if got := domain.Strings(p.State().Groups[domain.GroupOf(a)].Participants); !slices.Equal(got, slices.Sorted(slices.Values(users))) {
		p.t.Fatalf("got the %d participants %.300v, want the %d %.300v", len(got), fmt.Sprint(got), len(users), fmt.Sprint(users))
	}
}

func TestAnOldPositionBringsNobodyInAndSilenceReleasesNobody(t *testing.T) {
	p := newPlay(t, usual, railway(2, ""))
	p.locate(train(0), north(0))
	p.Wait(2 * time.Minute)
	p.locate(train(1), north(0))
	p.Wait(9 * time.Minute)
	a := p.raise(within(500))
	p.want(a, train(1))

	p.Wait(2 * domain.PositionLifetime)
	p.locate(train(0), north(9000)) // which sweeps the old positions away
	p.Restart()
	p.want(a, train(1))
	p.locate(train(1), north(9000))
	p.want(a)
}

func TestAnOperatorMayHaveSilenceReleaseAllButTheListed(t *testing.T) {
	p := newPlay(t, Policy{PositionMaxAge: time.Minute, ReleaseAfter: time.Hour}, railway(2, ""))
	p.locate(train(0), north(0))
	c := within(500)
	c.Users = []string{"SIP:train1@X"}
	a := p.raise(c)
	p.Wait(59 * time.Minute)
	p.want(a, train(0), train(1))
	p.Wait(7 * time.Minute)
	p.want(a, train(1))
}

func TestAPoorFixMustBeFurtherOutToRelease(t *testing.T) {
	p := newPlay(t, usual, railway(1, ""))
	p.locate(train(0), north(0))
	a := p.raise(within(500))
	move := func(m, accuracy float64) {
		l := north(m)
		l.Accuracy = &accuracy
		p.locate(train(0), l)
	}
	move(740, 200)
	p.want(a, train(0))
	move(5540, 5000)
	p.want(a, train(0))
	move(5560, 5000)
	p.want(a)
}

func TestAReportThatWasOvertakenMovesNobody(t *testing.T) {
	p := newPlay(t, usual, railway(1, ""))
	p.locate(train(0), north(0))
	p.Wait(-time.Second)
	p.locate(train(0), north(9000))
	p.want(p.raise(within(500)), train(0))
}

func TestASendersOldPositionIsTheCentreAndTheirNextReportAddsAnother(t *testing.T) {
	p := newPlay(t, usual, railway(2, ""))
	p.locate(alice, north(0))
	p.Wait(time.Hour)
	p.locate(train(0), north(0))
	p.locate(train(1), north(9000))
	a := p.raise(&events.Criteria{RadiusM: new(500.0)})
	if !slices.Equal(a.GetWarnings(), []string{events.LocationStale, centerStale}) {
		t.Errorf("the warnings are %v", a.GetWarnings())
	}
	p.want(a, train(0))
	p.locate(alice, north(9000))
	p.want(a, train(0), train(1))
	if now := p.alert(a); len(now.GetWarnings()) > 0 {
		t.Errorf("the warnings are still %v", now.GetWarnings())
	}
}

func TestAnAreaOrAUserThatLeavesTheDirectoryReleasesNobody(t *testing.T) {
	p := newPlay(t, usual, railway(2, "areas: [{name: yard, center: {lat: 45, lon: 5}, radius_m: 100}]"))
	p.locate(train(0), north(0))
	p.locate(train(1), north(0))
	a := p.raise(&events.Criteria{Areas: []string{"yard"}})
	p.want(a, train(0), train(1))
	for _, dir := range []string{railway(1, ""), "users: []", railway(2, "")} {
		p.SetDirectory(dir)
		p.want(a, train(0), train(1))
	}
}

func TestAReviewThatFindsNothingDoesNotBlockTheNext(t *testing.T) {
	p := newPlay(t, usual, railway(1, ""))
	a := p.raise(within(500))
	p.locate(train(0), north(0))
	review := p.Due()[0]
	p.locate(train(0), north(9000))
	machinetest.Refused(t, p.Decide(review), events.NotActive)
	p.locate(train(0), north(0))
	p.want(a, train(0))
}

func TestWhatALaggingReplicaDecidedIsPutRight(t *testing.T) {
	p := newPlay(t, usual, railway(2, ""))
	p.locate(train(0), north(0))
	p.locate(train(1), north(9000))
	a := p.raise(within(500))
	p.want(a, train(0))
	p.Append(events.AdhocService, &events.ParticipantsChanged{Alert: a, Joined: []string{train(1)}, Left: []string{train(0)}})
	p.want(a, train(0))
}

func TestMovesFarFromAnAlertCostItNothing(t *testing.T) {
	var m *Rules
	p := play{machinetest.New(t, events.AdhocService, railway(1, ""), func() machine.Machine[Snapshot] { m = NewRules(usual); return m }), t}
	p.locate(train(0), north(9000))
	a := p.raise(within(500))
	p.want(a)
	p.locate(train(0), north(8000))
	if marked := m.watches[domain.GroupOf(a)].marked; len(marked) > 0 {
		t.Errorf("%v will be judged", marked)
	}
}

func TestACrowdTooLargeForOneRecordIsAlertedInSeveral(t *testing.T) {
	var (
		crowd []string
		dir   strings.Builder
	)
	for n := range 3000 {
		crowd = append(crowd, fmt.Sprintf("sip:%0500d@x", n))
		fmt.Fprintf(&dir, "- {id: '%s', organization: Crowd}\n", crowd[n])
	}
	p := newPlay(t, usual, railway(1, dir.String()))
	a := p.raise(&events.Criteria{Organization: "Crowd"})
	p.want(a, crowd...)
	p.Ask(replaceBy(alice, a, &events.Criteria{Organization: "Rail"}))
	p.want(a, train(0))
}

func TestRequestsThatWereDelayedUndoNothingLater(t *testing.T) {
	p := newPlay(t, usual, railway(2, ""))
	a := p.raise(&events.Criteria{Users: []string{train(0)}})
	machinetest.Refused(t, p.AskLate(5*time.Second, replaceBy(alice, a, &events.Criteria{Users: []string{train(1)}})), events.Stale)
	p.want(a, train(0))
	machinetest.Refused(t, p.AskLate(time.Minute, cancelBy(alice, a)), events.NotActive)
	machinetest.As[*events.AlertCancelled](t, p.Ask(cancelBy(alice, a)))
	p.RunReactions()
	p.Restart()
	machinetest.Refused(t, p.AskLate(time.Minute, press(within(500))), events.Stale)
	if left := p.State().Groups; len(left) > 0 {
		t.Errorf("something is left: %v", left)
	}
}

func TestACallThatBeginsJustInTimeKeepsTheGroup(t *testing.T) {
	p := newPlay(t, usual, railway(0, ""))
	a := p.raise(within(500))
	machinetest.As[*events.AlertCancelled](t, p.Ask(cancelBy("sip:admin@x", a)))
	removal := p.Due()[0]
	p.Append(events.GroupStateService, &events.CommunicationChanged{Group: a.GetGroup(), Ongoing: true})
	machinetest.Refused(t, p.Decide(removal), events.NotActive)
	p.Append(events.GroupStateService, &events.CommunicationChanged{Group: a.GetGroup()})
	machinetest.As[*events.AdhocGroupRemoved](t, p.RunReactions()[0])
}

func TestBadCriteriaAreRefusedWithTheirCause(t *testing.T) {
	at := events.NewLocation
	p := newPlay(t, usual, railway(0, ""))
	for cause, c := range map[string]*events.Criteria{
		"at least one":          {Organization: " "},
		"radius_m must":         {RadiusM: new(math.NaN())},
		"center needs":          {Center: at(1, 1)},
		"center: lat":           {RadiusM: new(1.0), Center: at(91, 1)},
		"corner 2: a location":  {Polygon: []*events.Location{at(0, 0), nil, at(1, 1)}},
		"in one line":           {Polygon: []*events.Location{at(0, 7), at(1, 7), at(2, 7)}},
		"one half of the Earth": {Polygon: []*events.Location{at(1, 0), at(1, 10), at(2, 5), at(0, 170)}},
		"at most 500 corners":   {Polygon: slices.Repeat([]*events.Location{at(0, 0)}, maxCorners+1)},
		"at most 32 names":      {Areas: make([]string, maxAreas+1)},
		`no area "yard"`:        {Areas: []string{"yard"}},
		"at most 1000 ids":      {Users: make([]string, maxListed+1)},
		"at most 512 bytes":     {AliasPattern: strings.Repeat("*", maxText+1)},
	} {
		if r, _ := p.Ask(press(c)).(*events.Refused); r.GetReason() != events.InvalidCriteria || !strings.Contains(r.GetDetail(), cause) {
			t.Errorf("got %v, want %q", r, cause)
		}
	}
}

func TestAStarInAPatternStandsForAnyText(t *testing.T) {
	for _, c := range []struct {
		pattern, text string
		want          bool
	}{
		{"abc", "abc", true}, {"abc", "abcd", false}, {"*", "", true}, {"a*", "a/b", true}, {"*b*", "abc", true},
		{"a*c", "abcd", false}, {"ab*bc", "abc", false}, {"*c*a*", "abc", false}, {"a.c", "abc", false}, {"a**c", "ac", true},
	} {
		if matches(strings.Split(c.pattern, "*"), c.text) != c.want {
			t.Errorf("%s on %s: want %v", c.pattern, c.text, c.want)
		}
	}
}

func TestAPressThatChangesNothingIsNoNews(t *testing.T) {
	p := newPlay(t, usual, railway(0, ""))
	a := p.raise(within(500))
	revision := func(d proto.Message) int32 {
		return machinetest.As[*events.AlertUpdated](t, d).GetAlert().GetRevision()
	}
	if same, wider := revision(p.Ask(press(within(500)))), revision(p.Ask(press(within(600)))); same != a.GetRevision() || wider != same+1 {
		t.Errorf("the revisions are %d, %d and %d", a.GetRevision(), same, wider)
	}
}

func TestAFloodOfMovesIsJudgedALittleAtATimeAndNobodyIsMissed(t *testing.T) {
	const trains = 2*judgements + 1
	p := newPlay(t, usual, railway(trains, ""))
	a := p.raise(within(500))
	p.want(a)
	var all []string
	for n := range trains {
		all = append(all, train(n))
		p.locate(train(n), north(float64(n%400)))
	}
	if first := machinetest.As[*events.ParticipantsDue](t, p.Due()[0].Data).GetUsers(); len(first) > judgements {
		t.Errorf("one round judged %d users", len(first))
	}
	p.want(a, all...)

	// A watch that begins anew, with none of them judged yet.
	p.Ask(replaceBy(alice, a, &events.Criteria{Users: []string{train(7)}}))
	p.want(a, train(7))
}
