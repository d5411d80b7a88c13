// Package priority keeps the processor for emergencies.
//
// Emergency events have their own topic and connections, but Go has no priorities: an alert's
// goroutines queue for a core behind everyone else's. So bulk work, once there is much of it,
// holds itself back. While there is little, nothing here makes it wait.
package priority

import (
	"sync"
	"time"
)

// Past busyPace records in one paceWindow, there is much bulk work.
const (
	busyPace   = 100
	paceWindow = 500 * time.Millisecond
)

// Pace counts the records of this window and the last. The zero value is ready.
type Pace struct {
	mu            sync.Mutex
	since         time.Time
	count, before int
}

// Calm counts n records, and reports whether they are few.
func (p *Pace) Calm(n int) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	now := time.Now()
	if elapsed := now.Sub(p.since); elapsed >= 2*paceWindow {
		p.since, p.count, p.before = now, 0, 0
	} else if elapsed >= paceWindow {
		p.since, p.count, p.before = now, 0, p.count
	}
	p.count += n
	return max(p.count, p.before) <= busyPace
}
