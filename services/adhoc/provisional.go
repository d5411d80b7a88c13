package adhoc

import (
	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/alerting"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
)

// Provide implements machine.Provider.
func (m *Rules) Provide(r machine.Request, unroutedID string) (a *events.Alert, participants []string) {
	decision := m.Decide(r)
	switch d := decision.(type) {
	case *events.AlertRaised:
		participants = d.GetParticipants()
	case *events.AlertUpdated:
		// In the log a review brings them in, and there is none while that is stalled.
		participants = domain.Strings(m.address(d.GetAlert(), m.groupOf(d.GetAlert()).Participants, r))
	}
	return alerting.Provisional(decision, r, unroutedID), participants
}
