package machinetest

import (
	"maps"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
)

// Counter is a service for tests of the runtime itself. It numbers each user's presses. A press decided twice, or on
// a state that lacks the one before, shows as a number that is skipped or repeated.
// Every third press sets a timer, which the service must write and decide once.
type Counter struct {
	Tally
	Made []time.Time // of each request that Decide saw
	// Applied is the decisions that took effect since the last restart.
	Applied []Position
}

// Position is where an event is in its topic.
type Position struct {
	Partition int32
	Offset    int64
}

// Tally is a Counter's state.
type Tally struct {
	Presses map[string]int32  `json:"presses"`
	Timers  map[string]string `json:"timers"` // user by alert id
	Fired   int               `json:"fired"`
	Wrong   int               `json:"wrong"`
}

// NewCounter returns a counter at zero.
func NewCounter() *Counter {
	return &Counter{Tally: Tally{Presses: map[string]int32{}, Timers: map[string]string{}}}
}

func (c *Counter) Subject(e *events.Event) string { return e.Key }

func (c *Counter) Decide(r machine.Request) proto.Message {
	c.Made = append(c.Made, r.Made)
	switch body := r.Data.(type) {
	case *events.AlertRequested:
		return &events.AlertRaised{Alert: &events.Alert{Id: r.ID, User: r.Key, Revision: c.Presses[r.Key] + 1}}
	case *events.EscalationDue:
		// Like the ad hoc service's reactions, a timer that comes again is not refused.
		return &events.AlertEscalated{Alert: &events.Alert{Id: body.GetAlertId()}}
	}
	return nil
}

func (c *Counter) Apply(e *events.Event) {
	if e.RequestID != "" {
		c.Applied = append(c.Applied, Position{e.Partition, e.Offset})
	}
	switch d := e.Data.(type) {
	case *events.AlertRaised:
		c.Presses[e.Key]++
		if c.Presses[e.Key] != d.GetAlert().GetRevision() {
			c.Wrong++
		}
		if c.Presses[e.Key]%3 == 0 {
			c.Timers[d.GetAlert().GetId()] = e.Key
		}
	case *events.AlertEscalated:
		if _, set := c.Timers[d.GetAlert().GetId()]; set {
			delete(c.Timers, d.GetAlert().GetId())
			c.Fired++
		}
	}
}

func (c *Counter) Due(time.Time, *directory.Directory) (due []*events.Event) {
	for _, id := range slices.Sorted(maps.Keys(c.Timers)) {
		due = append(due, &events.Event{ID: events.DeriveID(id, "timer"), Key: c.Timers[id], Data: &events.EscalationDue{AlertId: id}})
	}
	return due
}

func (c *Counter) Snapshot() Tally {
	return Tally{maps.Clone(c.Presses), maps.Clone(c.Timers), c.Fired, c.Wrong}
}

func (c *Counter) Restore(t Tally) { c.Tally = t }
