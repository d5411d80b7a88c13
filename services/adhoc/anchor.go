package adhoc

import (
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/alerting"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/geo"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
)

// Some criteria are relative to the sender: a radius without a centre, and use_initiating_area. They are anchored
// to the sender's position at the press, and from then on stay where the danger is, wherever the sender goes.

// Warnings that the sender's position was unknown, or old. Their next report anchors the criteria.
const (
	centerUnknown = "center_unknown"
	centerStale   = "center_stale"
)

// maxSenderDoubtM bounds how far a poor fix widens the search for the areas that the sender is in.
const maxSenderDoubtM = 5000

func relative(c *events.Criteria) bool {
	return c.RadiusM != nil && c.GetCenter() == nil || c.GetUseInitiatingArea()
}

// aim gives an alert these criteria, and no others.
func (m *Rules) aim(a *events.Alert, sets []*events.Criteria, r machine.Request) {
	a.Criteria, a.FurtherCriteria, a.AreaDigests = nil, nil, nil
	for _, warning := range []string{centerUnknown, centerStale, events.NoInitiatingArea} {
		alerting.Warn(a, warning, false)
	}
	if slices.ContainsFunc(sets, relative) {
		m.locateSender(a, r)
	}
	for i, c := range sets {
		c = m.anchor(a, c, a.GetLocation(), r.Dir)
		m.noteAreas(a, c.GetAreas(), r.Dir)
		if i == 0 {
			a.Criteria = c
		} else {
			a.FurtherCriteria = append(a.FurtherCriteria, c)
		}
	}
}

// locateSender gives an alert the newest known position of its sender, and a warning if that is no sure anchor.
func (m *Rules) locateSender(a *events.Alert, r machine.Request) {
	if reported := m.positions.of[domain.UserOf(a)]; reported.Time.After(a.GetLocation().GetTime().AsTime()) {
		a.Location = reported.location()
	}
	alerting.WarnIfStale(a, r.Made, r.Dir)
	alerting.Warn(a, centerUnknown, a.GetLocation() == nil)
	alerting.Warn(a, centerStale, a.GetLocation() != nil && !m.fresh(a.GetLocation().GetTime().AsTime(), r.Made))
}

// anchor returns criteria as they are for a sender at a place, which is nil if it is unknown.
// It warns on the alert if they need an area and the sender is in none.
func (m *Rules) anchor(a *events.Alert, c *events.Criteria, at *events.Location, dir *directory.Directory) *events.Criteria {
	c = proto.CloneOf(c)
	if at == nil {
		return c
	}
	if c.RadiusM != nil && c.GetCenter() == nil {
		c.Center = bare(at)
	}
	if c.GetUseInitiatingArea() {
		agency := alerting.AgencyOf(a, dir)
		around := m.areas.in(dir).around(geo.PointOf(at), geo.Metres(min(at.GetAccuracy(), maxSenderDoubtM)))
		around = slices.DeleteFunc(around, func(area *directory.Area) bool { return dir.Reach(agency, area.Agency) != directory.Inside })
		for _, area := range around[:min(len(around), maxAreas)] {
			initiateIn(c, area, agency, dir)
		}
		alerting.Warn(a, events.NoInitiatingArea, len(around) == 0)
	}
	return c
}

// initiateIn adds to criteria the areas that an alert from inside one area goes to. Another agency's counts only while that shares.
func initiateIn(c *events.Criteria, area *directory.Area, agency domain.AgencyID, dir *directory.Directory) {
	addressed := slices.DeleteFunc(slices.Clone(area.Addresses), func(name string) bool {
		other := dir.Area(name)
		return other != nil && dir.Reach(agency, other.Agency) == directory.Outside
	})
	if len(addressed) == 0 {
		addressed = []string{area.Name}
	}
	c.Areas = alerting.Regroup(c.GetAreas(), addressed, nil)
	c.InitiatingAreas = alerting.Regroup(c.GetInitiatingAreas(), []string{area.Name}, nil)
}

// awaitsPosition reports whether an alert's criteria have no anchor, or only a guess.
func awaitsPosition(a *events.Alert) bool {
	return slices.Contains(a.GetWarnings(), centerUnknown) || slices.Contains(a.GetWarnings(), centerStale)
}

// positionFound reports whether an alert awaits its sender's position, and they have now reported one.
func (m *Rules) positionFound(a *events.Alert, now time.Time) bool {
	return awaitsPosition(a) && m.fresh(m.positions.of[domain.UserOf(a)].Time, now)
}

// reanchor ties the criteria of an alert that awaited its sender's position to the location that it has now. guess is
// the one that it had. What the guess chose stays: the sender may have moved since the press, and left the danger behind.
func (m *Rules) reanchor(a *events.Alert, guess *events.Location, r machine.Request) {
	for _, c := range setsOf(a) {
		guessed := c.GetCenter() != nil && proto.Equal(c.GetCenter(), bare(guess))
		if !guessed && !relative(c) {
			continue
		}
		anchored := m.anchor(a, c, a.GetLocation(), r.Dir)
		m.noteAreas(a, anchored.GetAreas(), r.Dir)
		c.Center, c.Areas, c.InitiatingAreas = anchored.GetCenter(), anchored.GetAreas(), anchored.GetInitiatingAreas()
		switch {
		case guessed && r.Dir.Has(directory.LevelDesks):
			anchored.Center = bare(a.GetLocation())
			m.addCriteria(a, anchored, r.Dir) // it differs from c only in its circle, so there is room
		case guessed:
			c.Center = bare(a.GetLocation())
		}
	}
}
