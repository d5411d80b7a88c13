package adhoc

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"unicode/utf8"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/alerting"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/geo"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
)

// A further press only ever adds to an alert: whoever the first press warned is still in danger.
// The standard has no such press, so these rules are Tocsin's.

// repeatable returns those of an initiator's active alerts that a press may be a repeat of, the best first.
func repeatable(active []Group, sets []*events.Criteria, press *events.AlertRequested) []Group {
	if press.GetSeparate() {
		return nil
	}
	if i := slices.IndexFunc(active, func(g Group) bool { return sameCriteria(sets, setsOf(g.Alert)) }); i >= 0 {
		return active[i : i+1]
	}
	if press.GetSeparateIfDifferent() {
		return nil
	}
	return active
}

// widen adds the criteria of a further press to an alert. It returns nil if the alert has no room for them.
func (m *Rules) widen(g Group, sets []*events.Criteria, r machine.Request, press *events.AlertRequested) *events.AlertUpdated {
	old := g.Alert
	a := alerting.Again(old, r.Actor(), r, press)
	if awaitsPosition(old) || slices.ContainsFunc(sets, relative) {
		m.locateSender(a, r)
	}
	if awaitsPosition(old) {
		m.reanchor(a, old.GetLocation(), r)
	}
	at := a.GetLocation()
	if alerting.Overtaken(old, r) && press.GetLocation().Check() == nil {
		at = press.GetLocation() // the alert keeps the later press's location, but this place is in danger too
	}
	for _, c := range sets {
		if !m.addCriteria(a, m.anchor(a, c, at, r.Dir), r.Dir) {
			return nil
		}
	}
	if !equalSets(setsOf(old), setsOf(a)) {
		a.Information = joinInformation(old.GetInformation(), press.GetInformation())
	}
	m.address(a, g.Participants, r)
	return updated(old, a)
}

// maxInformation is the most characters of information in an alert, as in a press.
const maxInformation = 2000

// joinInformation keeps what the first participants were told beside what a widening press says,
// since the two may be about different dangers. If both do not fit, the earlier text loses its end.
func joinInformation(earlier, later string) string {
	const separator = "; "
	room := maxInformation - len(separator) - utf8.RuneCountInString(later)
	switch {
	case later == "" || slices.Contains(strings.Split(earlier, separator), later):
		return earlier
	case strings.HasPrefix(later, earlier) || room <= 0:
		return later
	}
	return fmt.Sprintf("%.*s%s%s", room, earlier, separator, later)
}

// updated returns the decision that turns one state of an alert into another. New criteria or talkgroups are a new revision.
func updated(old, a *events.Alert) *events.AlertUpdated {
	if !equalSets(setsOf(old), setsOf(a)) || !sameTalkgroups(old, a) {
		a.Revision = old.GetRevision() + 1
	}
	return &events.AlertUpdated{Alert: a}
}

// addCriteria makes an alert choose whoever meets c too. It reports false if the alert has no room.
// A circle that differs from an earlier one in nothing else always finds room: that one grows to enclose it.
func (m *Rules) addCriteria(a *events.Alert, c *events.Criteria, dir *directory.Directory) bool {
	sets := setsOf(a)
	var similar *events.Criteria
	for _, other := range sets {
		if proto.Equal(other, c) {
			return true
		}
		if differOnlyInCircle(other, c) {
			similar = other
			if geo.CircleOf(other).Contains(geo.CircleOf(c).Cap) {
				return true
			}
		}
	}
	switch {
	case fitOneAlert(append(sets, c)):
		m.noteAreas(a, c.GetAreas(), dir)
		a.FurtherCriteria = append(a.FurtherCriteria, c)
	case similar != nil:
		enclosing := geo.CircleOf(similar).AddCap(geo.CircleOf(c).Cap)
		similar.RadiusM = new(min(math.Ceil(enclosing.Radius().Radians()*geo.EarthRadiusM), maxRadiusM))
	default:
		return false
	}
	return true
}

func differOnlyInCircle(a, b *events.Criteria) bool {
	if a.GetCenter() == nil || b.GetCenter() == nil {
		return false
	}
	b = proto.CloneOf(b)
	b.Center, b.RadiusM = a.GetCenter(), a.RadiusM
	return proto.Equal(a, b)
}

// sameCriteria reports whether a press asks for what an alert has, no more and no less, apart from where its sender is.
func sameCriteria(asked, kept []*events.Criteria) bool {
	for _, a := range asked {
		if !slices.ContainsFunc(kept, func(k *events.Criteria) bool { return anchoredFrom(a, k) }) {
			return false
		}
	}
	for _, k := range kept {
		if !slices.ContainsFunc(asked, func(a *events.Criteria) bool { return anchoredFrom(a, k) }) {
			return false
		}
	}
	return true
}

// anchoredFrom reports whether kept is what anchor could have made of asked, for a sender somewhere.
func anchoredFrom(asked, kept *events.Criteria) bool {
	asked = proto.CloneOf(asked)
	if asked.GetCenter() == nil {
		asked.Center = kept.GetCenter()
	}
	if asked.GetUseInitiatingArea() {
		asked.Areas = append(asked.Areas, kept.GetAreas()...)
		asked.InitiatingAreas = append(asked.InitiatingAreas, kept.GetInitiatingAreas()...)
	}
	return proto.Equal(unordered(asked), unordered(kept))
}

// unordered returns a copy of criteria in which the order of names does not count.
func unordered(c *events.Criteria) *events.Criteria {
	c = proto.CloneOf(c)
	c.Areas, c.InitiatingAreas = alerting.Regroup(c.GetAreas(), nil, nil), alerting.Regroup(c.GetInitiatingAreas(), nil, nil)
	return c
}
