package priority

import (
	"context"
	"sync"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
)

const (
	// pausePerEvent is how long bulk work pauses after an emergency event. It is about
	// the time to the next event of that procedure, or to the end of its fan-out.
	pausePerEvent = 20 * time.Millisecond
	// maxPreemption bounds how far further events lengthen one pause.
	maxPreemption = 60 * time.Millisecond
)

// Preemption pauses one process's bulk work while an emergency event is being handled. The zero value is ready.
type Preemption struct {
	mu sync.Mutex
	// The current pause, or the last.
	from, until time.Time
}

// Preempt begins a pause, or lengthens the current one. No pause begins until bulk work
// has run for as long as the last one lasted, so a flood of alerts leaves it half the time.
func (p *Preemption) Preempt() {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch now := time.Now(); {
	case now.Before(p.until):
		p.until = p.from.Add(min(now.Sub(p.from)+pausePerEvent, maxPreemption))
	case now.Sub(p.until) >= p.until.Sub(p.from):
		p.from, p.until = now, now.Add(pausePerEvent)
	}
}

// Wait returns when the pause is over, or ctx ends.
func (p *Preemption) Wait(ctx context.Context) {
	for d := p.left(); d > 0 && wake.After(ctx, d); {
		d = p.left()
	}
}

func (p *Preemption) left() time.Duration {
	p.mu.Lock()
	defer p.mu.Unlock()
	return time.Until(p.until)
}
