package directory_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

const agenciesFile = `
desks: [sip:noc@x, sip:control@x]
agencies:
  - {id: police, desks: [sip:control@x], shares_with: [rail]}
  - {id: rail, desks: [sip:signaller@x]}
  - {id: fire}
lmr_systems: [{id: gsmr, domain: gsmr.example, agency: rail}]
users:
  - {id: sip:noc@x, rights: [dispatch]}
  - {id: sip:root@x, rights: [dispatch, admin]}
  - {id: sip:officer@x, agency: police}
  - {id: sip:control@x, agency: police, rights: [dispatch]}
  - {id: sip:driver@x, agency: rail}
  - {id: sip:signaller@x, agency: rail, rights: [dispatch]}
  - {id: sip:manager@x, agency: rail, rights: [dispatch, admin]}
  - {id: sip:crew@x, agency: fire}
groups:
  - {id: sip:joint@x, agency: rail, members: [sip:officer@x, sip:driver@x, sip:signaller@x]}
  - {id: sip:line@x, agency: rail, members: [sip:driver@x]}
areas:
  - {name: Yard, agency: police, center: {lat: 1, lon: 1}, radius_m: 5}
  - {name: yard, agency: rail, center: {lat: 1, lon: 1}, radius_m: 5}`

func TestReachIsOneWayAndTheCarriersCoversAll(t *testing.T) {
	d := mustParse(t, agenciesFile)
	for pair, want := range map[[2]domain.AgencyID]directory.Reach{
		{"rail", "rail"}: directory.Inside, {"", "rail"}: directory.Inside, {"", ""}: directory.Inside, {"", "gone"}: directory.Inside,
		{"rail", "police"}: directory.Shared,
		{"police", "rail"}: directory.Outside, {"fire", "police"}: directory.Outside, {"rail", ""}: directory.Outside, {"rail", "gone"}: directory.Outside,
	} {
		if got := d.Reach(pair[0], pair[1]); got != want {
			t.Errorf("from %q to %q: got %d, want %d", pair[0], pair[1], got, want)
		}
	}
}

func TestWhatIsBeyondTheBorderIsUnknown(t *testing.T) {
	d := mustParse(t, agenciesFile)
	officer, driver := d.User("sip:officer@x"), d.User("sip:driver@x")
	for name, c := range map[string]struct{ got, want bool }{
		"a group that lists the user":  {d.GroupFor(officer, "sip:joint@x") != nil, true},
		"another group of that agency": {d.GroupFor(officer, "sip:line@x") != nil, false},
		"a shared user":                {d.UserFor(driver, officer.ID) != nil, true},
		"the other way round":          {d.UserFor(officer, driver.ID) != nil, false},
		"staff who are a desk":         {d.UserFor(officer, "sip:noc@x") != nil, true},
		"other staff":                  {d.UserFor(officer, "sip:root@x") != nil, false},
		"an area, by its own agency":   {d.AreaFor("rail", "Yard") == d.Area("yard"), true},
		"an area, by another":          {d.AreaFor("fire", "Yard") != nil, false},
	} {
		if c.got != c.want {
			t.Errorf("%s: got %t", name, c.got)
		}
	}
}

func TestAMembershipLastsOnlyWhileTheUsersAgencyShares(t *testing.T) {
	d := mustParse(t, agenciesFile)
	officer, joint := d.User("sip:officer@x"), d.Group("sip:joint@x")
	for _, shared := range []bool{true, false} {
		if !shared {
			d.Agency("police").SharesWith = nil // as the police's own part of the directory can, while rail's still lists them
		}
		got := []bool{d.Admits(joint, officer), d.Knows(officer, joint), len(d.Memberships(officer)) > 0, len(d.Listable("rail", joint.Members)) == 3}
		if slices.Contains(got, !shared) {
			t.Errorf("shared is %t, and got %v", shared, got)
		}
	}
}

func TestDesksStayWithinTheBorder(t *testing.T) {
	d := mustParse(t, agenciesFile)
	for user, want := range map[domain.UserID]string{
		"sip:officer@x":      "[[sip:control@x] [sip:control@x sip:noc@x]]", // not the dispatcher of rail's group
		"sip:driver@x":       "[[sip:signaller@x] [sip:signaller@x] [sip:control@x sip:noc@x] [sip:manager@x]]",
		"sip:7@gsmr.example": "[[sip:signaller@x] [sip:control@x sip:noc@x] [sip:manager@x]]",
		"sip:crew@x":         "[[sip:noc@x]]",
	} {
		if got := fmt.Sprint(slices.Collect(d.DeskTiers(d.Lookup(user)))); got != want {
			t.Errorf("%s: got %s, want %s", user, got, want)
		}
	}
}
