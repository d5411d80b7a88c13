package events

import (
	"hash/maphash"
	"slices"
	"time"
)

const (
	// copyWindow is how long the services know a request again. They refuse a later copy for its age.
	copyWindow = 5*time.Minute + time.Second
	// factsKept is how many of a partition's facts are known again. A copy is a
	// producer's retry, and a producer holds fewer records than this in all.
	factsKept = 1 << 15
)

// sieve says which events of one partition count, by the rule that the services follow:
// a request that is no copy, and the first decision of each service on it. Unlike
// the services, to which they do no harm, it also drops copies of facts. The zero value is ready.
type sieve struct {
	// now is log time: the running maximum of the append times.
	now             time.Time
	undecided       map[awaited]struct{}
	requests, facts recent
}

type awaited struct{ request, service string }

func (s *sieve) admit(e *Event) bool {
	if e.Appended.After(s.now) {
		s.now = e.Appended
	}
	for horizon := s.now.Add(-copyWindow).UnixMilli(); len(s.requests.order) > 0 && s.requests.order[0].ms < horizon; {
		s.requests.forgetOldest()
	}
	switch {
	case len(e.For) > 0:
		return s.admitRequest(e)
	case e.RequestID != "":
		_, first := s.undecided[awaited{e.RequestID, e.Source}]
		delete(s.undecided, awaited{e.RequestID, e.Source})
		return first
	}
	if len(s.facts.order) > factsKept {
		s.facts.forgetOldest()
	}
	return s.facts.add(e.Source+" "+e.ID, s.now)
}

func (s *sieve) admitRequest(e *Event) bool {
	pending := slices.ContainsFunc(e.For, func(service string) bool {
		_, ok := s.undecided[awaited{e.ID, service}]
		return ok
	})
	if pending || !s.requests.add(e.ID, s.now) {
		return false
	}
	if s.undecided == nil {
		s.undecided = map[awaited]struct{}{}
	}
	for _, service := range e.For {
		s.undecided[awaited{e.ID, service}] = struct{}{}
	}
	return true
}

// stranger reports whether e is a decision on a request that the sieve does not remember.
func (s *sieve) stranger(e *Event) bool {
	_, known := s.requests.ids[maphash.String(idSeed, e.RequestID)]
	return e.RequestID != "" && !known
}

var idSeed = maphash.MakeSeed()

// recent is a set of ids, as 64-bit hashes, that forgets them in the order they came.
type recent struct {
	ids   map[uint64]struct{}
	order []sighting
}

type sighting struct {
	id uint64
	ms int64
}

// add reports whether the id is new.
func (r *recent) add(id string, now time.Time) bool {
	hash := maphash.String(idSeed, id)
	if _, known := r.ids[hash]; known {
		return false
	}
	if r.ids == nil {
		r.ids = map[uint64]struct{}{}
	}
	r.ids[hash], r.order = struct{}{}, append(r.order, sighting{hash, now.UnixMilli()})
	return true
}

func (r *recent) forgetOldest() {
	delete(r.ids, r.order[0].id)
	r.order = r.order[1:]
}
