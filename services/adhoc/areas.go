package adhoc

import (
	"fmt"
	"maps"
	"slices"

	"github.com/golang/geo/s1"
	"github.com/golang/geo/s2"
	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/alerting"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/geo"
)

// maxTalkgroups keeps an alert within one record. Past it, the radios of further areas are listed as left out.
const maxTalkgroups = 1024

// areaIndex is the areas of one version of the directory, with their geometry.
type areaIndex struct {
	dir    *directory.Directory
	all    []*area
	byName map[string]*area
}

type area struct {
	*directory.Area
	shape geo.Shape
	bound s2.Cap
	// digest changes when the area is redrawn.
	digest string
}

// in returns the index, rebuilt if it was of another upload. Edits change no area.
func (x *areaIndex) in(dir *directory.Directory) *areaIndex {
	if x.dir.SameUpload(dir) {
		return x
	}
	*x = areaIndex{dir: dir, byName: map[string]*area{}}
	for entry := range dir.Areas() {
		s := geo.ShapeOf(entry)
		a := &area{entry, s, s.CapBound(), events.DeriveID(entry.Name, fmt.Sprint(entry.Polygon, entry.Center, entry.RadiusM))}
		x.all, x.byName[entry.Name] = append(x.all, a), a
	}
	return x
}

// around returns the areas that a point is in, and then those that it may be in, by the doubt about it.
func (x *areaIndex) around(p s2.Point, doubt s1.Angle) []*directory.Area {
	var in, near []*directory.Area
	for _, a := range x.all {
		switch {
		case !a.bound.Expanded(doubt).ContainsPoint(p):
		case a.shape.Within(p, 0):
			in = append(in, a.Area)
		case a.shape.Within(p, doubt):
			near = append(near, a.Area)
		}
	}
	return append(in, near...)
}

// noteAreas records how areas are drawn that an alert is about to name for the first time.
func (m *Rules) noteAreas(a *events.Alert, names []string, dir *directory.Directory) {
	if !dir.Has(directory.LevelDesks) {
		return
	}
	sets := setsOf(a)
	for _, name := range names {
		named := slices.ContainsFunc(sets, func(c *events.Criteria) bool { return slices.Contains(c.GetAreas(), name) })
		if area := m.areas.in(dir).byName[name]; area != nil && !named {
			a.AreaDigests = append(a.AreaDigests, area.digest)
		}
	}
}

// addDesksAndTalkgroups sends an alert to the desks of its sender, and to the desks and talkgroups of each area that it touches,
// if that is its own agency's or of one that shares with it.
// It takes none away, whatever the directory says by now: whoever was told of the start is told of the end.
func (m *Rules) addDesksAndTalkgroups(a *events.Alert, dir *directory.Directory) {
	if !dir.Has(directory.LevelDesks) {
		return
	}
	alerting.AddDesks(a, alerting.SenderDesks(a, dir))
	s, sender := m.selection(a, dir), dir.Lookup(domain.UserOf(a))
	for _, area := range m.areas.in(dir).all {
		if len(area.Desks)+len(area.Talkgroups) == 0 || dir.Reach(s.agency, area.Agency) == directory.Outside {
			continue
		}
		touched := slices.ContainsFunc(s.sets, func(c *criteria) bool { return c.touches(area) })
		// The area that an alert comes from need not be among those that it goes to, but its controller must know.
		origin := slices.ContainsFunc(s.sets, func(c *criteria) bool { return slices.Contains(c.GetInitiatingAreas(), area.Name) })
		if touched || origin {
			alerting.AddDesks(a, dir.Listable(s.agency, area.Desks))
		}
		if touched {
			addTalkgroups(a, area, sender, dir)
		}
	}
}

func addTalkgroups(a *events.Alert, area *area, sender *directory.User, dir *directory.Directory) {
	for _, id := range slices.Sorted(maps.Keys(area.Talkgroups)) {
		system, talkgroup := dir.System(id), area.Talkgroups[id]
		// A system that has no agency is the carrier's, and serves them all.
		reached := system.Agency == "" || dir.Reach(alerting.AgencyOf(a, dir), system.Agency) >= directory.Shared
		if system.Adhoc && reached && !goesToTalkgroup(a, id, talkgroup) && len(a.GetLmrAddresses()) < maxTalkgroups {
			a.LmrAddresses = append(a.LmrAddresses, alerting.LMRAddress(system, talkgroup, sender))
		}
	}
}

// dropTalkgroups releases the talkgroups that an alert's new criteria do not touch, once it is sure where those are.
// The rest keep the radio ids under which they were told.
func (m *Rules) dropTalkgroups(a *events.Alert, dir *directory.Directory) {
	if awaitsPosition(a) || slices.Contains(a.GetWarnings(), events.NoInitiatingArea) {
		return
	}
	anew := proto.CloneOf(a)
	anew.LmrAddresses = nil
	m.addDesksAndTalkgroups(anew, dir)
	a.LmrAddresses = slices.DeleteFunc(a.LmrAddresses, func(to *events.LmrAddress) bool {
		return !goesToTalkgroup(anew, to.GetLmrSystem(), to.GetTalkgroup())
	})
}

// sameAddressees reports whether two states of one alert go to the same desks and talkgroups.
func sameAddressees(a, b *events.Alert) bool {
	return slices.Equal(a.GetDesks(), b.GetDesks()) && sameTalkgroups(a, b)
}

func sameTalkgroups(a, b *events.Alert) bool {
	return slices.EqualFunc(a.GetLmrAddresses(), b.GetLmrAddresses(), func(a, b *events.LmrAddress) bool { return proto.Equal(a, b) })
}

func goesToTalkgroup(a *events.Alert, system string, talkgroup uint32) bool {
	return slices.ContainsFunc(a.GetLmrAddresses(), func(to *events.LmrAddress) bool {
		return to.GetLmrSystem() == system && to.GetTalkgroup() == talkgroup
	})
}

// touches reports whether an area overlaps each of the criteria of place.
func (c *criteria) touches(a *area) bool {
	for _, z := range c.zones {
		overlaps := slices.ContainsFunc(z.shapes, func(s geo.Shape) bool {
			return s == a.shape || a.bound.Intersects(s.CapBound()) && geo.Overlap(a.shape, s)
		})
		// While the circle has no centre, the named areas stand for the place.
		if !overlaps && (len(z.shapes) > 0 || !slices.Contains(c.GetAreas(), a.Name)) {
			return false
		}
	}
	return len(c.zones) > 0
}

// hearsOnTalkgroup reports whether a radio is in an area on whose talkgroup its system is sent the alert.
func (s *selection) hearsOnTalkgroup(radio *directory.User, p Position) bool {
	if len(s.alert.GetLmrAddresses()) == 0 {
		return false
	}
	return slices.ContainsFunc(s.areas.in(s.dir).around(p.point(), 0), func(area *directory.Area) bool {
		talkgroup, has := area.Talkgroups[radio.Home]
		return has && goesToTalkgroup(s.alert, radio.Home, talkgroup)
	})
}
