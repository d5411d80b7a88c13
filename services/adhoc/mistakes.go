package adhoc

import (
	"slices"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/alerting"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/geo"
)

// Warnings about criteria that are accepted, and are unlikely to be what the sender meant.
const (
	// criteriaUnmatched says that nobody whom the sender may choose has the organisation and an alias of the pattern.
	criteriaUnmatched = "criteria_unmatched"
	// polygonCrosses says that two edges of a polygon cross, as when its corners are out of order.
	polygonCrosses = "polygon_crosses"
)

// warnOfMistakes gives the alert those warnings. It searches the directory only if the criteria have chosen nobody.
func (s *selection) warnOfMistakes(nobodyChosen bool) {
	alerting.Warn(s.alert, criteriaUnmatched, nobodyChosen && slices.ContainsFunc(s.sets, s.unmatched))
	alerting.Warn(s.alert, polygonCrosses, slices.ContainsFunc(s.sets, func(c *criteria) bool {
		if len(c.GetPolygon()) == 0 {
			return false
		}
		g := geo.NewPolygon(geo.OutlineOf(c.GetPolygon()))
		return g.Crosses(g)
	}))
}

// unmatched reports whether nobody could meet criteria, wherever they went and whichever of their aliases they activated.
func (s *selection) unmatched(c *criteria) bool {
	could := func(u *directory.User) bool {
		return u.ID != domain.UserOf(s.alert) && s.mayTakePart(u) && (c.pattern == nil || slices.ContainsFunc(u.Aliases, c.fits))
	}
	switch {
	case c.GetOrganization() != "":
		return !slices.ContainsFunc(c.staff(), func(id domain.UserID) bool { return could(s.dir.User(id)) })
	case c.pattern == nil:
		return false
	}
	for u := range s.dir.WithAlias(c.fits) {
		if could(u) {
			return false
		}
	}
	return true
}
