package replica

import (
	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/priority"
)

// PartitionOf is the former name of events.PartitionOf.
func PartitionOf(key string, partitions int) int32 { return events.PartitionOf(key, partitions) }

// InTouch is the former name of CaughtUp.
func (r *Replica[S]) InTouch() bool { return r.CaughtUp() }

// StandAside is the former name of YieldToOthers.
func (r *Replica[S]) StandAside(yield bool) { r.YieldToOthers(yield) }

// Way is the former name of Preemption.
func (c *Conn) Way() *priority.Preemption { return c.Preemption() }
