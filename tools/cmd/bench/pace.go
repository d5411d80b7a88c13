package main

import (
	"context"
	"time"

	"golang.org/x/sync/errgroup"
)

// each calls f for 0 to n-1, some at a time.
func each(ctx context.Context, n, atOnce int, f func(ctx context.Context, i int) error) error {
	tasks, ctx := errgroup.WithContext(ctx)
	tasks.SetLimit(atOnce)
	for i := 0; i < n && ctx.Err() == nil; i++ {
		tasks.Go(func() error { return f(ctx, i) })
	}
	return tasks.Wait()
}

// paced calls f for 0 to n-1 on a fixed schedule, whether or not earlier calls have returned.
func paced(ctx context.Context, n int, interval time.Duration, f func(ctx context.Context, i int) error) error {
	tasks, ctx := errgroup.WithContext(ctx)
	began := time.Now()
	for i := 0; i < n && pause(ctx, time.Until(began.Add(time.Duration(i)*interval))); i++ {
		tasks.Go(func() error { return f(ctx, i) })
	}
	return tasks.Wait()
}

func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}
