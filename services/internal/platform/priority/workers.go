package priority

import (
	"context"
	"math"
	"time"
)

const (
	// maxWaitingPerWorker jobs wait for each worker, for at most maxWorkerWait.
	maxWaitingPerWorker = 128
	maxWorkerWait       = 5 * time.Second
	// A worker rests once it owes minRest: a shorter sleep would overshoot by more than its length.
	minRest = 5 * time.Millisecond
)

// Workers runs jobs that only compute, within a number of cores, in the order of their arrival.
// None starts during an emergency's pause. It is safe for concurrent use.
type Workers struct {
	// idle holds the rest that each idle worker owes.
	idle   chan time.Duration
	places chan struct{}
	// restRatio is how long a worker rests for each second of work.
	restRatio float64
	yieldsTo  *Preemption
}

// NewWorkers returns workers that take at most so many cores, which may be a fraction of one.
func NewWorkers(cores float64, yieldsTo *Preemption) *Workers {
	n := int(math.Ceil(cores))
	w := &Workers{make(chan time.Duration, n), make(chan struct{}, n*(1+maxWaitingPerWorker)), float64(n)/cores - 1, yieldsTo}
	for range n {
		w.idle <- 0
	}
	return w
}

// Do runs a job on the caller's goroutine, in its turn. If too many wait, or it has waited too long, the job is not run.
func (w *Workers) Do(ctx context.Context, job func()) {
	select {
	case w.places <- struct{}{}:
		defer func() { <-w.places }()
	default:
		return
	}
	select {
	case owed := <-w.idle:
		w.yieldsTo.Wait(ctx)
		defer w.rest(owed, time.Now())
		job()
	case <-time.After(maxWorkerWait):
	case <-ctx.Done():
	}
}

// rest returns a worker to the others, without holding up the caller whose job it has done.
func (w *Workers) rest(owed time.Duration, began time.Time) {
	owed += time.Duration(float64(min(time.Since(began), maxCharge)) * w.restRatio)
	if owed < minRest {
		w.idle <- owed
		return
	}
	time.AfterFunc(owed, func() { w.idle <- 0 })
}
