// Package groupstate decides a group's in-progress emergency state (TS 23.283 10.6.2.3),
// keeps track of the calls in it, and has the priority of their bearers follow that state.
package groupstate

import (
	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/eventlog"
)

const applied = "applied"

// New returns a replica of the service.
func New(cfg eventlog.Config) *eventlog.Replica[Snapshot] {
	return eventlog.Decide(cfg, newMachine(), events.Emergency)
}
