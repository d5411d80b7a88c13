package adhoc

import (
	"iter"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/golang/geo/s2"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/alerting"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/geo"
)

// A user joins when their circle of accuracy touches the boundary, and leaves only when
// it is marginM clear of it. So one who stands on the boundary does not flap.
const marginM = 50

// firstLevelDoubtM is the most accuracy that counts below LevelDesks, and there only for leaving.
// Replicas of two releases must agree, or they would take turns to add and release the same user.
const firstLevelDoubtM = 500

// A verdict is what an alert's criteria make of one user. Those of users who are left out are the reasons in the log.
type verdict string

const (
	outside          verdict = ""
	takesPart        verdict = "takes_part"
	positionOld      verdict = events.PositionOld
	radioUnreachable verdict = events.RadioUnreachable
)

func (v verdict) leftOut() bool { return v != outside && v != takesPart }

// selection says who takes part in one alert, under one version of the directory: whoever meets any of its sets of criteria.
//
// A participant is released only on evidence that they are clear. Whatever the directory no longer
// says, such as a named area, an alias, an organisation or the user, is taken to be as it was when they joined.
type selection struct {
	*Rules
	alert   *events.Alert
	agency  domain.AgencyID
	dir     *directory.Directory
	atLevel bool
	sets    []*criteria
}

// criteria is one set of criteria, prepared for judging users.
type criteria struct {
	*events.Criteria
	// zones are the criteria of place. A participant is in each of them.
	zones []zone
	// pattern is the alias pattern, cut at each *.
	pattern []string
	// staff returns the users of the organisation. It scans the directory, and so only when asked.
	staff func() []domain.UserID
}

// zone is one criterion of place, met in any of its shapes.
type zone struct {
	shapes []geo.Shape
	// unsure says that a shape is missing: the sender's position is unknown, or an area
	// has been removed or redrawn. Nobody can be shown to be outside that.
	unsure bool
}

func (m *Rules) selection(a *events.Alert, dir *directory.Directory) *selection {
	s := &selection{Rules: m, alert: a, agency: alerting.AgencyOf(a, dir), dir: dir, atLevel: dir.Has(directory.LevelDesks)}
	for _, c := range setsOf(a) {
		s.sets = append(s.sets, s.prepare(c))
	}
	return s
}

func (s *selection) prepare(given *events.Criteria) *criteria {
	c := &criteria{Criteria: given, staff: sync.OnceValue(func() []domain.UserID { return s.inOrganization(given.GetOrganization()) })}
	if c.GetCenter() != nil {
		c.zones = append(c.zones, zone{shapes: []geo.Shape{geo.CircleOf(given)}})
	} else if c.RadiusM != nil {
		c.zones = append(c.zones, zone{unsure: true})
	}
	if len(c.GetPolygon()) > 0 {
		c.zones = append(c.zones, zone{shapes: []geo.Shape{geo.NewPolygon(geo.OutlineOf(c.GetPolygon()))}})
	}
	if len(c.GetAreas()) > 0 || c.GetUseInitiatingArea() {
		c.zones = append(c.zones, s.areasZone(given))
	}
	if c.GetAliasPattern() != "" {
		c.pattern = strings.Split(strings.ToLower(c.GetAliasPattern()), "*")
	}
	return c
}

func (s *selection) areasZone(c *events.Criteria) zone {
	z := zone{unsure: c.GetUseInitiatingArea() && (awaitsPosition(s.alert) || len(c.GetAreas()) == 0)}
	digests := s.alert.GetAreaDigests() // an alert from below LevelDesks has none
	for _, name := range c.GetAreas() {
		area := s.areas.in(s.dir).byName[name]
		if area != nil && s.dir.Reach(s.agency, area.Agency) == directory.Outside {
			area = nil
		}
		if area != nil {
			z.shapes = append(z.shapes, area.shape)
		}
		z.unsure = z.unsure || area == nil || len(digests) > 0 && !slices.Contains(digests, area.digest)
	}
	return z
}

// mayTakePart reports whether a user can be a participant. A radio hears on a talkgroup instead, and a call server is not a person.
func (s *selection) mayTakePart(u *directory.User) bool {
	return s.dir.MayChoose(s.agency, u) && u.Home == "" && !u.May(directory.CallServer)
}

// inOrganization returns an organisation's users, less those whom the alert's agency may not choose.
func (s *selection) inOrganization(name string) []domain.UserID {
	ids := s.dir.InOrganization(name)
	if s.agency == "" {
		return ids
	}
	return slices.DeleteFunc(ids, func(id domain.UserID) bool { return !s.dir.MayChoose(s.agency, s.dir.User(id)) })
}

// judge returns the verdict on a user. in says that they take part so far.
func (s *selection) judge(user domain.UserID, in bool, now time.Time) verdict {
	result := outside
	if user == domain.UserOf(s.alert) {
		return result
	}
	if in && s.beyondJudging(user) {
		return takesPart
	}
	for _, c := range s.sets {
		switch v := s.judgeBy(c, user, in, now); {
		case v == takesPart:
			return v
		case v.leftOut() && s.atLevel:
			result = v
		}
	}
	return result
}

// beyondJudging reports whether a participant stays whatever the criteria say. One who is missing from the directory does,
// since that may be a mistake, and gateways send them nothing meanwhile. Below LevelDesks one beyond the border does,
// since a replica of the first release would bring them back.
func (s *selection) beyondJudging(user domain.UserID) bool {
	u := s.dir.Lookup(user)
	if u == nil {
		return s.atLevel
	}
	return !s.atLevel && !s.dir.MayChoose(s.agency, u)
}

func (s *selection) judgeBy(c *criteria, user domain.UserID, in bool, now time.Time) verdict {
	if alerting.Among(c.GetUsers(), string(user)) && s.mayTakePart(s.dir.User(user)) {
		return takesPart
	}
	p := s.positions.of[user]
	if !selective(c.Criteria) || !s.placed(c, p, in) {
		return outside
	}
	u, byPlace := s.dir.Lookup(user), len(c.zones) > 0
	switch {
	case !s.dir.MayChoose(s.agency, u) || !s.employed(c, u, in) || !s.aliased(c, u, in):
		return outside
	case u.Home != "" && byPlace && !s.hearsOnTalkgroup(u, p):
		return radioUnreachable
	case !s.mayTakePart(u):
		return outside
	case byPlace && !s.recent(p, in, now):
		return positionOld
	}
	return takesPart
}

// placed reports whether a user's last position, of whatever age, meets the criteria of place.
// Leaving takes a position outside: a train that falls silent in a tunnel has not left the danger.
func (s *selection) placed(c *criteria, p Position, in bool) bool {
	if p.Time.IsZero() {
		return in || len(c.zones) == 0
	}
	var slackM float64
	switch {
	case s.atLevel && in:
		slackM = p.AccuracyM + marginM
	case s.atLevel:
		slackM = p.AccuracyM
	case in:
		slackM = min(p.AccuracyM, firstLevelDoubtM) + marginM
	}
	point, margin := p.point(), geo.Metres(slackM)
	for _, z := range c.zones {
		if (!in || !z.unsure) && !slices.ContainsFunc(z.shapes, func(s geo.Shape) bool { return s.Within(point, margin) }) {
			return false
		}
	}
	return true
}

// recent reports whether a position is new enough to bring a user in, or to keep a participant.
func (p Policy) recent(position Position, in bool, now time.Time) bool {
	if in {
		return p.ReleaseAfter == 0 || now.Sub(position.Time) <= p.ReleaseAfter
	}
	return p.fresh(position.Time, now)
}

func (p Policy) fresh(fixed, now time.Time) bool { return now.Sub(fixed) <= p.PositionMaxAge }

// employed reports whether a user is of the organisation. One that has nobody left in it has been renamed.
func (s *selection) employed(c *criteria, u *directory.User, in bool) bool {
	return c.GetOrganization() == "" || strings.EqualFold(u.Organization, c.GetOrganization()) || in && s.atLevel && len(c.staff()) == 0
}

// aliased reports whether a user has an active alias that fits the pattern. To join by it, their profile must still list it.
func (s *selection) aliased(c *criteria, u *directory.User, in bool) bool {
	return c.pattern == nil || slices.ContainsFunc(s.aliases[u.ID], func(alias string) bool {
		return c.fits(alias) && (in && s.atLevel || slices.Contains(u.Aliases, alias))
	})
}

func (c *criteria) fits(alias string) bool { return matches(c.pattern, strings.ToLower(alias)) }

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

// candidates yields everyone who may take part or be left out, the listed first, and as few others as an index allows.
// A user may come more than once.
func (s *selection) candidates() iter.Seq[domain.UserID] {
	var sources []iter.Seq[domain.UserID]
	for _, c := range s.sets {
		sources = append(sources, slices.Values(domain.Users(c.GetUsers())))
	}
	for _, c := range s.sets {
		switch {
		case len(c.zones) > 0:
			sources = append(sources, s.positions.around(c.zones[0].shapes))
		case c.pattern != nil:
			sources = append(sources, s.aliasHolders(c))
		case c.GetOrganization() != "":
			sources = append(sources, slices.Values(c.staff()))
		}
	}
	return func(yield func(domain.UserID) bool) {
		for _, source := range sources {
			for user := range source {
				if !yield(user) {
					return
				}
			}
		}
	}
}

// aliasHolders yields the users with an active alias that fits the pattern.
func (s *selection) aliasHolders(c *criteria) iter.Seq[domain.UserID] {
	return func(yield func(domain.UserID) bool) {
		for user, aliases := range s.aliases {
			if slices.ContainsFunc(aliases, c.fits) && !yield(user) {
				return
			}
		}
	}
}

// bound returns a circle outside which no exact position changes a verdict. It is empty if there are no shapes.
func (s *selection) bound() s2.Cap {
	bound := s2.EmptyCap()
	for _, c := range s.sets {
		for _, z := range c.zones {
			for _, shape := range z.shapes {
				bound = bound.AddCap(shape.CapBound())
			}
		}
	}
	return bound.Expanded(geo.Metres(marginM + 1))
}
