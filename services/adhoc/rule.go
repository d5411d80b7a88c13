package adhoc

import (
	"iter"
	"slices"
	"strings"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"

	"github.com/golang/geo/s1"
	"github.com/golang/geo/s2"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/alerting"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// A user joins at the boundary, but leaves only marginM beyond it, and further by the
// accuracy of their position, up to maxDoubtM. So one who stands on it does not flap.
const (
	marginM   = 50
	maxDoubtM = 500
)

// rule says who takes part in one alert, under one version of the directory.
type rule struct {
	*Rules
	criteria  *events.Criteria
	initiator string
	dir       *directory.Directory
	// zones are the criteria of place. A participant is in each of them.
	zones []zone
	// pattern is the alias pattern, cut at each *.
	pattern []string
}

// zone is one criterion of place, met in any of its shapes.
type zone struct {
	shapes []shape
	// unsure says that a shape is missing: a circle without a centre, or an area that
	// has left the directory. Nobody can be shown to be outside that.
	unsure bool
}

func (m *Rules) rule(a *events.Alert, dir *directory.Directory) *rule {
	c := a.GetCriteria()
	r := &rule{Rules: m, criteria: c, initiator: a.GetUser(), dir: dir}
	if center := c.GetCenter(); center != nil {
		r.zones = append(r.zones, zone{shapes: []shape{newCircle(pointAt(center.GetLat(), center.GetLon()), c.GetRadiusM())}})
	} else if c.RadiusM != nil {
		r.zones = append(r.zones, zone{unsure: true})
	}
	if len(c.GetPolygon()) > 0 {
		r.zones = append(r.zones, zone{shapes: []shape{newPolygon(outlineOf(c.GetPolygon()))}})
	}
	if len(c.GetAreas()) > 0 {
		r.zones = append(r.zones, zoneOf(c.GetAreas(), dir))
	}
	if c.GetAliasPattern() != "" {
		r.pattern = strings.Split(strings.ToLower(c.GetAliasPattern()), "*")
	}
	return r
}

func zoneOf(areas []string, dir *directory.Directory) (z zone) {
	for _, name := range areas {
		if area := dir.Area(name); area != nil {
			z.shapes = append(z.shapes, shapeOf(area))
		} else {
			z.unsure = true
		}
	}
	return z
}

// reachable reports whether an ad hoc alert can go to a user. It has no talkgroup
// on which to reach a radio, and a call server is not a person.
func reachable(u *directory.User) bool {
	return u != nil && u.Home == "" && !u.May(directory.CallServer)
}

// takes reports whether a user is to take part. in says that they do so far.
func (r *rule) takes(user string, in bool, now time.Time) bool {
	switch {
	case user == r.initiator:
		return false
	case alerting.Among(r.criteria.GetUsers(), user):
		return reachable(r.dir.User(domain.UserID(user)))
	case !selective(r.criteria) || !r.placed(r.atlas.positions[user], in, now):
		return false
	}
	u, organization := r.dir.User(domain.UserID(user)), r.criteria.GetOrganization()
	return reachable(u) && (organization == "" || strings.EqualFold(u.Organization, organization)) && r.aliased(u)
}

// placed reports whether a position meets the criteria of place. Joining takes a fresh position
// inside, and leaving takes one outside: a train that falls silent in a tunnel has not left the danger.
func (r *rule) placed(p Position, in bool, now time.Time) bool {
	var margin s1.Angle
	switch {
	case len(r.zones) == 0:
		return true
	case !in && !r.fresh(p.Time, now), in && r.ReleaseAfter > 0 && now.Sub(p.Time) > r.ReleaseAfter:
		return false
	case p.Time.IsZero():
		return true
	case in:
		margin = metres(marginM + min(p.AccuracyM, maxDoubtM))
	}
	point := p.point()
	for _, z := range r.zones {
		if (!in || !z.unsure) && !slices.ContainsFunc(z.shapes, func(s shape) bool { return s.within(point, margin) }) {
			return false
		}
	}
	return true
}

func (p Policy) fresh(fixed, now time.Time) bool { return now.Sub(fixed) <= p.PositionMaxAge }

// aliased reports whether a user meets the alias pattern. An alias counts only while their profile lists it.
func (r *rule) aliased(u *directory.User) bool {
	return r.pattern == nil || slices.ContainsFunc(r.aliases[string(u.ID)], func(alias string) bool {
		return r.fits(alias) && slices.Contains(u.Aliases, alias)
	})
}

func (r *rule) fits(alias string) bool { return matches(r.pattern, strings.ToLower(alias)) }

// aliasHolders yields the users with an active alias that fits the pattern.
func (r *rule) aliasHolders(yield func(string) bool) {
	for user, aliases := range r.aliases {
		if slices.ContainsFunc(aliases, r.fits) && !yield(user) {
			return
		}
	}
}

// matches reports whether text is the parts in their order, with anything between them.
func matches(parts []string, text string) bool {
	last := len(parts) - 1
	text, ok := strings.CutPrefix(text, parts[0])
	if last == 0 {
		return ok && text == ""
	}
	for i := 1; ok && i < last; i++ {
		_, text, ok = strings.Cut(text, parts[i])
	}
	return ok && strings.HasSuffix(text, parts[last])
}

// candidates yields everyone whom the rule may take, the listed first, and as few others as an index allows.
func (r *rule) candidates() iter.Seq[string] {
	others := slices.Values([]string(nil))
	switch {
	case len(r.zones) > 0:
		others = r.atlas.around(r.zones[0].shapes)
	case r.pattern != nil:
		others = r.aliasHolders
	case r.criteria.GetOrganization() != "":
		others = slices.Values(domain.Strings(r.dir.InOrganization(r.criteria.GetOrganization())))
	}
	return func(yield func(string) bool) {
		for _, user := range r.criteria.GetUsers() {
			if !yield(user) {
				return
			}
		}
		others(yield)
	}
}

// reach returns a circle outside which no move changes who takes part.
func (r *rule) reach() s2.Cap {
	reach := s2.EmptyCap()
	for _, z := range r.zones {
		for _, s := range z.shapes {
			reach = reach.AddCap(s.CapBound())
		}
	}
	return reach.Expanded(metres(marginM + maxDoubtM + 1))
}
