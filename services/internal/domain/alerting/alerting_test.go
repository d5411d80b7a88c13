package alerting_test

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/alerting"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
	"github.com/tocsin-mcx/tocsin/services/internal/machine/machinetest"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/dirfile"
)

// The services' tests play whole procedures. These take each shared rule by itself.

const (
	ann   = "sip:ann@x"
	desk  = "sip:desk@x"
	chief = "sip:chief@x"
	crew  = "sip:crew@x"

	users = `
desks: [sip:noc@x]
lmr_systems: [{id: east, domain: east.example, default_radio_id: 99}, {id: west, domain: west.example}]
users:
  - {id: sip:ann@x, rights: [alert], aliases: [sip:lead@x], radio_ids: {west: 7}}
  - {id: sip:bob@x, organization: Fire}
  - {id: sip:driver@x, rights: [adhoc_alert]}
  - {id: sip:desk@x, rights: [dispatch]}
  - {id: sip:other@x, rights: [dispatch]}
  - {id: sip:noc@x, rights: [dispatch]}
  - {id: sip:chief@x, rights: [dispatch, admin]}
`
	withCrew = users + `groups:
  - {id: sip:crew@x, members: [sip:ann@x, sip:bob@x, sip:desk@x], talkgroups: {west: 2, east: 1}}
  - {id: sip:probe@x, test: true}`
)

var start = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

func parse(t *testing.T, file string) *directory.Directory {
	t.Helper()
	d, err := dirfile.Parse("test.yaml", []byte(file))
	if err != nil {
		t.Fatal(err)
	}
	return d
}

// request returns a request that was made, and logged, some seconds after the start.
func request(dir *directory.Directory, second int, body proto.Message) machine.Request {
	at := start.Add(time.Duration(second) * time.Second)
	return machine.Request{Event: &events.Event{ID: "r" + strconv.Itoa(second), Appended: at, Data: body}, Made: at, Dir: dir}
}

func by(user string) *events.Actor { return &events.Actor{User: user} }

func fixedAt(second int, lat float64) *events.Location {
	l := events.NewLocation(lat, 0)
	l.Time = timestamppb.New(start.Add(time.Duration(second) * time.Second))
	return l
}

// raised returns ann's alert in the crew.
func raised(dir *directory.Directory, press *events.AlertRequested) *events.Alert {
	r := request(dir, 0, press)
	a := alerting.New(events.KindGroup, dir.User(ann), r, press)
	a.Group, a.Dispatchers = crew, []string{desk}
	alerting.EnsureAnswer(a, r)
	return a
}

func taken(t *testing.T, a *events.Alert, dir *directory.Directory, second int, dispatcher string) *events.Alert {
	t.Helper()
	take := &events.TakeRequested{Actor: by(dispatcher), AlertId: a.GetId()}
	return machinetest.As[*events.AlertTaken](t, alerting.Take(a, request(dir, second, take), take, false)).GetAlert()
}

func TestADefectivePartCostsAWarningAndNothingElse(t *testing.T) {
	dir := parse(t, withCrew)
	for name, c := range map[string]struct {
		press    *events.AlertRequested
		warnings []string
		lat      float64
		alias    string
	}{
		"all is well":               {&events.AlertRequested{Location: fixedAt(0, 1), FunctionalAlias: "sip:lead@x", AliasActive: true}, nil, 1, "sip:lead@x"},
		"an inactive alias":         {&events.AlertRequested{FunctionalAlias: "sip:lead@x"}, []string{events.AliasInactive}, 0, ""},
		"an alias of someone else":  {&events.AlertRequested{FunctionalAlias: "sip:boss@x", AliasActive: true}, []string{events.AliasInactive}, 0, ""},
		"a place that is not one":   {&events.AlertRequested{Location: fixedAt(0, 91), LastLocation: fixedAt(-5, 2)}, []string{events.LocationInvalid}, 2, ""},
		"an old last position":      {&events.AlertRequested{LastLocation: fixedAt(-121, 2)}, []string{events.LocationStale}, 2, ""},
		"an old fix from a handset": {&events.AlertRequested{Location: fixedAt(-600, 3)}, []string{events.LocationStale}, 3, ""},
	} {
		a := raised(dir, c.press)
		if !slices.Equal(a.GetWarnings(), c.warnings) || a.GetLocation().GetLat() != c.lat || a.GetFunctionalAlias() != c.alias {
			t.Errorf("%s: got %v", name, a)
		}
	}
}

func TestTheClientsOrganisationCountsOnlyWhereTheProfileHasNone(t *testing.T) {
	dir, press := parse(t, withCrew), &events.AlertRequested{Organization: "Given"}
	for user, want := range map[domain.UserID]string{ann: "Given", "sip:bob@x": "Fire"} {
		if got := alerting.New(events.KindGroup, dir.User(user), request(dir, 0, press), press).GetOrganization(); got != want {
			t.Errorf("%s is of %q, want %q", user, got, want)
		}
	}
}

func TestAFurtherPressMovesItsTimeAndIsARevisionOnlyWithNews(t *testing.T) {
	dir := parse(t, withCrew)
	first := raised(dir, &events.AlertRequested{Location: fixedAt(0, 1)})
	before := proto.CloneOf(first)
	for name, c := range map[string]struct {
		press    *events.AlertRequested
		revision int32
	}{
		"nothing":                {&events.AlertRequested{}, 1},
		"the same place, newer":  {&events.AlertRequested{Location: fixedAt(9, 1)}, 1},
		"an older last position": {&events.AlertRequested{LastLocation: fixedAt(-9, 2)}, 1},
		"another place":          {&events.AlertRequested{Location: fixedAt(9, 2)}, 2},
		"an organisation":        {&events.AlertRequested{Organization: "Given"}, 2},
	} {
		r := request(dir, 9, c.press)
		if a := alerting.Again(first, dir.User(ann), r, c.press); a.GetRevision() != c.revision || !a.GetPressedAt().AsTime().Equal(r.Made) {
			t.Errorf("%s: got %v", name, a)
		}
	}
	if !proto.Equal(first, before) {
		t.Errorf("the alert in the log was changed to %v", first)
	}
}

func TestWhoMaySeeAnAlert(t *testing.T) {
	dir, renamed := parse(t, withCrew), parse(t, users)
	left := parse(t, users+"groups: [{id: sip:crew@x, members: [sip:ann@x]}]")
	demoted := parse(t, strings.ReplaceAll(users, "{id: sip:desk@x, rights: [dispatch]}", "{id: sip:desk@x}"))
	active := raised(dir, &events.AlertRequested{})
	ended, atDesks := proto.CloneOf(active), proto.CloneOf(active)
	ended.State, atDesks.Desks = events.Cancelled, []string{"sip:other@x", "sip:bob@x"}
	for name, c := range map[string]struct {
		user  domain.UserID
		alert *events.Alert
		dir   *directory.Directory
		want  bool
	}{
		"its sender":                           {ann, active, dir, true},
		"its group's dispatcher":               {desk, active, dir, true},
		"an administrator":                     {chief, active, dir, true},
		"a member who is not affiliated":       {"sip:bob@x", active, dir, false},
		"that member, once it has ended":       {"sip:bob@x", ended, dir, true},
		"another dispatcher":                   {"sip:other@x", active, dir, false},
		"that dispatcher, as its desk":         {"sip:other@x", atDesks, dir, true},
		"a desk who has lost the right":        {"sip:bob@x", atDesks, dir, false},
		"its dispatcher, the group renamed":    {desk, active, renamed, true},
		"the same, having lost the right":      {desk, active, demoted, false},
		"its dispatcher, taken from the group": {desk, active, left, false},
		"a stranger":                           {"sip:nobody@x", ended, dir, false},
	} {
		if got := alerting.MaySee(c.dir.User(c.user), c.alert, c.dir, false); got != c.want {
			t.Errorf("%s: got %v", name, got)
		}
	}
}

func TestWhichRefusedPressesGoToTheDesks(t *testing.T) {
	dir := parse(t, withCrew)
	for name, c := range map[string]struct {
		user, group string
		dir         *directory.Directory
		want        bool
	}{
		"with the right":          {ann, "sip:typo@x", dir, true},
		"with the ad hoc right":   {"sip:driver@x", crew, dir, true},
		"an unknown user":         {"sip:nobody@x", crew, dir, false},
		"without the right":       {"sip:bob@x", "sip:typo@x", dir, false},
		"on a test group":         {ann, "sip:probe@x", dir, false},
		"below the feature level": {ann, "sip:typo@x", dir.AtLevel(directory.LevelFirst), false},
	} {
		press := &events.AlertRequested{Actor: by(c.user), Group: c.group}
		if got := alerting.RefusePress(machine.Deny(events.UnknownGroup), request(c.dir, 0, press), press).GetUnrouted(); got != c.want {
			t.Errorf("%s: got %v", name, got)
		}
	}
}

func TestOnlyItsHolderGivesUpATake(t *testing.T) {
	dir := parse(t, withCrew)
	untaken := raised(dir, &events.AlertRequested{})
	a := taken(t, untaken, dir, 10, desk)
	release := func(a *events.Alert, user string, made int) proto.Message {
		body := &events.TakeReleaseRequested{Actor: by(user), AlertId: untaken.GetId()}
		r := request(dir, 20, body)
		r.Made = start.Add(time.Duration(made) * time.Second)
		return alerting.Release(a, r, body)
	}
	machinetest.Refused(t, release(a, chief, 20), events.NotAuthorized)
	machinetest.Refused(t, release(untaken, desk, 20), events.NotAuthorized)
	machinetest.Refused(t, release(nil, desk, 20), events.NotActive)
	machinetest.Refused(t, release(a, desk, 5), events.Stale)
	d := machinetest.As[*events.TakeReleased](t, release(a, desk, 20))
	if d.GetHolder() != desk || d.GetCause() != events.GivenUp || d.GetAlert().GetTakenBy() != "" ||
		d.GetAlert().GetEscalateAt().AsTime().Sub(start) != 80*time.Second {
		t.Errorf("got %v", d)
	}
}

func TestALapseEndsOnlyTheTakeThatItNames(t *testing.T) {
	dir := parse(t, withCrew)
	a := taken(t, raised(dir, &events.AlertRequested{}), dir, 10, desk)
	lapse := func(now *events.Alert, cause string) proto.Message {
		due := &events.TakeLapseDue{AlertId: a.GetId(), Holder: desk, TakenAt: a.GetTakenAt(), Cause: cause}
		return alerting.Lapse(now, request(dir, 50, due), due, false)
	}
	takenOver := taken(t, a, dir, 20, chief)
	machinetest.Refused(t, lapse(takenOver, events.ConsoleLost), events.NotActive)
	machinetest.Refused(t, lapse(taken(t, takenOver, dir, 30, desk), events.ConsoleLost), events.NotActive)
	machinetest.Refused(t, lapse(nil, events.ConsoleLost), events.NotActive)
	machinetest.Refused(t, lapse(a, events.HolderRemoved), events.NotActive) // this directory has the holder
	if d := machinetest.As[*events.TakeReleased](t, lapse(a, events.ConsoleLost)); d.GetCause() != events.ConsoleLost {
		t.Errorf("got %v", d)
	}
	if due := new(alerting.Timers).Due(a, "", start, nil, false); len(due) > 0 {
		t.Errorf("with no directory loaded, %v is due", due[0].Data)
	}
}

func TestASenderShowsOnEachSystemByTheirOwnRadioIDOrTheDefault(t *testing.T) {
	dir := parse(t, withCrew)
	got := &events.Alert{LmrAddresses: alerting.LMRAddresses(dir, dir.Group(crew), dir.User(ann))}
	want := &events.Alert{LmrAddresses: []*events.LmrAddress{{LmrSystem: "east", Talkgroup: 1, Radio: 99}, {LmrSystem: "west", Talkgroup: 2, Radio: 7}}}
	if !proto.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestEndingsAreKeptWhileAPressCanStillArriveAndNoLonger(t *testing.T) {
	var e alerting.Endings
	for minute := range 1000 {
		e.Note(strconv.Itoa(minute), start.Add(time.Duration(minute)*time.Minute))
	}
	var restored alerting.Endings
	restored.Restore(e.Snapshot())
	if !restored.EndedAfter("990", start) || restored.EndedAfter("999", start.Add(1000*time.Minute)) {
		t.Errorf("the endings are %v", restored.Snapshot())
	}
	if e.EndedAfter("500", start) || len(e.Snapshot()) != 121 {
		t.Errorf("old endings are kept: %v", e.Snapshot())
	}
}

func TestRegroupSortsAndChangesNoArgument(t *testing.T) {
	members, joined, left := []string{"b", "d"}, []string{"c", "a", "b"}, []string{"x", "d"}
	if got := fmt.Sprint(alerting.Regroup(members, joined, left), members, joined, left); got != "[a b c] [b d] [c a b] [x d]" {
		t.Error(got)
	}
}
