// Package priority keeps the processor for emergencies.
//
// Emergency events have their own topic and connections, but Go has no priorities: an alert's
// goroutines queue for a core behind everyone else's. So bulk work (affiliations, positions,
// reports) slows itself down while its rate is high. At a low rate nothing here makes it wait.
package priority

import (
	"sync"
	"time"
)

// The rate is high past highRate records in one rateWindow.
const (
	highRate   = 100
	rateWindow = 500 * time.Millisecond
)

// RateMeter counts the records of the current window and of the one before. The zero value is ready.
type RateMeter struct {
	mu              sync.Mutex
	since           time.Time
	count, previous int
}

// Low counts n records, and reports whether the rate is low in both windows.
func (m *RateMeter) Low(n int) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	now := time.Now()
	if elapsed := now.Sub(m.since); elapsed >= 2*rateWindow {
		m.since, m.count, m.previous = now, 0, 0
	} else if elapsed >= rateWindow {
		m.since, m.count, m.previous = now, 0, m.count
	}
	m.count += n
	return max(m.count, m.previous) <= highRate
}
