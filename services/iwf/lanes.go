package iwf

import (
	"sync"
	"time"
)

// Limits on one system's requests in progress. Past one, a request is answered "overloaded".
const (
	maxPerLane = 64
	// Affiliations are counted apart, so that a flood of them takes no room from an alert.
	maxEmergencies  = 4096
	maxAffiliations = 1024
)

const (
	// maxHold is how long a request keeps its lanes. By then it has been handed to
	// Kafka, which keeps a group's requests in order, and only its decision is slow.
	maxHold = time.Second
	// maxCourtesy is how long a request waits for a lane that is not its own.
	maxCourtesy = 500 * time.Millisecond
)

// A turn says what a request must wait for.
type turn struct {
	// pool is what the request counts against, up to limit.
	pool  string
	limit int
	// lanes are those in which it starts after all that arrived before it. It counts against the first.
	lanes []string
	// after is a lane that it waits for a little, and does not join.
	after string
}

// lanes starts requests in the order of their arrival where that matters, and side by side
// where it does not: a cancel never overtakes its alert, and no radio waits for another.
// The zero value is ready.
type lanes struct {
	running sync.WaitGroup

	mu       sync.Mutex
	last     map[string]chan struct{} // closed when the lane's latest request lets go
	waiting  map[string]int           // by lane and by pool
	draining bool
}

// start runs job on a goroutine of its own when its turn comes. It reports false if there is no room.
func (l *lanes) start(t turn, job func()) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.draining || l.waiting[t.pool] >= t.limit || l.waiting[t.lanes[0]] >= maxPerLane {
		return false
	}
	if l.last == nil {
		l.last, l.waiting = map[string]chan struct{}{}, map[string]int{}
	}
	l.count(t, 1)
	var before []chan struct{}
	after, done := l.last[t.after], make(chan struct{})
	for _, lane := range t.lanes {
		if last := l.last[lane]; last != nil && last != done {
			before = append(before, last)
		}
		l.last[lane] = done
	}
	l.running.Go(func() {
		defer l.leave(t, done)
		if after != nil {
			select {
			case <-after:
			case <-time.After(maxCourtesy):
			}
		}
		for _, c := range before {
			<-c
		}
		letGo := sync.OnceFunc(func() { close(done) })
		defer letGo()
		defer time.AfterFunc(maxHold, letGo).Stop()
		job()
	})
	return true
}

func (l *lanes) leave(t turn, done chan struct{}) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.count(t, -1)
	for _, lane := range t.lanes {
		if l.last[lane] == done {
			delete(l.last, lane)
		}
	}
}

func (l *lanes) count(t turn, change int) {
	for _, key := range []string{t.pool, t.lanes[0]} {
		if l.waiting[key] += change; l.waiting[key] == 0 {
			delete(l.waiting, key)
		}
	}
}

// drain refuses further requests, and waits for those in progress.
func (l *lanes) drain() {
	l.mu.Lock()
	l.draining = true
	l.mu.Unlock()
	l.running.Wait()
}
