package eventlog

import (
	"time"

	"github.com/tocsin-mcx/tocsin/events"
)

const (
	// gather is how long a reader that nobody waits for rests between fetches. A fetch costs the
	// broker and the reader more than its records do. A record can sit out two rests.
	gather = 40 * time.Millisecond
	// standIn is how long after its last proposal a standby still reads as a primary does.
	standIn = 2 * time.Second
)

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
