package replica

import (
	"time"

	"github.com/tocsin-mcx/tocsin/events"
)

const (
	// gather is how long a reader that nobody waits for leaves what it has fetched. A fetch costs the broker
	// and the reader more than its records do. A record can wait twice: to be fetched, and to be taken.
	gather = 40 * time.Millisecond
	// courtesy is how long an onlooker leaves another service's emergency event: about the time to its answer.
	// A request for the onlooker itself waits no longer than that, and only if it comes just behind such an event.
	courtesy = 5 * time.Millisecond
	// standIn is how long after its last proposal a standby still reads as a primary does.
	standIn = 2 * time.Second
)

// mayLie is how long fetched records may wait to be folded. own says that one is for this service, or from it.
func (r *Replica[S]) mayLie(topic string, own bool) time.Duration {
	switch {
	case r.touched.Load() == nil: // catching up
		return 0
	case !r.awaited(topic):
		return gather
	case topic == events.Emergency && r.aside.Load() && !own:
		return courtesy
	}
	return 0
}

// StandAside says whether this replica is only an onlooker at other services' emergency
// events. One that decides always is. One that follows is while it has nobody to tell.
func (r *Replica[S]) StandAside(aside bool) { r.aside.Store(aside) }

// awaited reports whether some procedure waits for this replica to read a topic.
func (r *Replica[S]) awaited(topic string) bool {
	if r.standsBy() && !r.StandingIn() {
		return false
	}
	return topic != events.Deliveries && topic != events.Heartbeats
}

func (r *Replica[S]) standsBy() bool { return r.owner != nil && r.cfg.Role == Standby }

// StandingIn reports whether this is a standby that has lately had to do a primary's work.
func (r *Replica[S]) StandingIn() bool {
	last := r.proposed.Load()
	return r.standsBy() && last != nil && time.Since(*last) < standIn
}

// arrival is when a primary would have read e. A standby's wait counts from then, and not from the end of its rest.
func (r *Replica[S]) arrival(e *events.Event, read time.Time) time.Time {
	if !r.standsBy() {
		return read
	}
	return read.Add(-min(max(r.conn.Now().Sub(e.Appended), 0), 2*gather))
}
