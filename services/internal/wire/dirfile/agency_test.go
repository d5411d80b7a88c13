package dirfile

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory/directorytest"
)

// twoAgencies has police share with rail, and not the reverse.
const twoAgencies = `
agencies: [{id: police, shares_with: [rail]}, {id: rail, name: Rail}]
lmr_systems: [{id: p25, domain: p25.example, agency: police}, {id: gsmr, domain: gsmr.example, agency: rail, adhoc: true}]
areas: [{name: town, agency: police, center: {lat: 1, lon: 1}, radius_m: 9}, {name: yard, agency: rail, center: {lat: 1, lon: 1}, radius_m: 9}]
users:
  - {id: sip:noc@mcx, rights: [dispatch]}
  - {id: sip:ann@police, agency: police, radio_ids: {p25: 1}}
  - {id: sip:bob@rail, agency: rail, rights: [dispatch]}
groups:
  - {id: sip:patrol@police, agency: police, members: [sip:ann@police, sip:noc@mcx], talkgroups: {p25: 1}}
  - {id: sip:line@rail, agency: rail, members: [sip:ann@police, sip:bob@rail]}
  - {id: sip:all@mcx, members: [sip:ann@police, sip:bob@rail]}
`

func TestAFileWithNoUsersMustSaySo(t *testing.T) {
	for _, file := range []string{"{}", "users:", "users: null", `{"users": null}`, "groups: []", "lmr_systems: [{id: a, domain: a}]\nusers:\n"} {
		if d, problems := Check("f", []byte(file)); d != nil || !strings.Contains(problems.Error(), "cut off; to mean that, write users: []") {
			t.Errorf("%q: %v", file, problems)
		}
	}
	for _, file := range []string{"users: []", `{"users": []}`} {
		if d, problems := Check("f", []byte(file)); d == nil {
			t.Errorf("%q: %v", file, problems)
		}
	}
}

func TestAWholeFileNamesAnotherAgencysEntryOnlyIfItIsShared(t *testing.T) {
	directorytest.WantEqual(t, problemsOf(twoAgencies), "")
	for _, c := range []struct{ after, insert, want string }{
		{"members: [", "sip:bob@rail, ", "10: members: sip:bob@rail"},
		{"{id: sip:patrol@police, ", "escalate: {after: 1s, to: [sip:bob@rail]}, ", "10: to: sip:bob@rail"},
		{"talkgroups: {", "gsmr: 5, ", "10: talkgroups: gsmr"},
		{"{id: sip:ann@police, ", "emergency_contact: sip:bob@rail, ", "7: emergency_contact: sip:bob@rail"},
		{"radio_ids: {", "gsmr: 5, ", "7: radio_ids: gsmr"},
		{"{id: sip:ann@police, ", "home: gsmr, ", "7: home: gsmr"},
		{"{id: police, ", "desks: [sip:bob@rail], ", "2: desks: sip:bob@rail"},
		{"{name: town, ", "desks: [sip:bob@rail], ", "4: desks: sip:bob@rail"},
		{"{name: town, ", "addresses: [yard], ", "4: addresses: yard"},
	} {
		file := strings.Replace(twoAgencies, c.after, c.after+c.insert, 1)
		directorytest.WantEqual(t, problemsOf(file), "f:"+c.want+" belongs to rail, whose shares_with does not name police")
		directorytest.WantEqual(t, problemsOf(strings.Replace(file, "name: Rail", "shares_with: [police]", 1)), "")
	}
}

func TestAnAgencysPartReachesNoFurtherThanTheAgency(t *testing.T) {
	inForce := mustParse(t, twoAgencies)
	for file, want := range map[string]string{
		"groups: []": "no users",
		"users: [{id: sip:x@police, agency: rail}]":                               `f:1: agency: "rail" cannot be in the part of police`,
		"users: [{id: sip:bob@rail}]":                                             "f:1: id: sip:bob@rail is not available to police",
		"users: [{id: sip:noc@mcx}]":                                              "sip:noc@mcx is not available",
		"users:\n- id: sip:x@police\n- id: sip:line@rail":                         "f:3: id: sip:line@rail is not available",
		"users: [{id: sip:7@gsmr.example}]":                                       "is not available",
		"users: [{id: sip:x@police, home: gsmr}]":                                 "home: gsmr belongs to rail",
		"users: [{id: sip:x@police, emergency_contact: sip:noc@mcx}]":             "emergency_contact: sip:noc@mcx",
		"users: [{id: sip:x@police, emergency_group: sip:line@rail}]":             "emergency_group: sip:line@rail",
		"users: []\ngroups: [{id: sip:line@rail}]":                                "f:2: id: sip:line@rail is not available",
		"users: []\ngroups: [{id: sip:g@police, members: [sip:bob@rail]}]":        "f:2: members: sip:bob@rail belongs to rail",
		"users: []\nagencies: [{id: rail, shares_with: [police]}]":                "cannot define the agency rail",
		"users: []\ndesks: [sip:noc@mcx]":                                         "are the carrier's",
		"users: []\nlmr_systems: [{id: gsmr, domain: new.example}]":               "gsmr is not available",
		"users: []\nlmr_systems: [{id: new, domain: rail}]":                       "domain: rail is taken",
		"users: []\nareas: [{name: yard, center: {lat: 1, lon: 1}, radius_m: 9}]": "yard is not available",
		"users: []\ngroups: [{id: sip:patrol@police, members: [sip:ann@police]}]": "sip:ann@police is not in users",
	} {
		if part, problems := CheckPart("f", []byte(file), "police", inForce); part != nil || !strings.Contains(problems.Errors().Error(), want) {
			t.Errorf("%q: got %v, want %s", file, problems, want)
		}
	}
	part, problems := CheckPart("f", []byte("users: [{id: sip:x@police}]\ngroups: [{id: sip:patrol@police, members: [sip:noc@mcx]}]"), "police", inForce)
	if part == nil || part.Directory.User("sip:x@police").Agency != "police" {
		t.Errorf("an entry with no agency, and a member whom the carrier put there: %v", problems)
	}
	directorytest.WantSame(t, inForce, mustParse(t, twoAgencies))
}

func TestOnlyAPolygonWhoseEdgesCrossGetsANote(t *testing.T) {
	ring := make([][2]float64, MaxCorners)
	for i := range ring {
		sin, cos := math.Sincos(2 * math.Pi * float64(i) / MaxCorners)
		ring[i] = [2]float64{sin, math.Remainder(180+cos, 360)}
	}
	twisted := append([][2]float64{}, ring...)
	twisted[10], twisted[4000] = twisted[4000], twisted[10]
	for i, c := range []struct {
		corners [][2]float64
		notes   int
	}{
		{[][2]float64{{0, 0}, {0, 1}, {1, 1}}, 0},
		{[][2]float64{{0, 0}, {0, 1}, {0, 2}, {0, 3}, {0, 4}, {1, 4}, {0.2, 2}, {1, 0}}, 0},
		{[][2]float64{{0, 0}, {0, 1}, {1, 0}, {1, 1}}, 1},
		{[][2]float64{{0, 179}, {0, -179}, {1, -179}, {1, 179}}, 0},
		{[][2]float64{{0, 179}, {1, -179}, {0, -179}, {1, 179}}, 1},
		{ring, 0},
		{twisted, 1},
	} {
		var points []string
		for _, p := range c.corners {
			points = append(points, fmt.Sprintf("{lat: %v, lon: %v}", p[0], p[1]))
		}
		d, problems := Check("f", []byte("users: []\nareas: [{name: bow, polygon: ["+strings.Join(points, ",")+"]}]"))
		if notes := PolygonNotes(d, ""); len(problems) > 0 || len(notes) != c.notes || c.notes > 0 && !strings.Contains(notes[0], `"bow"`) {
			t.Errorf("polygon %d: %v %v", i, problems, notes)
		}
	}
}

func TestRepeatedWarningsAreSummedUpAndErrorsAreNot(t *testing.T) {
	file := "groups: [{id: sip:g@x}]\nusers:\n"
	for i := range 100 {
		file += fmt.Sprintf("- {id: sip:%d@x, emergency_group: sip:g@x, rights: [zzz]}\n", i)
	}
	_, problems := Check("f", []byte(file))
	if summed := problems.Summed(); len(summed) != 105 || !strings.Contains(summed.Error(), "(and 95 more like it, up to line 102)") {
		t.Error(summed)
	}
}
