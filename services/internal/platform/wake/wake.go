// Package wake has a goroutine wait for a time or a signal, and no longer than its context lasts.
package wake

import (
	"context"
	"time"
)

// After waits for d, and reports false if ctx ended first.
func After(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}

// On waits until c is signalled or closed, and reports false if ctx ended first.
func On(ctx context.Context, c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	case <-ctx.Done():
		return false
	}
}

// Signal wakes the goroutine that waits on c, a channel with room for one. It never blocks.
func Signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
