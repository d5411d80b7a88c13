package priority

import (
	"context"
	"runtime"
	"sync/atomic"
	"time"
)

const (
	// The ordinary queue admits batchPerCore requests for each core, and then pauses.
	batchPerCore       = 8
	minPause, maxPause = 2 * time.Millisecond, 160 * time.Millisecond
	// pausePerLateness is how much longer it pauses for each unit of time by which its timer is late.
	pausePerLateness = 8
	// A cautious queue counts lateness this many times, and forgets that fraction of it with each batch.
	cautiousGain, cautiousRecovery = 16, 32
	// timerSlack is how late a timer can be on an idle machine.
	timerSlack = time.Millisecond

	// A request is refused at once if maxQueue are ahead of it, or else after maxWait.
	maxQueue = 1024
	maxWait  = 2 * time.Second
)

// Pace is how quickly a queue admits requests while their rate is high.
type Pace struct {
	// Weight is how many records one request counts for in the RateMeter, so the rate is high sooner for costly ones.
	Weight int
	// InOrder keeps a request behind those that wait already, even once the rate is low again.
	InOrder bool
	// BatchPerCore requests for each core are admitted between pauses, which last at most MaxPause.
	BatchPerCore int
	MaxPause     time.Duration
	// Cautious backs off at the first late timer, and recovers slowly. It is for requests that cost
	// other processes more than this one, which are backed up by the time that this one is busy.
	Cautious bool
	// MaxWait is how long a request waits to reach the head of the queue.
	MaxWait time.Duration
}

// AdmissionQueue admits requests in batches, and pauses longer between them when late timers show
// a busy processor. That notices every cause alike: this process, another one, or a CPU limit.
type AdmissionQueue struct {
	pace     Pace
	yieldsTo []*Preemption
	sleep    func(time.Duration)
	arrivals RateMeter
	queued   atomic.Int32

	// turn is held by the request at the head of the queue, which owns the fields below.
	turn     chan struct{}
	admitted int           // in this batch
	lateness time.Duration // of recent timers
}

// NewAdmissionQueue returns a queue that also pauses while p does.
func NewAdmissionQueue(p *Preemption) *AdmissionQueue {
	return NewPacedQueue(Pace{Weight: 1, BatchPerCore: batchPerCore, MaxPause: maxPause, MaxWait: maxWait}, p)
}

// NewPacedQueue returns a queue with a pace of its own, that also pauses while any of yieldsTo does.
func NewPacedQueue(pace Pace, yieldsTo ...*Preemption) *AdmissionQueue {
	return &AdmissionQueue{pace: pace, yieldsTo: yieldsTo, sleep: time.Sleep, turn: make(chan struct{}, 1)}
}

// Admit waits for a request's turn, and reports false if the request is to be refused.
func (q *AdmissionQueue) Admit(ctx context.Context) bool {
	if q.arrivals.Low(q.pace.Weight) && (!q.pace.InOrder || q.queued.Load() == 0) {
		return true
	}
	defer q.queued.Add(-1)
	if q.queued.Add(1) > maxQueue {
		return false
	}
	select {
	case q.turn <- struct{}{}:
		defer func() { <-q.turn }()
	case <-time.After(q.pace.MaxWait):
		return false
	case <-ctx.Done():
		return false
	}
	q.admitted++
	if q.admitted >= q.pace.BatchPerCore*runtime.GOMAXPROCS(0) {
		q.pause()
	}
	for _, p := range q.yieldsTo {
		p.Wait(ctx)
	}
	return ctx.Err() == nil
}

func (q *AdmissionQueue) pause() {
	planned, began := min(minPause+pausePerLateness*q.lateness, q.pace.MaxPause), time.Now()
	q.sleep(planned)
	// Lateness beyond maxPause means that the process was frozen, which says nothing of the load.
	late := min(max(time.Since(began)-planned-timerSlack, 0), maxPause)
	q.admitted = 0
	if q.pace.Cautious {
		q.lateness = min(max(cautiousGain*late, q.lateness-q.lateness/cautiousRecovery), q.pace.MaxPause/pausePerLateness)
	} else {
		q.lateness = (3*q.lateness + late) / 4
	}
}
