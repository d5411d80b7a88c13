package adhoc

import (
	"slices"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/alerting"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
)

// The warnings of an ad hoc alert.
const (
	// The radius is around a sender whose position is unknown, or old. Their next report becomes the centre.
	centerUnknown = "center_unknown"
	centerStale   = "center_stale"
	// A listed user is not in the directory, or is a radio or a call server.
	usersOmitted = "users_omitted"
)

// raise decides a press (TS 23.280 10.10.3.3.1). That nobody meets the criteria yet is no failure.
func (m *Rules) raise(r machine.Request, press *events.AlertRequested) proto.Message {
	by, old := r.Actor(), m.groups[m.current[press.GetActor().GetUser()]].Alert
	switch {
	case m.Disabled:
		return machine.NotSupported()
	case by == nil:
		return machine.Deny(events.UnknownUser)
	case !by.May(directory.AdhocAlert):
		return machine.Deny(events.NotAuthorized)
	case old == nil && m.ended.Revives(string(by.ID), r):
		return machine.Deny(events.Stale)
	}
	criteria, err := checked(press.GetCriteria(), r.Dir)
	if err != nil {
		refusal := machine.Deny(events.InvalidCriteria)
		refusal.Detail = err.Error()
		return refusal
	}
	if old != nil {
		return &events.AlertUpdated{Alert: m.again(old, criteria, r, press)}
	}
	a := alerting.New(events.KindAdhoc, by, r, press)
	a.Group, a.InitiatorEmergency = events.AdhocGroupID(string(by.ID), a.GetId()), true
	m.aim(a, criteria, r)
	return &events.AlertRaised{Alert: a, Participants: m.choose(a, r.Dir, r.Made)}
}

// again gives an active alert the criteria of a further press. Its participants then follow them.
func (m *Rules) again(old *events.Alert, criteria *events.Criteria, r machine.Request, press *events.AlertRequested) *events.Alert {
	a := alerting.Again(old, r.Actor(), r, press)
	if r.Made.Before(old.GetPressedAt().AsTime()) {
		return a // overtaken by a later press
	}
	if m.aim(a, criteria, r); !proto.Equal(a.GetCriteria(), old.GetCriteria()) {
		a.Revision = old.GetRevision() + 1
	}
	return a
}

// aim gives an alert its criteria, and a warning for what they will miss.
func (m *Rules) aim(a *events.Alert, criteria *events.Criteria, r machine.Request) {
	a.Criteria = criteria
	if slices.ContainsFunc(criteria.GetUsers(), func(id string) bool { return !reachable(r.Dir.User(domain.UserID(id))) }) {
		a.Warnings = append(a.Warnings, usersOmitted)
	}
	if criteria.RadiusM != nil && criteria.GetCenter() == nil {
		m.center(a, r.Made)
	}
}

// center draws the radius around the newest position of the sender that is known. From then
// on the circle stays where the danger is, wherever the sender goes, unless it was only a guess.
func (m *Rules) center(a *events.Alert, now time.Time) {
	if reported := m.atlas.positions[a.GetUser()]; reported.Time.After(a.GetLocation().GetTime().AsTime()) {
		a.Location = reported.location()
	}
	a.Warnings = slices.DeleteFunc(a.Warnings, isCenterWarning)
	if a.GetLocation() == nil {
		a.Warnings = append(a.Warnings, centerUnknown)
		return
	}
	if a.Criteria.Center = bare(a.GetLocation()); !m.fresh(a.GetLocation().GetTime().AsTime(), now) {
		a.Warnings = append(a.Warnings, centerStale)
	}
}

// centerFound reports whether an alert has lacked a sure centre, and its sender has now reported one.
func (m *Rules) centerFound(a *events.Alert, now time.Time) bool {
	return slices.ContainsFunc(a.GetWarnings(), isCenterWarning) && m.fresh(m.atlas.positions[a.GetUser()].Time, now)
}

func isCenterWarning(warning string) bool { return warning == centerUnknown || warning == centerStale }

// choose returns an alert's first participants. If there are more than a batch, reviews bring in the rest.
func (m *Rules) choose(a *events.Alert, dir *directory.Directory, now time.Time) []string {
	var (
		rule   = m.rule(a, dir)
		chosen batch
	)
	for user := range rule.candidates() {
		if rule.takes(user, false, now) && !chosen.add(user) {
			break
		}
	}
	return chosen.sorted()
}
