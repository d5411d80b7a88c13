package replica

import (
	"time"

	"github.com/tocsin-mcx/tocsin/events"
)

const (
	// batchDelay is how long a reader that nobody waits for leaves fetched records in its client, which puts off the
	// next fetch. A fetch costs the broker and the reader more than its records do. A record can wait twice:
	// to be fetched, and to be folded.
	batchDelay = 40 * time.Millisecond
	// yieldDelay is how long a replica leaves another service's emergency event, so that the service which must
	// answer it has the processor first. A request for this replica waits no longer than that, and only if it comes just behind such an event.
	yieldDelay = 5 * time.Millisecond
	// standInFor is how long after its last proposal a standby still reads as a primary does.
	standInFor = 2 * time.Second
)

// maxHold is how long fetched records may wait to be folded. own says that one is for this service, or from it.
func (r *Replica[S]) maxHold(topic string, own bool) time.Duration {
	switch {
	case r.lastAtEnd.Load() == nil: // catching up
		return 0
	case !r.awaited(topic):
		return batchDelay
	case topic == events.Emergency && r.yields.Load() && !own:
		return yieldDelay
	}
	return 0
}

// YieldToOthers says whether this replica may read other services' emergency events a little
// late. One that decides always does. One that follows may while it has no client to deliver to.
func (r *Replica[S]) YieldToOthers(yield bool) { r.yields.Store(yield) }

// awaited reports whether some procedure waits for this replica to read a topic.
func (r *Replica[S]) awaited(topic string) bool {
	if r.isStandby() && !r.StandingIn() {
		return false
	}
	return topic != events.Deliveries && topic != events.Heartbeats
}

func (r *Replica[S]) isStandby() bool { return r.owner != nil && r.cfg.Role == Standby }

// StandingIn reports whether this is a standby that has lately had to do a primary's work.
func (r *Replica[S]) StandingIn() bool {
	last := r.proposed.Load()
	return r.isStandby() && last != nil && time.Since(*last) < standInFor
}

// arrival is when a primary would have read e. A standby's wait counts from then, and not from the end of its batchDelay.
func (r *Replica[S]) arrival(e *events.Event, read time.Time) time.Time {
	if !r.isStandby() {
		return read
	}
	return read.Add(-min(max(r.conn.Now().Sub(e.Appended), 0), 2*batchDelay))
}
