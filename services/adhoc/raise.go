package adhoc

import (
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/alerting"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
)

// maxActive bounds one initiator's alerts. A press past it is refused, and goes to their desks.
const maxActive = 64

// raise decides a press (TS 23.280 10.10.3.3.1). That nobody meets the criteria yet is no failure.
func (m *Rules) raise(r machine.Request, press *events.AlertRequested) proto.Message {
	by, active := r.Actor(), m.activeOf(domain.UserOf(press.GetActor()))
	atLevel := r.Dir.Has(directory.LevelDesks)
	separate := atLevel && (press.GetSeparate() || press.GetSeparateIfDifferent())
	switch {
	case m.Disabled:
		return alerting.RefusePress(machine.NotSupported(), r, press)
	case by == nil:
		return alerting.RefusePress(machine.Deny(events.UnknownUser), r, press)
	case !by.May(directory.AdhocAlert):
		return alerting.RefusePress(machine.Deny(events.NotAuthorized), r, press)
	case !separate && len(active) == 0 && m.ended.Revives(string(by.ID), r):
		return machine.Deny(events.Stale)
	}
	sets, err := checkedSets(press.GetCriteria(), press.GetFurtherCriteria(), by.Agency, r.Dir)
	if err != nil {
		return alerting.RefusePress(invalid(err), r, press)
	}

	if !atLevel && len(active) > 0 {
		return m.pressToReplace(active[0], sets, r, press)
	}
	for _, g := range repeatable(active, sets, press) {
		if widened := m.widen(g, sets, r, press); widened != nil {
			return widened
		}
	}
	switch {
	case separate && m.ended.Revives(endingKey(by.ID, sets[0]), r):
		return machine.Deny(events.Stale)
	case len(active) >= maxActive:
		return alerting.RefusePress(machine.Deny(events.LimitReached), r, press)
	}
	a := alerting.New(events.KindAdhoc, by, r, press)
	a.Group, a.InitiatorEmergency = events.AdhocGroupID(string(by.ID), a.GetId()), true
	m.aim(a, sets, r)
	return &events.AlertRaised{Alert: a, Participants: domain.Strings(m.address(a, nil, r))}
}

func invalid(cause error) *events.Refused {
	refusal := machine.Deny(events.InvalidCriteria)
	refusal.Detail = cause.Error()
	return refusal
}

// usersOmitted warns that a listed user is unknown to the alert's agency, or is a radio or a call server.
const usersOmitted = "users_omitted"

// address works out whom an alert's criteria reach. It gives the alert its desks, its talkgroups, who is left out,
// and the warnings about them. It returns who is to join; if that is more than a batch, reviews bring in the rest.
func (m *Rules) address(a *events.Alert, participants []domain.UserID, r machine.Request) []domain.UserID {
	m.addDesksAndTalkgroups(a, r.Dir)
	alerting.EnsureAnswer(a, r)
	s := m.selection(a, r.Dir)
	alerting.Warn(a, usersOmitted, slices.ContainsFunc(setsOf(a), func(c *events.Criteria) bool {
		return slices.ContainsFunc(domain.Users(c.GetUsers()), func(id domain.UserID) bool { return !s.mayTakePart(r.Dir.User(id)) })
	}))

	a.LeftOut = nil
	var joining batch
	for user := range s.candidates() {
		if alerting.Among(participants, user) {
			continue
		}
		v := s.judge(user, false, r.Made)
		if v == takesPart && !joining.add(user) {
			break
		}
		recordLeftOut(a, user, v)
	}
	warnOfLeftOut(a)
	s.warnOfMistakes(len(participants)+len(joining.users) == 0)
	return joining.sorted()
}

// endingKey names, among the endings, an initiator's alerts with some criteria, wherever the initiator was.
// So the cancel of one alert stops a delayed repeat of its press, and not a delayed press about another danger.
func endingKey(initiator domain.UserID, c *events.Criteria) string {
	c = unordered(c)
	c.Center = nil
	if c.GetUseInitiatingArea() {
		c.Areas, c.InitiatingAreas = nil, nil
	}
	encoded, _ := proto.MarshalOptions{Deterministic: true}.Marshal(c) // criteria that came from the log can be encoded
	return events.DeriveID(string(initiator), string(encoded))
}
