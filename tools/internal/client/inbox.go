package client

import (
	"context"
	"fmt"
	"slices"
	"sync"
)

// Inbox keeps all that arrives, for others to wait on. Its zero value is ready.
type Inbox[T any] struct {
	mu      sync.Mutex
	items   []T
	changed chan struct{}
}

// Add appends an item.
func (in *Inbox[T]) Add(item T) {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.items = append(in.items, item)
	if in.changed != nil {
		close(in.changed)
		in.changed = nil
	}
}

// All returns the items so far, in order. Do not change them.
func (in *Inbox[T]) All() []T {
	items, _ := in.Watch()
	return items
}

// Watch returns the items so far, and a channel that closes at the next.
func (in *Inbox[T]) Watch() ([]T, <-chan struct{}) {
	in.mu.Lock()
	defer in.mu.Unlock()
	if in.changed == nil {
		in.changed = make(chan struct{})
	}
	return slices.Clip(in.items), in.changed
}

// Await returns the first item that matches, waiting for it if need be.
// It shows match each item once, in order.
func (in *Inbox[T]) Await(ctx context.Context, match func(T) bool) (T, error) {
	for seen := 0; ; {
		items, changed := in.Watch()
		if i := slices.IndexFunc(items[seen:], match); i >= 0 {
			return items[seen+i], nil
		}
		seen = len(items)
		select {
		case <-changed:
		case <-ctx.Done():
			var none T
			return none, fmt.Errorf("%w; the last to arrive were %v", context.Cause(ctx), items[max(0, seen-10):])
		}
	}
}
