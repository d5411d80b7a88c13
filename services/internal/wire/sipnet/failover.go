package sipnet

import (
	"errors"
	"time"
)

// failoverAfter is how long a server may be silent, to every request, before the next is tried as well.
// RFC 3263 would wait 32 s, which an alert cannot.
const failoverAfter = time.Second

// A failover carries one request to the servers of a pool until one answers (RFC 3263 4.3). A silent
// server may only be waiting for a slow handset, so its attempt goes on, and the first answer counts.
// The pool's mutex guards it.
type failover struct {
	pool    *pool
	request *Transaction
	untried []*server
	running int
	done    bool
}

// next starts an attempt, if there is a server left and the request is still wanted.
func (f *failover) next() {
	if len(f.untried) == 0 || f.running > 0 && f.request.isStopped() {
		return
	}
	s, began := f.untried[0], time.Now()
	f.untried = f.untried[1:]
	f.running++
	left, connectTimeout := len(f.untried), f.pool.stack.config.Stall
	var silence *time.Timer
	if left > 0 {
		// A connection that opened much later would deliver requests that others have since superseded.
		connectTimeout = failoverAfter
		silence = time.AfterFunc(failoverAfter, func() {
			f.pool.mu.Lock()
			defer f.pool.mu.Unlock()
			if !f.done && len(f.untried) == left && s.heard.Before(began) {
				s.failed = time.Now()
				f.next()
			}
		})
	}
	f.pool.stack.start(s.peer, connectTimeout, f.request.attempt(func(r Result) {
		if silence != nil {
			silence.Stop()
		}
		if f.decides(s, began, r) {
			f.request.finish(r)
		}
	}))
}

// decides takes in the result of an attempt, and reports whether it is the request's.
func (f *failover) decides(s *server, began time.Time, r Result) bool {
	f.pool.mu.Lock()
	defer f.pool.mu.Unlock()
	f.running--
	// A timeout at a server that answers others is the recipient's.
	failed := r.Status == 503 || r.Err != nil && (!errors.Is(r.Err, ErrTimeout) || s.heard.Before(began))
	if failed {
		s.failed = time.Now()
	} else if r.Err == nil {
		s.heard = time.Now()
	}
	if f.done {
		return false
	}
	if failed && !f.request.isStopped() {
		f.next()
	}
	// With 482 the recipient says that it has the request already, by another attempt (RFC 3261 8.2.2.2).
	f.done = f.running == 0 || r.Err == nil && r.Status != 503 && r.Status != 482
	return f.done
}
