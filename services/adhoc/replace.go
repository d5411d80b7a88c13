package adhoc

import (
	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/alerting"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
)

// replace decides a change of an alert's criteria (TS 24.281 12.1A.1.4). Reviews then release whoever the new ones do not choose.
// The user profile has no right for this. It is open to the initiator, and to whoever in its agency could end it.
func (m *Rules) replace(g Group, r machine.Request, request *events.CriteriaRequested) proto.Message {
	old, by := g.activeAlert(), r.Actor()
	own := by != nil && by.ID == domain.UserOf(old)
	switch {
	case m.Disabled || !r.Dir.Has(directory.LevelDesks):
		return machine.NotSupported()
	case old == nil || request.GetAlertId() != "" && request.GetAlertId() != old.GetId():
		return machine.NotActive()
	case r.Late() && r.Made.Before(g.Aimed):
		return machine.Deny(events.Stale) // it would undo a press or a change that its author had not seen
	}
	agency := alerting.AgencyOf(old, r.Dir)
	if refusal := refuseToEnd(g, by, r.Dir); refusal != nil && (!own || !by.May(directory.AdhocAlert)) {
		return refusal
	}
	if !own && !r.Dir.Covers(by, agency) {
		return machine.Deny(events.NotAuthorized) // a shared user would be choosing among another agency's users and areas
	}
	sets, err := checkedSets(request.GetCriteria(), request.GetFurtherCriteria(), agency, r.Dir)
	if err != nil {
		return invalid(err)
	}
	a := proto.CloneOf(old)
	if own && request.GetLocation().Check() == nil {
		a.Location = request.GetLocation()
		alerting.WarnIfStale(a, r.Made, r.Dir)
	}
	m.aim(a, sets, r)
	m.dropTalkgroups(a, r.Dir)
	m.address(a, g.Participants, r)
	if !proto.Equal(a.GetLocation(), old.GetLocation()) {
		a.Revision++
	}
	return updated(old, a)
}

// pressToReplace decides a further press below LevelDesks, where an alert has room for one set of criteria.
func (m *Rules) pressToReplace(g Group, sets []*events.Criteria, r machine.Request, press *events.AlertRequested) proto.Message {
	a := alerting.Again(g.Alert, r.Actor(), r, press)
	if !alerting.Overtaken(g.Alert, r) {
		m.aim(a, sets, r)
		m.address(a, g.Participants, r)
	}
	return updated(g.Alert, a)
}
