package priority

import (
	"context"
	"runtime"
	"sync/atomic"
	"time"
)

const (
	// The queue admits batchPerCore requests for each core, and then pauses.
	batchPerCore       = 8
	minPause, maxPause = 2 * time.Millisecond, 160 * time.Millisecond
	// pausePerLateness is how much longer it pauses for each unit of time by which its timer is late.
	pausePerLateness = 8
	// timerSlack is how late a timer can be on an idle machine.
	timerSlack = time.Millisecond

	// A request is refused at once if maxQueue are ahead of it, or else after maxWait.
	maxQueue = 1024
	maxWait  = 2 * time.Second
)

// AdmissionQueue admits bulk requests in batches, and pauses longer between them when late timers show
// a busy processor. That notices every cause alike: this process, another one, or a CPU limit.
type AdmissionQueue struct {
	preemption *Preemption
	sleep      func(time.Duration)
	arrivals   RateMeter
	queued     atomic.Int32

	// turn is held by the request at the head of the queue, which owns the fields below.
	turn     chan struct{}
	admitted int           // in this batch
	lateness time.Duration // of recent timers, as a moving average
}

// NewAdmissionQueue returns a queue that also pauses while p does.
func NewAdmissionQueue(p *Preemption) *AdmissionQueue {
	return &AdmissionQueue{preemption: p, sleep: time.Sleep, turn: make(chan struct{}, 1)}
}

// Admit waits for a request's turn, and reports false if the request is to be refused.
func (q *AdmissionQueue) Admit(ctx context.Context) bool {
	if q.arrivals.Low(1) {
		return true
	}
	defer q.queued.Add(-1)
	if q.queued.Add(1) > maxQueue {
		return false
	}
	select {
	case q.turn <- struct{}{}:
		defer func() { <-q.turn }()
	case <-time.After(maxWait):
		return false
	case <-ctx.Done():
		return false
	}
	q.admitted++
	if q.admitted >= batchPerCore*runtime.GOMAXPROCS(0) {
		q.pause()
	}
	q.preemption.Wait(ctx)
	return ctx.Err() == nil
}

func (q *AdmissionQueue) pause() {
	planned, began := min(minPause+pausePerLateness*q.lateness, maxPause), time.Now()
	q.sleep(planned)
	// Lateness beyond maxPause means that the process was frozen, which says nothing of the load.
	late := min(max(time.Since(began)-planned-timerSlack, 0), maxPause)
	q.admitted = 0
	q.lateness = (3*q.lateness + late) / 4
}
