// Package alerting holds the rules that group, individual and ad hoc alerts share:
// what a press puts into an alert, how one is taken and ended, and who may see it.
// Like a Machine, it has no I/O and no clock.
package alerting

import (
	"cmp"
	"slices"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
)

// New returns the alert that a first press begins, with no group or recipient yet.
func New(kind string, by *directory.User, r machine.Request, press *events.AlertRequested) *events.Alert {
	a := &events.Alert{
		Id: events.NewAlertID(r.Event), Revision: 1, Kind: kind, State: events.Active,
		User: string(by.ID), Name: by.Name, Unlisted: by.Unlisted, LmrSystem: press.GetActor().GetLmrSystem(),
		// TS 23.280 10.10.1.2.1 step 6: the organisation is the profile's.
		Organization: cmp.Or(by.Organization, press.GetOrganization()),
		RaisedAt:     timestamppb.New(r.Made),
	}
	fill(a, by, r, press)
	return a
}

// Again returns an active alert after a further press. Its revision
// rises only if recipients have something new to hear.
func Again(old *events.Alert, by *directory.User, r machine.Request, press *events.AlertRequested) *events.Alert {
	a := proto.CloneOf(old)
	if r.Made.Before(old.GetPressedAt().AsTime()) {
		return a // held up on its way, and overtaken by a later press
	}
	fill(a, by, r, press)
	if !samePlace(a.GetLocation(), old.GetLocation()) || a.GetFunctionalAlias() != old.GetFunctionalAlias() || a.GetInformation() != old.GetInformation() {
		a.Revision++
	}
	return a
}

// fill adds the optional parts. One that is defective is dropped with a warning, and blocks nothing.
func fill(a *events.Alert, by *directory.User, r machine.Request, press *events.AlertRequested) {
	a.PressedAt = timestamppb.New(r.Made)
	a.Warnings = slices.Clone(press.GetWarnings())
	a.Information = cmp.Or(press.GetInformation(), a.GetInformation())

	// Step 3: the alias must be one that the user may use, and has activated.
	if alias := press.GetFunctionalAlias(); alias != "" {
		if press.GetAliasActive() && slices.Contains(by.Aliases, alias) {
			a.FunctionalAlias = alias
		} else {
			a.Warnings = append(a.Warnings, events.AliasInactive)
		}
	}

	// Step 6: the client's location, or else the last that it reported.
	given, last := press.GetLocation(), press.GetLastLocation()
	if given != nil && given.Check() != nil {
		a.Warnings = append(a.Warnings, events.LocationInvalid)
	}
	switch {
	case given.Check() == nil:
		a.Location = given
	case last.Check() == nil && !last.GetTime().AsTime().Before(a.GetLocation().GetTime().AsTime()):
		a.Location = last
	}
}

func samePlace(a, b *events.Location) bool {
	return (a == nil) == (b == nil) && a.GetLat() == b.GetLat() && a.GetLon() == b.GetLon() &&
		a.GetAltitude() == b.GetAltitude() && a.GetAccuracy() == b.GetAccuracy()
}
