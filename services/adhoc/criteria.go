package adhoc

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// Every decision about an alert carries its criteria, so they are kept small.
const (
	maxCorners     = 500
	maxAreas       = 32
	maxListed      = 1000
	maxListedBytes = 64 << 10
	maxText        = events.MaxIDLength
	maxRadiusM     = 20_000_000 // to the far side of the Earth
)

// checked returns criteria in the form that an alert keeps, or says what is wrong with them.
// Unlike an optional part, a bad criterion is not dropped: that would alert the wrong people.
func checked(given *events.Criteria, dir *directory.Directory) (*events.Criteria, error) {
	if given == nil {
		given = &events.Criteria{}
	}
	c := &events.Criteria{
		RadiusM: given.RadiusM, AliasPattern: strings.TrimSpace(given.GetAliasPattern()), Organization: strings.TrimSpace(given.GetOrganization()),
	}
	var centerErr, polygonErr, areasErr, usersErr error
	c.Center, centerErr = checkedCircle(given)
	c.Polygon, polygonErr = checkedPolygon(given.GetPolygon())
	c.Areas, areasErr = checkedAreas(given.GetAreas(), dir)
	c.Users, usersErr = checkedUsers(given.GetUsers())
	switch err := errors.Join(centerErr, polygonErr, areasErr, usersErr); {
	case err != nil:
		return nil, errors.New(strings.ReplaceAll(err.Error(), "\n", "; "))
	case len(c.AliasPattern) > maxText || len(c.Organization) > maxText:
		return nil, fmt.Errorf("alias_pattern and organization have at most %d bytes", maxText)
	case !selective(c) && len(c.Users) == 0:
		return nil, errors.New("give at least one of radius_m, polygon, areas, alias_pattern, organization and users")
	}
	return c, nil
}

// selective reports whether criteria can choose anyone who is not listed.
func selective(c *events.Criteria) bool {
	return c.RadiusM != nil || len(c.GetPolygon())+len(c.GetAreas()) > 0 || c.GetAliasPattern() != "" || c.GetOrganization() != ""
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
	return corners, checkOutline(outlineOf(corners))
}

func checkedAreas(given []string, dir *directory.Directory) ([]string, error) {
	if len(given) > maxAreas {
		return nil, fmt.Errorf("areas has at most %d names", maxAreas)
	}
	var names []string
	for _, name := range given {
		area := areaNamed(strings.TrimSpace(name), dir)
		if area == nil {
			return nil, fmt.Errorf("the directory has no area %.100q", name)
		}
		names = append(names, area.Name)
	}
	return names, nil
}

// areaNamed minds case only to tell two areas apart.
func areaNamed(name string, dir *directory.Directory) *directory.Area {
	if area := dir.Area(name); area != nil {
		return area
	}
	for area := range dir.Areas() {
		if strings.EqualFold(area.Name, name) {
			return area
		}
	}
	return nil
}

// checkedUsers keeps an id that names nobody. It costs the alert a warning, and the others hear all the same.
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
