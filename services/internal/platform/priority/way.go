package priority

import (
	"context"
	"sync"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
)

const (
	// clearance is how long bulk work pauses after an emergency event. It is about the
	// time to the next event of that procedure, or to the end of its fan-out.
	clearance = 20 * time.Millisecond
	// longestPause bounds how far further events lengthen one pause.
	longestPause = 60 * time.Millisecond
)

// Way is the emergencies' right of way in one process. The zero value is ready.
type Way struct {
	mu sync.Mutex
	// The present pause in bulk work, or the last.
	from, until time.Time
}

// Claim begins a pause, or lengthens it. After each, bulk work gets as much time again, so that no flood of alerts starves it.
func (w *Way) Claim() {
	w.mu.Lock()
	defer w.mu.Unlock()
	switch now := time.Now(); {
	case now.Before(w.until):
		w.until = w.from.Add(min(now.Sub(w.from)+clearance, longestPause))
	case now.Sub(w.until) >= w.until.Sub(w.from):
		w.from, w.until = now, now.Add(clearance)
	}
}

// Give waits until the pause is over, or ctx ends.
func (w *Way) Give(ctx context.Context) {
	for d := w.left(); d > 0 && wake.After(ctx, d); {
		d = w.left()
	}
}

func (w *Way) left() time.Duration {
	w.mu.Lock()
	defer w.mu.Unlock()
	return time.Until(w.until)
}
