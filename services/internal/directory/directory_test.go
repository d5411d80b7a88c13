package directory

import (
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
)

// everyField puts groups first, to show that order does not matter.
const everyField = `
groups:
  - id: SIP:Crew@MCX.example
    name: Crew
    members: [sip:desk@mcx.example, sip:ann@MCX.EXAMPLE, sip:50@east.example, sip:ann@mcx.example]
    talkgroups: {east: 7, west: 8}
    escalate: {after: 45s, to: [sip:desk@mcx.example]}
    emergency_time_limit: 1h30m
  - id: sip:theirs@mcx.example
    home: west
    members: [sip:desk@mcx.example]
    alerts: false
    acknowledgements: no
    preconfigured: true
    test: true
users:
  - id: sip:ann@mcx.example
    name: Zoë 🚒
    organization: 911
    rights: [alert, cancel_own_alert]
    emergency_group: sip:Crew@mcx.example
    emergency_contact: sip:desk@mcx.example
    aliases: [sip:lead@MCX.example]
    affiliations: [sip:Crew@mcx.example]
    max_affiliations: 3.0
    radio_ids: {west: 0x10, east: 0017}
  - {id: sip:desk@mcx.example, rights: [dispatch]}
  - {id: sip:50@east.example, home: east, rights: [alert]}
  - {id: sip:medic@east.example, home: east, radio_ids: {east: 60}}
  - {id: sip:70@east.example}
lmr_systems:
  - {id: east, domain: East.example, default_radio_id: 999}
  - {id: west, domain: west.example, link: sip, address: "sip:iwf.west.example;transport=tcp"}
areas:
  - {name: yard, center: {lat: -33.9, lon: 151.2}, radius_m: 250}
  - name: strait
    polygon: [{lat: 0, lon: 179}, {lat: 0, lon: -179}, {lat: 1, lon: 180}, {lat: 0, lon: 179}]
`

func mustParse(t testing.TB, file string) *Directory {
	t.Helper()
	d, err := Parse("test.yaml", []byte(file))
	if err != nil {
		t.Fatal(err)
	}
	return d
}

type content struct {
	Systems []*System
	Areas   []*Area
	Users   []*User
	Groups  []*Group
}

func contentOf(d *Directory) content {
	return content{slices.Collect(d.Systems()), slices.Collect(d.Areas()), slices.Collect(d.Users()), slices.Collect(d.Groups())}
}

func wantEqual(t testing.TB, got, want any) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmp.AllowUnexported(User{}, radioID{}), cmpopts.EquateEmpty()); diff != "" {
		t.Errorf("-want +got:\n%s", diff)
	}
}

func wantSame(t testing.TB, got, want *Directory) {
	t.Helper()
	wantEqual(t, contentOf(got), contentOf(want))
}

func TestEveryFieldIsRead(t *testing.T) {
	const ann, desk, crew = "sip:ann@mcx.example", "sip:desk@mcx.example", "sip:Crew@mcx.example"
	wantEqual(t, contentOf(mustParse(t, everyField)), content{
		Systems: []*System{
			{ID: "east", Link: LinkAdapter, Domain: "east.example", DefaultRadioID: 999},
			{ID: "west", Link: LinkSIP, Domain: "west.example", Address: "sip:iwf.west.example;transport=tcp"},
		},
		Areas: []*Area{
			{Name: "yard", Center: Point{-33.9, 151.2}, RadiusM: 250},
			{Name: "strait", Polygon: []Point{{0, 179}, {0, -179}, {1, 180}}},
		},
		Users: []*User{
			{
				ID: ann, Name: "Zoë 🚒", Organization: "911", EmergencyGroup: crew, EmergencyContact: desk,
				Aliases: []string{"sip:lead@mcx.example"}, Affiliations: []string{crew}, MaxAffiliations: 3,
				rights: Alert | CancelOwnAlert, radios: []radioID{{"east", 17}, {"west", 16}},
			},
			{ID: desk, rights: Dispatch},
			{ID: "sip:50@east.example", Home: "east", rights: Alert, radios: []radioID{{"east", 50}}},
			{ID: "sip:medic@east.example", Home: "east", radios: []radioID{{"east", 60}}},
			{ID: "sip:70@east.example"},
		},
		Groups: []*Group{
			{
				ID: crew, Name: "Crew", Members: []string{"sip:50@east.example", ann, desk}, Dispatchers: []string{desk},
				Talkgroups: map[string]uint32{"east": 7, "west": 8}, EscalateAfter: 45 * time.Second, EscalateTo: []string{desk},
				EmergencyTimeLimit: 90 * time.Minute, Alerts: true, Acknowledgements: true,
			},
			{ID: "sip:theirs@mcx.example", Home: "west", Members: []string{desk}, Dispatchers: []string{desk}, Preconfigured: true, Test: true},
		},
	})
}

func idOf(u *User) string {
	if u == nil {
		return ""
	}
	return u.ID
}

func TestSchemeAndHostCompareWithoutCaseAndTheUserPartWithIt(t *testing.T) {
	d := mustParse(t, everyField)
	wantEqual(t, idOf(d.User("SIP:ann@MCX.Example")), "sip:ann@mcx.example")
	wantEqual(t, idOf(d.User("sip:Ann@mcx.example")), "")
	if d.Group("Sip:Crew@MCX.example") == nil || d.Group("sip:crew@mcx.example") != nil {
		t.Error("groups compare otherwise")
	}
}

func TestGroupsAreFoundByMemberAndByTalkgroup(t *testing.T) {
	d := mustParse(t, everyField)
	all := slices.Collect(d.Groups())
	wantEqual(t, d.GroupsOf("sip:desk@mcx.example"), all)
	wantEqual(t, d.GroupsOf("sip:ann@mcx.example"), all[:1])
	wantEqual(t, d.GroupsOf("sip:70@east.example"), all[:0])
	wantEqual(t, d.GroupsOf("sip:nobody@mcx.example"), all[:0])
	wantEqual(t, []*Group{d.Talkgroup("east", 7), d.Talkgroup("east", 8)}, []*Group{all[0], nil})
}

func TestASystemSpeaksOnlyForItselfAndItsOwnRadios(t *testing.T) {
	d := mustParse(t, everyField)
	for _, c := range []struct {
		id, system string
		may        bool
	}{
		{"sip:ann@mcx.example", "", true},
		{"sip:51@east.example", "", false},
		{"lmr:east", "", false},
		{"lmr:east", "east", true},
		{"lmr:east", "west", false},
		{"lmr:north", "north", false},
		{"sip:50@east.example", "east", true},
		{"sip:medic@east.example", "east", true},
		{"sip:51@east.example", "east", true},
		{"sip:51@east.example", "west", false},
		{"sip:ann@mcx.example", "east", false},
		{"sip:17@east.example", "east", false}, // ann's number
		{"sip:70@east.example", "east", false}, // listed as an MC user
		{"sip:051@east.example", "east", false},
		{"sip:4294967296@east.example", "east", false},
		{"sip:chief@east.example", "east", false},
		{"sip:chief@west.example", "west", true},
		{"sip:1@west.example@mcx.example", "west", false},
	} {
		if got := d.Actor(c.id, c.system); (got != nil) != c.may {
			t.Errorf("Actor(%q, %q) = %+v", c.id, c.system, got)
		}
	}
}

func TestARadioNumberStandsForAListedUserOrAnUnlistedRadio(t *testing.T) {
	d := mustParse(t, everyField)
	for radio, want := range map[uint32]string{17: "sip:ann@mcx.example", 50: "sip:50@east.example", 60: "sip:medic@east.example", 70: "", 0: ""} {
		wantEqual(t, idOf(d.Radio("east", radio)), want)
	}
	wantEqual(t, idOf(d.Radio("north", 51)), "")
	unlisted := &User{ID: "sip:51@east.example", Home: "east", Unlisted: true, rights: Alert | CancelOwnAlert, radios: []radioID{{"east", 51}}}
	wantEqual(t, d.Radio("east", 51), unlisted)
	wantEqual(t, d.Lookup("sip:51@EAST.example"), unlisted)
	wantEqual(t, d.Lookup("lmr:east").Rights(), []string{})
}

func TestAGroupAdmitsItsMembersAndTheUnlistedRadiosOfItsSystems(t *testing.T) {
	d := mustParse(t, everyField)
	crew, theirs := d.Group("sip:Crew@mcx.example"), d.Group("sip:theirs@mcx.example")
	for id, want := range map[string][2]bool{
		"sip:ann@mcx.example":    {true, false},
		"sip:medic@east.example": {false, false},
		"sip:51@east.example":    {true, false},
		"lmr:east":               {true, false},
		"lmr:west":               {true, true},
		"sip:nobody@mcx.example": {false, false},
	} {
		if u := d.Lookup(id); [2]bool{crew.Admits(u), theirs.Admits(u)} != want {
			t.Errorf("%s: want %v", id, want)
		}
	}
}

func TestNothingIsFoundInANilOrZeroDirectory(t *testing.T) {
	for _, d := range []*Directory{nil, {}} {
		wantEqual(t, contentOf(d), content{})
		if d.Version() != 0 || d.Actor("sip:a@x", "").May(Alert) || d.Group("sip:g@x").Admits(d.Lookup("sip:a@x")) ||
			d.Radio("east", 1) != nil || d.Talkgroup("east", 1) != nil || d.Area("yard") != nil || d.GroupsOf("sip:a@x") != nil {
			t.Error("found something")
		}
	}
}

func TestEachRightHasItsOwnName(t *testing.T) {
	for name, right := range map[string]Right{
		"alert": Alert, "cancel_own_alert": CancelOwnAlert, "cancel_any_alert": CancelAnyAlert,
		"start_group_emergency": StartGroupEmergency, "cancel_group_emergency": CancelGroupEmergency,
		"adhoc_alert": AdhocAlert, "cancel_adhoc_alert": CancelAdhocAlert, "adhoc_participants": AdhocParticipants,
		"dispatch": Dispatch, "admin": Admin, "call_server": CallServer,
	} {
		u := mustParse(t, "users: [{id: 'sip:a@x', rights: ["+name+"]}]").User("sip:a@x")
		if !u.May(right) || u.May(Admin|Alert) || !slices.Equal(u.Rights(), []string{name}) {
			t.Errorf("%s gives %v", name, u.Rights())
		}
	}
}
