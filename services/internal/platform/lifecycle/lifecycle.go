// Package lifecycle starts and stops a server process in order, and serves its health, readiness and metrics.
//
// A process has two layers. The back reads and writes the log. The front faces clients: it starts once
// the back has caught up, and it stops first, so that the requests in progress get their answers.
package lifecycle

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
)

// Process is put together by the wire function given to Run. Only that function may add parts to it.
type Process struct {
	Log *slog.Logger
	// Drain is how long the front goes on serving after a signal to stop, while load balancers notice that it is not ready.
	Drain time.Duration
	// Addresses has the address of each listener, by the name of its flag.
	Addresses map[string]string

	back     *errgroup.Group
	backCtx  context.Context
	caughtUp []<-chan struct{}
	// open runs once the back has caught up, and before the front.
	open     []func(context.Context) error
	front    []func(context.Context) error
	cleanups []func()

	serving atomic.Bool
	// checks may be read only once serving has been true, since the listeners are up during the wiring.
	checks []func() error
}

// Component is a part of the back.
type Component interface {
	Run(context.Context) error
	// Ready is closed once the component has caught up with the log.
	Ready() <-chan struct{}
}

// Start runs a component, and holds the front back until it is ready. If it fails, the process ends.
func (p *Process) Start(c Component) {
	p.back.Go(func() error { return c.Run(p.backCtx) })
	p.caughtUp = append(p.caughtUp, c.Ready())
}

// StartFunc is Start for a function that calls ready, and runs until its context ends.
func (p *Process) StartFunc(run func(ctx context.Context, ready func())) {
	caughtUp := make(chan struct{})
	p.caughtUp = append(p.caughtUp, caughtUp)
	p.back.Go(func() error {
		run(p.backCtx, sync.OnceFunc(func() { close(caughtUp) }))
		return nil
	})
}

// Serve adds a part of the front. run returns once ctx has ended and its requests are answered.
func (p *Process) Serve(run func(ctx context.Context) error) { p.front = append(p.front, run) }

// OnExit has cleanup called after both layers have stopped. Cleanups run side by side.
func (p *Process) OnExit(cleanup func()) { p.cleanups = append(p.cleanups, cleanup) }

// ReadyIf makes the process not ready whenever check fails.
func (p *Process) ReadyIf(check func() error) { p.checks = append(p.checks, check) }

// Run calls wire, waits for the back, starts the front, and calls ready. It then serves until ctx ends or a part fails.
func (p *Process) Run(ctx context.Context, wire, ready func(context.Context) error) (err error) {
	p.Addresses = map[string]string{}
	background, stopBack := context.WithCancel(context.WithoutCancel(ctx))
	p.back, p.backCtx = errgroup.WithContext(background)
	// A failure in the back ends the process as a signal does.
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	context.AfterFunc(p.backCtx, stop)
	defer func() {
		interrupted := ctx.Err() != nil
		stopBack()
		if backErr := p.back.Wait(); backErr != nil && !errors.Is(backErr, context.Canceled) {
			err = backErr
		} else if interrupted && errors.Is(err, context.Canceled) {
			err = nil
		}
		var cleaning sync.WaitGroup
		for _, cleanup := range p.cleanups {
			cleaning.Go(cleanup)
		}
		cleaning.Wait()
	}()

	if err := wire(ctx); err != nil {
		return err
	}
	for _, caughtUp := range p.caughtUp {
		if !wake.On(ctx, caughtUp) {
			return ctx.Err()
		}
	}
	return p.runFront(ctx, stop, ready)
}

// runFront serves until ctx ends. If a part of the front fails, it calls stop, which ends ctx.
func (p *Process) runFront(ctx context.Context, stop func(), ready func(context.Context) error) error {
	foreground, stopFront := context.WithCancel(p.backCtx)
	defer stopFront()
	front, frontCtx := errgroup.WithContext(foreground)
	context.AfterFunc(frontCtx, stop)
	for _, open := range p.open {
		if err := open(frontCtx); err != nil {
			return err
		}
	}
	for _, run := range p.front {
		front.Go(func() error { return run(frontCtx) })
	}
	err := ready(ctx)
	if err == nil {
		p.serving.Store(true)
		<-ctx.Done()
		p.serving.Store(false)
		wake.After(frontCtx, p.Drain)
	}
	stopFront()
	return errors.Join(err, front.Wait())
}
