package replica

import (
	"crypto/sha256"
	"encoding/binary"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
)

// arbiter says which events of one partition count. Every reader runs one, and
// all agree, because it looks at nothing but the log.
type arbiter struct {
	// now is log time: the running maximum of the append times.
	now time.Time
	// undecided holds the decisions that requests still await.
	undecided map[awaited]struct{}
	// seen holds the ids of the requests of the last Window; recent, their order.
	seen   map[uint64]struct{}
	recent []sighting
}

type awaited struct {
	Request string `json:"request"`
	Service string `json:"service"`
}

type sighting struct {
	id uint64
	ms int64
}

func newArbiter() arbiter {
	return arbiter{undecided: map[awaited]struct{}{}, seen: map[uint64]struct{}{}}
}

// admit reports whether e counts: a request that is no copy, the first
// decision of a service on a request, or a fact.
func (a *arbiter) admit(e *events.Event) bool {
	a.advance(e.Appended)
	switch {
	case len(e.For) > 0:
		if a.knows(e) {
			return false
		}
		a.see(sighting{fingerprint(e.ID), a.now.UnixMilli()})
		for _, service := range e.For {
			a.undecided[awaited{e.ID, service}] = struct{}{}
		}
	case e.RequestID != "":
		key := awaited{e.RequestID, e.Source}
		if _, ok := a.undecided[key]; !ok {
			return false
		}
		delete(a.undecided, key)
	}
	return true
}

// knows reports whether the request is in the log already.
func (a *arbiter) knows(request *events.Event) bool {
	for _, service := range request.For {
		if _, ok := a.undecided[awaited{request.ID, service}]; ok {
			return true
		}
	}
	_, ok := a.seen[fingerprint(request.ID)]
	return ok
}

func (a *arbiter) see(s sighting) {
	a.seen[s.id] = struct{}{}
	a.recent = append(a.recent, s)
}

func (a *arbiter) advance(t time.Time) {
	if t.After(a.now) {
		a.now = t
	}
	// A copy that comes later than this is refused for its age.
	horizon := a.now.Add(-machine.Window - prompt).UnixMilli()
	for len(a.recent) > 0 && a.recent[0].ms < horizon {
		delete(a.seen, a.recent[0].id)
		a.recent = a.recent[1:]
	}
}

// fingerprint keeps a busy window small. With a million requests in one
// partition's window, a new one is mistaken for a copy once in 10^13.
func fingerprint(id string) uint64 {
	sum := sha256.Sum256([]byte(id))
	return binary.BigEndian.Uint64(sum[:])
}
