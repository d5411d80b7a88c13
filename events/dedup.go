package events

import (
	"crypto/sha256"
	"encoding/binary"
	"slices"
	"time"
)

// copyWindow is how long a request's id is remembered. The services refuse a
// later copy of a user's request for its age, and judge a later timer by their state.
const copyWindow = 5*time.Minute + time.Second

// Deduplicator says which events of one partition count: a request that is not a copy, the first
// decision of each service on it, and every fact. It is the rule that the services themselves
// follow. It looks at nothing but the log, so all who read the same records agree.
//
// It must be given the partition's events in order, from the start or from a saved state.
// The zero value is ready. It is not safe for concurrent use.
type Deduplicator struct {
	// now is log time: the running maximum of the append times.
	now time.Time
	// undecided holds the Time of each request that still awaits a service's decision.
	undecided map[awaited]time.Time
	// requests holds the ids of the last copyWindow.
	requests recentIDs
}

type awaited struct{ request, service string }

// Admit takes the partition's next event, and reports whether it counts.
func (d *Deduplicator) Admit(e *Event) bool {
	if e.Appended.After(d.now) {
		d.now = e.Appended
	}
	d.requests.forgetBefore(d.now.Add(-copyWindow))
	switch {
	case len(e.For) > 0:
		if d.IsCopy(e) {
			return false
		}
		d.requests.add(fingerprint(e.ID), d.now.UnixMilli())
		for _, service := range e.For {
			d.await(awaited{e.ID, service}, e.Time)
		}
	case e.RequestID != "":
		key := awaited{e.RequestID, e.Source}
		if asked, ok := d.undecided[key]; !ok || !answers(e, asked) {
			return false
		}
		delete(d.undecided, key)
	}
	return true
}

// IsCopy reports whether Admit would drop a request because the log has it already.
func (d *Deduplicator) IsCopy(request *Event) bool {
	return d.requests.has(fingerprint(request.ID)) || slices.ContainsFunc(request.For, func(service string) bool {
		_, pending := d.undecided[awaited{request.ID, service}]
		return pending
	})
}

// LogTime returns the latest append time among the events so far.
func (d *Deduplicator) LogTime() time.Time { return d.now }

func (d *Deduplicator) await(key awaited, asked time.Time) {
	if d.undecided == nil {
		d.undecided = map[awaited]time.Time{}
	}
	d.undecided[key] = asked
}

// answers reports whether a decision is on the request that was made at that time. A timer can be
// written again after copyWindow, and a delayed decision on its first write must not answer the second.
func answers(decision *Event, asked time.Time) bool {
	return decision.RequestTime.IsZero() || asked.IsZero() || decision.RequestTime.Equal(asked)
}

// missedRequest reports whether e is a decision on a request that may precede the events that d was given.
func (d *Deduplicator) missedRequest(e *Event) bool {
	if asked, pending := d.undecided[awaited{e.RequestID, e.Source}]; pending {
		return !answers(e, asked)
	}
	return e.RequestID != "" && !d.requests.has(fingerprint(e.RequestID))
}

// DeduplicatorState is a Deduplicator's memory, to be stored as JSON beside a consumer's offset.
type DeduplicatorState struct {
	LogTime   time.Time         `json:"log_time,omitzero"`
	Undecided []AwaitedDecision `json:"undecided,omitempty"`
	// Seen is 16 bytes for each recent request: a hash of its id, and its log time in milliseconds.
	Seen []byte `json:"seen,omitempty"`
}

// AwaitedDecision is a decision that a service has yet to write.
type AwaitedDecision struct {
	Request     string    `json:"request"`
	Service     string    `json:"service"`
	RequestTime time.Time `json:"request_time,omitzero"`
}

// State returns a copy of what d remembers.
func (d *Deduplicator) State() DeduplicatorState {
	s := DeduplicatorState{LogTime: d.now, Seen: make([]byte, 0, 16*len(d.requests.order))}
	for key, asked := range d.undecided {
		s.Undecided = append(s.Undecided, AwaitedDecision{key.request, key.service, asked})
	}
	for _, seen := range d.requests.order {
		s.Seen = binary.BigEndian.AppendUint64(s.Seen, seen.id)
		s.Seen = binary.BigEndian.AppendUint64(s.Seen, uint64(seen.ms))
	}
	return s
}

// Restore replaces what d remembers.
func (d *Deduplicator) Restore(s DeduplicatorState) {
	*d = Deduplicator{now: s.LogTime}
	for _, a := range s.Undecided {
		d.await(awaited{a.Request, a.Service}, a.RequestTime)
	}
	for b := s.Seen; len(b) >= 16; b = b[16:] {
		d.requests.add(binary.BigEndian.Uint64(b), int64(binary.BigEndian.Uint64(b[8:])))
	}
}

// fingerprint keeps a busy window small. With a million requests in one partition's window,
// a new one is mistaken for a copy once in 10^13. Snapshots hold it, so it cannot change.
func fingerprint(id string) uint64 {
	sum := sha256.Sum256([]byte(id))
	return binary.BigEndian.Uint64(sum[:])
}

// recentIDs is a set of fingerprints that forgets them in the order in which they came.
type recentIDs struct {
	ids   map[uint64]struct{}
	order []seenID
}

type seenID struct {
	id uint64
	ms int64
}

func (r *recentIDs) has(id uint64) bool {
	_, ok := r.ids[id]
	return ok
}

func (r *recentIDs) add(id uint64, ms int64) {
	if r.ids == nil {
		r.ids = map[uint64]struct{}{}
	}
	r.ids[id] = struct{}{}
	r.order = append(r.order, seenID{id, ms})
}

func (r *recentIDs) forgetBefore(t time.Time) {
	for ms := t.UnixMilli(); len(r.order) > 0 && r.order[0].ms < ms; {
		r.forgetOldest()
	}
}

func (r *recentIDs) forgetOldest() {
	delete(r.ids, r.order[0].id)
	r.order = r.order[1:]
}

// factsKept is how many of a partition's facts a Reader remembers. A copy
// is a producer's retry, and a producer holds fewer records than this in all.
const factsKept = 1 << 15

// filter is a Reader's view of one partition. Beyond the services' rule it drops
// copies of facts, which do the services no harm, but would be counted twice in an export.
type filter struct {
	Deduplicator
	facts recentIDs
}

func (f *filter) admit(e *Event) bool {
	if counts := f.Admit(e); !counts || len(e.For) > 0 || e.RequestID != "" {
		return counts
	}
	id := fingerprint(e.Source + " " + e.ID)
	if f.facts.has(id) {
		return false
	}
	if len(f.facts.order) >= factsKept {
		f.facts.forgetOldest()
	}
	f.facts.add(id, 0)
	return true
}
