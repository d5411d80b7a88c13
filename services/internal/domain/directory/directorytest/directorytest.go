// Package directorytest has what the tests of the directory's model, file and feed share.
package directorytest

import (
	"reflect"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// EveryField puts groups first, to show that order does not matter.
const EveryField = `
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
desks: [sip:desk@mcx.example]
lmr_systems:
  - {id: east, domain: East.example, default_radio_id: 999, adhoc: true}
  - {id: west, domain: west.example, link: sip, address: "sip:iwf.west.example;transport=tcp"}
areas:
  - {name: yard, center: {lat: -33.9, lon: 151.2}, radius_m: 250, desks: [sip:desk@mcx.example], addresses: [yard, strait], talkgroups: {east: 299}}
  - name: strait
    polygon: [{lat: 0, lon: 179}, {lat: 0, lon: -179}, {lat: 1, lon: 180}, {lat: 0, lon: 179}]
`

// Content is a directory in a form that can be compared.
type Content struct {
	Systems []*directory.System
	Areas   []*directory.Area
	Users   []*directory.User
	Groups  []*directory.Group
	Desks   []domain.UserID
}

// ContentOf lists a directory's entries.
func ContentOf(d *directory.Directory) Content {
	return Content{slices.Collect(d.Systems()), slices.Collect(d.Areas()), slices.Collect(d.Users()), slices.Collect(d.Groups()), d.LastResort()}
}

// WantEqual compares any parts of a directory.
func WantEqual(t testing.TB, got, want any) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmp.Exporter(func(reflect.Type) bool { return true }), cmpopts.EquateEmpty()); diff != "" {
		t.Errorf("-want +got:\n%s", diff)
	}
}

// WantSame compares the entries of two directories.
func WantSame(t testing.TB, got, want *directory.Directory) {
	t.Helper()
	WantEqual(t, ContentOf(got), ContentOf(want))
}
