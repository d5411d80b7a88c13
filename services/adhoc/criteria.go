package adhoc

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/geo"
)

// Every decision about an alert carries its criteria, so they are kept small.
const (
	maxCorners     = 500
	maxAreas       = 32
	maxListed      = 1000
	maxListedBytes = 64 << 10
	maxText        = events.MaxIDLength
	maxRadiusM     = 20_000_000 // to the far side of the Earth
	// These bound all of an alert's sets of criteria together.
	maxSets      = 32
	maxSetsBytes = 128 << 10
)

// setsOf returns an alert's sets of criteria. Whoever meets any of them takes part.
func setsOf(a *events.Alert) []*events.Criteria {
	if a.GetCriteria() == nil {
		return nil
	}
	return append([]*events.Criteria{a.GetCriteria()}, a.GetFurtherCriteria()...)
}

func equalSets(a, b []*events.Criteria) bool {
	return slices.EqualFunc(a, b, func(a, b *events.Criteria) bool { return proto.Equal(a, b) })
}

func fitOneAlert(sets []*events.Criteria) bool {
	size := 0
	for _, c := range sets {
		size += proto.Size(c)
	}
	return len(sets) <= maxSets && size <= maxSetsBytes
}

// checkedSets is checked for all the criteria of a request. Below LevelDesks it ignores what the first release would.
func checkedSets(first *events.Criteria, further []*events.Criteria, agency domain.AgencyID, dir *directory.Directory) ([]*events.Criteria, error) {
	if !dir.Has(directory.LevelDesks) && first != nil {
		first, further = proto.CloneOf(first), nil
		first.UseInitiatingArea, first.InitiatingAreas = false, nil
	}
	sets := append([]*events.Criteria{first}, further...)
	if len(sets) > 1 && !fitOneAlert(sets) {
		return nil, fmt.Errorf("an alert has at most %d sets of criteria, of %d bytes in all", maxSets, maxSetsBytes)
	}
	for i, given := range sets {
		var err error
		if sets[i], err = checked(given, agency, dir); err != nil {
			return nil, err
		}
	}
	if len(sets) > 1 && !fitOneAlert(sets) {
		return nil, errors.New("the initiating areas address too many areas for one alert")
	}
	return sets, nil
}

// checked returns criteria in the form that an alert keeps, or says what is wrong with them.
// Unlike an optional part, a bad criterion is not dropped: that would alert the wrong people.
func checked(given *events.Criteria, agency domain.AgencyID, dir *directory.Directory) (*events.Criteria, error) {
	if given == nil {
		given = &events.Criteria{}
	}
	c := &events.Criteria{
		RadiusM: given.RadiusM, AliasPattern: strings.TrimSpace(given.GetAliasPattern()), Organization: strings.TrimSpace(given.GetOrganization()),
		UseInitiatingArea: given.GetUseInitiatingArea(),
	}
	var centerErr, polygonErr, areasErr, initiatingErr, usersErr error
	c.Center, centerErr = checkedCircle(given)
	c.Polygon, polygonErr = checkedPolygon(given.GetPolygon())
	c.Areas, areasErr = checkedAreas("areas", given.GetAreas(), agency, dir)
	c.InitiatingAreas, initiatingErr = checkedAreas("initiating_areas", given.GetInitiatingAreas(), agency, dir)
	for _, name := range c.GetInitiatingAreas() {
		initiateIn(c, dir.Area(name), agency, dir)
	}
	c.Users, usersErr = checkedUsers(given.GetUsers())
	switch err := errors.Join(centerErr, polygonErr, areasErr, initiatingErr, usersErr); {
	case err != nil:
		return nil, errors.New(strings.ReplaceAll(err.Error(), "\n", "; "))
	case len(c.AliasPattern) > maxText || len(c.Organization) > maxText:
		return nil, fmt.Errorf("alias_pattern and organization have at most %d bytes", maxText)
	case !selective(c) && len(c.Users) == 0:
		return nil, errors.New("give at least one of radius_m, polygon, areas, alias_pattern, organization and users, or an initiating area")
	}
	return c, nil
}

// selective reports whether criteria can choose anyone who is not listed.
func selective(c *events.Criteria) bool {
	return c.RadiusM != nil || len(c.GetPolygon())+len(c.GetAreas()) > 0 || c.GetUseInitiatingArea() ||
		c.GetAliasPattern() != "" || c.GetOrganization() != ""
}

func checkedCircle(c *events.Criteria) (center *events.Location, err error) {
	switch {
	case c.RadiusM != nil && !(c.GetRadiusM() > 0 && c.GetRadiusM() <= maxRadiusM): // true for NaN
		return nil, fmt.Errorf("radius_m must be above 0, and at most %d", maxRadiusM)
	case c.GetCenter() == nil:
		return nil, nil
	case c.RadiusM == nil:
		return nil, errors.New("center needs radius_m")
	}
	center = bare(c.GetCenter())
	if err := center.Check(); err != nil {
		return nil, fmt.Errorf("center: %w", err)
	}
	return center, nil
}

func checkedPolygon(given []*events.Location) ([]*events.Location, error) {
	if len(given) == 0 {
		return nil, nil
	}
	if len(given) > maxCorners {
		return nil, fmt.Errorf("polygon has at most %d corners", maxCorners)
	}
	corners := make([]*events.Location, len(given))
	for i, corner := range given {
		corners[i] = bare(corner)
		if err := corners[i].Check(); err != nil {
			return nil, fmt.Errorf("polygon, corner %d: %w", i+1, err)
		}
	}
	return corners, geo.CheckOutline(geo.OutlineOf(corners))
}

func checkedAreas(field string, given []string, agency domain.AgencyID, dir *directory.Directory) ([]string, error) {
	if len(given) > maxAreas {
		return nil, fmt.Errorf("%s has at most %d names", field, maxAreas)
	}
	var names []string
	for _, name := range given {
		area := dir.AreaFor(agency, strings.TrimSpace(name))
		if area == nil {
			return nil, fmt.Errorf("the directory has no area %.100q", name)
		}
		names = append(names, area.Name)
	}
	return names, nil
}

// checkedUsers keeps an id that names nobody. The alert gets a warning, and still goes to the others.
func checkedUsers(given []string) ([]string, error) {
	var (
		users []string
		size  int
	)
	for _, id := range given {
		users, size = append(users, events.NormalizeID(id)), size+len(id)
	}
	if len(users) > maxListed || size > maxListedBytes {
		return nil, fmt.Errorf("users has at most %d ids, of %d bytes in all", maxListed, maxListedBytes)
	}
	slices.Sort(users)
	return slices.Compact(users), nil
}

// bare returns a location's latitude and longitude alone.
func bare(l *events.Location) *events.Location {
	if l == nil {
		return nil
	}
	return &events.Location{Lat: l.Lat, Lon: l.Lon}
}
