package directory_test

import (
	"slices"
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory/directorytest"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/dirfile"
)

func mustParse(t testing.TB, file string) *directory.Directory {
	t.Helper()
	d, err := dirfile.Parse("test.yaml", []byte(file))
	if err != nil {
		t.Fatal(err)
	}
	return d
}

func TestEveryFieldIsRead(t *testing.T) {
	const ann, desk, crew = "sip:ann@mcx.example", "sip:desk@mcx.example", "sip:Crew@mcx.example"
	directorytest.WantEqual(t, directorytest.ContentOf(mustParse(t, directorytest.EveryField)), directorytest.Content{
		Desks: []domain.UserID{desk},
		Systems: []*directory.System{
			{ID: "east", Link: directory.LinkAdapter, Domain: "east.example", DefaultRadioID: 999, Adhoc: true},
			{ID: "west", Link: directory.LinkSIP, Domain: "west.example", Address: "sip:iwf.west.example;transport=tcp"},
		},
		Areas: []*directory.Area{
			{Name: "yard", Center: directory.Point{Lat: -33.9, Lon: 151.2}, RadiusM: 250,
				Desks: []domain.UserID{desk}, Addresses: []string{"yard", "strait"}, Talkgroups: map[string]uint32{"east": 299}},
			{Name: "strait", Polygon: []directory.Point{{Lat: 0, Lon: 179}, {Lat: 0, Lon: -179}, {Lat: 1, Lon: 180}}},
		},
		Users: []*directory.User{
			equipped(directory.User{
				ID: ann, Name: "Zoë 🚒", Organization: "911", EmergencyGroup: crew, EmergencyContact: desk,
				Aliases: []string{"sip:lead@mcx.example"}, Affiliations: []domain.GroupID{crew}, MaxAffiliations: 3,
			}, directory.Alert|directory.CancelOwnAlert, radios{"east": 17, "west": 16}),
			equipped(directory.User{ID: desk}, directory.Dispatch, nil),
			equipped(directory.User{ID: "sip:50@east.example", Home: "east"}, directory.Alert, radios{"east": 50}),
			equipped(directory.User{ID: "sip:medic@east.example", Home: "east"}, 0, radios{"east": 60}),
			{ID: "sip:70@east.example"},
		},
		Groups: []*directory.Group{
			{
				ID: crew, Name: "Crew", Members: []domain.UserID{"sip:50@east.example", ann, desk}, Dispatchers: []domain.UserID{desk},
				Talkgroups: map[string]uint32{"east": 7, "west": 8}, EscalateAfter: 45 * time.Second, EscalateTo: []domain.UserID{desk},
				EmergencyTimeLimit: 90 * time.Minute, Alerts: true, Acknowledgements: true,
			},
			{ID: "sip:theirs@mcx.example", Home: "west", Members: []domain.UserID{desk}, Dispatchers: []domain.UserID{desk}, Preconfigured: true, Test: true},
		},
	})
}

type radios map[string]uint32

func equipped(u directory.User, rights directory.Right, numbers radios) *directory.User {
	u.Grant(rights)
	for system, number := range numbers {
		u.AddRadioID(system, number)
	}
	return &u
}

func idOf(u *directory.User) string {
	if u == nil {
		return ""
	}
	return string(u.ID)
}

func TestSchemeAndHostCompareWithoutCaseAndTheUserPartWithIt(t *testing.T) {
	d := mustParse(t, directorytest.EveryField)
	directorytest.WantEqual(t, idOf(d.User("SIP:ann@MCX.Example")), "sip:ann@mcx.example")
	directorytest.WantEqual(t, idOf(d.User("sip:Ann@mcx.example")), "")
	if d.Group("Sip:Crew@MCX.example") == nil || d.Group("sip:crew@mcx.example") != nil {
		t.Error("groups compare otherwise")
	}
}

func TestGroupsAreFoundByMemberAndByTalkgroup(t *testing.T) {
	d := mustParse(t, directorytest.EveryField)
	all := slices.Collect(d.Groups())
	directorytest.WantEqual(t, d.GroupsOf("sip:desk@mcx.example"), all)
	directorytest.WantEqual(t, d.GroupsOf("sip:ann@mcx.example"), all[:1])
	directorytest.WantEqual(t, d.GroupsOf("sip:70@east.example"), all[:0])
	directorytest.WantEqual(t, d.GroupsOf("sip:nobody@mcx.example"), all[:0])
	directorytest.WantEqual(t, []*directory.Group{d.Talkgroup("east", 7), d.Talkgroup("east", 8)}, []*directory.Group{all[0], nil})
}

func TestASystemSpeaksOnlyForItselfAndItsOwnRadios(t *testing.T) {
	d := mustParse(t, directorytest.EveryField)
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
		if got := d.Actor(domain.UserID(c.id), c.system); (got != nil) != c.may {
			t.Errorf("Actor(%q, %q) = %+v", c.id, c.system, got)
		}
	}
}

func TestARadioNumberStandsForAListedUserOrAnUnlistedRadio(t *testing.T) {
	d := mustParse(t, directorytest.EveryField)
	for radio, want := range map[uint32]string{17: "sip:ann@mcx.example", 50: "sip:50@east.example", 60: "sip:medic@east.example", 70: "", 0: ""} {
		directorytest.WantEqual(t, idOf(d.Radio("east", radio)), want)
	}
	directorytest.WantEqual(t, idOf(d.Radio("north", 51)), "")
	unlisted := equipped(directory.User{ID: "sip:51@east.example", Home: "east", Unlisted: true}, directory.Alert|directory.CancelOwnAlert, radios{"east": 51})
	directorytest.WantEqual(t, d.Radio("east", 51), unlisted)
	directorytest.WantEqual(t, d.Lookup("sip:51@EAST.example"), unlisted)
	directorytest.WantEqual(t, d.Lookup("lmr:east").Rights(), []string{})
}

func TestAGroupAdmitsItsMembersAndTheUnlistedRadiosOfItsSystems(t *testing.T) {
	d := mustParse(t, directorytest.EveryField)
	crew, theirs := d.Group("sip:Crew@mcx.example"), d.Group("sip:theirs@mcx.example")
	for id, want := range map[string][2]bool{
		"sip:ann@mcx.example":    {true, false},
		"sip:medic@east.example": {false, false},
		"sip:51@east.example":    {true, false},
		"lmr:east":               {true, false},
		"lmr:west":               {true, true},
		"sip:nobody@mcx.example": {false, false},
	} {
		if u := d.Lookup(domain.UserID(id)); [2]bool{crew.Admits(u), theirs.Admits(u)} != want {
			t.Errorf("%s: want %v", id, want)
		}
	}
}

func TestNothingIsFoundInANilOrZeroDirectory(t *testing.T) {
	for _, d := range []*directory.Directory{nil, {}} {
		directorytest.WantEqual(t, directorytest.ContentOf(d), directorytest.Content{})
		if d.Version() != 0 || d.Actor("sip:a@x", "").May(directory.Alert) || d.Group("sip:g@x").Admits(d.Lookup("sip:a@x")) ||
			d.Radio("east", 1) != nil || d.Talkgroup("east", 1) != nil || d.Area("yard") != nil || d.GroupsOf("sip:a@x") != nil {
			t.Error("found something")
		}
	}
}

func TestEachRightHasItsOwnName(t *testing.T) {
	for name, right := range map[string]directory.Right{
		"alert": directory.Alert, "cancel_own_alert": directory.CancelOwnAlert, "cancel_any_alert": directory.CancelAnyAlert,
		"start_group_emergency": directory.StartGroupEmergency, "cancel_group_emergency": directory.CancelGroupEmergency,
		"adhoc_alert": directory.AdhocAlert, "cancel_adhoc_alert": directory.CancelAdhocAlert, "adhoc_participants": directory.AdhocParticipants,
		"dispatch": directory.Dispatch, "admin": directory.Admin, "call_server": directory.CallServer,
	} {
		u := mustParse(t, "users: [{id: 'sip:a@x', rights: ["+name+"]}]").User("sip:a@x")
		if !u.May(right) || u.May(directory.Admin|directory.Alert) || !slices.Equal(u.Rights(), []string{name}) {
			t.Errorf("%s gives %v", name, u.Rights())
		}
	}
}

func TestAnAreaIsFoundHoweverItsCaseAndAccentsAreWritten(t *testing.T) {
	const composed, decomposed = "S\u00fcd", "su\u0308d"
	d := mustParse(t, "areas: [{name: "+composed+", center: {lat: 1, lon: 1}, radius_m: 1, addresses: ["+decomposed+"]}]")
	if a := d.FindArea(decomposed); a == nil || !slices.Equal(a.Addresses, []string{composed}) || d.FindArea("sud") != nil {
		t.Errorf("got %+v", a)
	}
}
