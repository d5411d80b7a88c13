package alert

import (
	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/alerting"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
)

// Provide implements machine.Provider.
func (m *Rules) Provide(r machine.Request, unroutedID string) (a *events.Alert, participants []string) {
	return alerting.Provisional(m.Decide(r), r, unroutedID), nil
}
