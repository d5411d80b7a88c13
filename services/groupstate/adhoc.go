package groupstate

import (
	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/alerting"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// AdhocGroup is an ad hoc group, as the adhoc service's decisions describe it.
type AdhocGroup struct {
	// Members is the initiator and the participants, sorted.
	Members []domain.UserID `json:"members"`
	// Agency is the alert's.
	Agency domain.AgencyID `json:"agency,omitempty"`
	// Removed marks a group that is kept only until its emergency state has ended.
	Removed bool `json:"removed,omitempty"`
}

// group returns a configured or ad hoc group, or nil. The rules need not tell them apart.
func (m *Rules) group(id domain.GroupID, dir *directory.Directory) *directory.Group {
	if g, ok := m.adhoc[id]; ok {
		initiator, _ := events.AdhocInitiator(string(id))
		agency := alerting.AgencyOf(&events.Alert{User: initiator, Agency: string(g.Agency)}, dir)
		return &directory.Group{ID: id, Agency: agency, Members: g.Members}
	}
	return dir.Group(id)
}

func isAdhoc(group domain.GroupID) bool {
	_, ok := events.AdhocInitiator(string(group))
	return ok
}

func (m *Rules) removedAdhoc(group domain.GroupID) bool {
	g, known := m.adhoc[group]
	return g.Removed || !known && isAdhoc(group)
}

func (m *Rules) applyAdhoc(e *events.Event) {
	switch d := e.Data.(type) {
	case *events.AlertRaised:
		m.changeMembers(d.GetAlert(), d.GetParticipants(), nil)
	case *events.ParticipantsChanged:
		m.changeMembers(d.GetAlert(), d.GetJoined(), d.GetLeft())
	case *events.AdhocGroupRemoved:
		group := domain.GroupOf(d)
		m.adhoc[group] = AdhocGroup{Members: m.adhoc[group].Members, Agency: m.adhoc[group].Agency, Removed: true}
		m.changeBearers(group, func(b *Bearers) { b.setCall(e, nil) })
		m.forgetAdhoc(group)
	}
}

func (m *Rules) changeMembers(a *events.Alert, joined, left []string) {
	group := domain.GroupOf(a)
	members := alerting.Regroup(m.adhoc[group].Members, append(domain.Users(joined), domain.UserOf(a)), domain.Users(left))
	m.adhoc[group] = AdhocGroup{Members: members, Agency: domain.AgencyID(a.GetAgency())}
}

// forgetAdhoc drops a removed group once it is out of emergency. Until then its members are needed:
// a request that cancels both the alert and the group's state may be decided here after the removal.
func (m *Rules) forgetAdhoc(group domain.GroupID) {
	if _, active := m.emergencies[group]; !active && m.adhoc[group].Removed {
		delete(m.adhoc, group)
	}
}
