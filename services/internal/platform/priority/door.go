package priority

import (
	"context"
	"runtime"
	"sync/atomic"
	"time"
)

const (
	// The door lets in groupPerCore requests for each core, and then shuts for a time.
	groupPerCore        = 8
	leastShut, mostShut = 2 * time.Millisecond, 160 * time.Millisecond
	// shutPerLateness is how much longer it shuts for each unit of time that it had to wait for a core.
	shutPerLateness = 8
	// timerSlack is how late a timer can be on an idle machine.
	timerSlack = time.Millisecond

	// A request is turned away at once if maxQueue are ahead of it, or else after longestWait.
	maxQueue    = 1024
	longestWait = 2 * time.Second
)

// Door lets bulk requests in a few at a time, and the more slowly the busier the processor is.
// How late it wakes from a sleep tells it that, whoever is to blame: this process, another, or a CPU limit.
type Door struct {
	way      *Way
	sleep    func(time.Duration)
	arrivals Pace
	queued   atomic.Int32

	// turn is held by the request at the head of the queue, which owns the fields below.
	turn     chan struct{}
	passed   int
	lateness time.Duration
}

// NewDoor returns a door that also shuts while an emergency has the way.
func NewDoor(way *Way) *Door { return &Door{way: way, sleep: time.Sleep, turn: make(chan struct{}, 1)} }

// Pass waits for a request's turn, and reports false if the request is to be refused.
func (d *Door) Pass(ctx context.Context) bool {
	if d.arrivals.Calm(1) {
		return true
	}
	defer d.queued.Add(-1)
	if d.queued.Add(1) > maxQueue {
		return false
	}
	select {
	case d.turn <- struct{}{}:
		defer func() { <-d.turn }()
	case <-time.After(longestWait):
		return false
	case <-ctx.Done():
		return false
	}
	if d.passed++; d.passed >= groupPerCore*runtime.GOMAXPROCS(0) {
		d.shut()
	}
	d.way.Give(ctx)
	return ctx.Err() == nil
}

func (d *Door) shut() {
	meant, began := min(leastShut+shutPerLateness*d.lateness, mostShut), time.Now()
	d.sleep(meant)
	late := min(max(time.Since(began)-meant-timerSlack, 0), mostShut) // any more was a freeze, which says nothing of the load
	d.passed, d.lateness = 0, (3*d.lateness+late)/4
}
