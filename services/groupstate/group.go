package groupstate

import (
	"slices"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/alerting"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// AdhocGroup is what adhoc's decisions have said of one of its groups.
type AdhocGroup struct {
	// Members is the initiator and the participants, sorted.
	Members []string `json:"members"`
	// Removed marks a group that is kept only until its emergency state has ended.
	Removed bool `json:"removed,omitempty"`
}

// group returns a configured or ad hoc group, or nil. The rules need not tell them apart.
func (m *Rules) group(id string, dir *directory.Directory) *directory.Group {
	if g, ok := m.adhoc[id]; ok {
		return &directory.Group{ID: domain.GroupID(id), Members: domain.Users(g.Members)}
	}
	return dir.Group(domain.GroupID(id))
}

func isAdhoc(group string) bool {
	_, ok := events.AdhocInitiator(group)
	return ok
}

func (m *Rules) removedAdhoc(group string) bool {
	g, known := m.adhoc[group]
	return g.Removed || !known && isAdhoc(group)
}

func (m *Rules) followAdhoc(e *events.Event) {
	switch d := e.Data.(type) {
	case *events.AlertRaised:
		m.changeMembers(d.GetAlert(), d.GetParticipants(), nil)
	case *events.ParticipantsChanged:
		m.changeMembers(d.GetAlert(), d.GetJoined(), d.GetLeft())
	case *events.AdhocGroupRemoved:
		m.adhoc[d.GetGroup()] = AdhocGroup{Members: m.adhoc[d.GetGroup()].Members, Removed: true}
		m.changeBearers(d.GetGroup(), func(b *Bearers) { b.setCall(e, nil) })
		m.forgetAdhoc(d.GetGroup())
	}
}

func (m *Rules) changeMembers(a *events.Alert, joined, left []string) {
	m.adhoc[a.GetGroup()] = AdhocGroup{Members: alerting.Regroup(m.adhoc[a.GetGroup()].Members, slices.Concat(joined, []string{a.GetUser()}), left)}
}

// forgetAdhoc drops a removed group once it is out of emergency. Until then, a
// cancel that was asked together with its alert's is still judged by who took part.
func (m *Rules) forgetAdhoc(group string) {
	if _, active := m.emergencies[group]; !active && m.adhoc[group].Removed {
		delete(m.adhoc, group)
	}
}
