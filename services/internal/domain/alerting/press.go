// Package alerting holds the rules that every kind of alert shares: what a press puts into an alert,
// who answers for it, how it is taken, escalated and ended, and who may see it.
// It does no I/O and reads no clock, and it never changes an alert that the log already holds.
package alerting

import (
	"cmp"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
)

// New returns the alert that a first press begins, with no group or recipient yet.
func New(kind string, by *directory.User, r machine.Request, press *events.AlertRequested) *events.Alert {
	a := &events.Alert{
		Id: cmp.Or(r.AlertID, events.NewAlertID(r.Event)), Revision: 1, Kind: kind, State: events.Active,
		User: string(by.ID), Name: by.Name, Unlisted: by.Unlisted, LmrSystem: press.GetActor().GetLmrSystem(),
		// TS 23.280 10.10.1.2.1 step 6: the profile's organisation comes before the client's.
		Organization: by.Organization,
		RaisedAt:     timestamppb.New(r.Made),
	}
	fill(a, by, r, press)
	return a
}

// Again returns an active alert after a further press. The press always moves pressed_at, which makes
// the consoles sound again. The revision rises only if recipients have something new to hear.
func Again(old *events.Alert, by *directory.User, r machine.Request, press *events.AlertRequested) *events.Alert {
	a := proto.CloneOf(old)
	if Overtaken(old, r) {
		return a
	}
	fill(a, by, r, press)
	if !samePlace(a.GetLocation(), old.GetLocation()) || a.GetFunctionalAlias() != old.GetFunctionalAlias() ||
		a.GetInformation() != old.GetInformation() || a.GetOrganization() != old.GetOrganization() {
		a.Revision++
	}
	return a
}

// Overtaken reports whether a request was made before the alert's latest press, and reached the log after it.
func Overtaken(a *events.Alert, r machine.Request) bool {
	return r.Made.Before(a.GetPressedAt().AsTime())
}

// fill adds the optional parts. One that is defective is dropped with a warning, and blocks nothing.
func fill(a *events.Alert, by *directory.User, r machine.Request, press *events.AlertRequested) {
	a.PressedAt = timestamppb.New(r.Made)
	a.Warnings = slices.Clone(press.GetWarnings())
	a.Information = cmp.Or(press.GetInformation(), a.GetInformation())
	a.Organization = cmp.Or(a.GetOrganization(), press.GetOrganization())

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
	WarnIfStale(a, r.Made, r.Dir)
}

// WarnIfStale keeps the warning location_stale true to the alert's location.
func WarnIfStale(a *events.Alert, now time.Time, dir *directory.Directory) {
	Warn(a, events.LocationStale, dir.Has(directory.LevelDesks) && domain.StalePosition(a.GetLocation(), now))
}

// Warn gives an alert a warning, once, if it applies, and otherwise takes it away.
func Warn(a *events.Alert, warning string, applies bool) {
	switch {
	case !applies:
		a.Warnings = slices.DeleteFunc(a.Warnings, func(w string) bool { return w == warning })
	case !slices.Contains(a.Warnings, warning):
		a.Warnings = append(a.Warnings, warning)
	}
}

func samePlace(a, b *events.Location) bool {
	return (a == nil) == (b == nil) && a.GetLat() == b.GetLat() && a.GetLon() == b.GetLon() &&
		a.GetAltitude() == b.GetAltitude() && a.GetAccuracy() == b.GetAccuracy()
}
