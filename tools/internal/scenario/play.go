package scenario

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/tocsin-mcx/tocsin/tools/internal/cast"
	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
)

// Options say how a scenario is played.
type Options struct {
	// Timeout bounds each step. The default is 30 s.
	Timeout time.Duration
	// Linker connects the LMR systems. The default is the adapter link.
	Linker Linker
}

// A play is a scenario under way.
type play struct {
	Options
	cast  *cast.Cast
	names *names
	// life ends with the play.
	life context.Context

	arrivals client.Inbox[arrival]
	checked  int // how many arrivals earlier steps have accounted for
	// statuses are the alert_status events. How many come depends on timing, so a step need not list them all.
	statuses client.Inbox[arrival]
	barrier  barrier

	streams map[string]*client.Listener // by "bob" or "bob/tablet"
	systems map[string]*system
	applied bool // the cast is in force
	// environments holds the original environment of each node that was restarted with flags.
	environments map[*stack.Node][]string
}

// UsesLink reports whether the scenario brings up an LMR link.
func (s *Scenario) UsesLink() bool {
	return slices.ContainsFunc(s.steps, func(s step) bool { return s.command.word(1) == "up" })
}

// AdapterOnly reports whether the scenario says that it means nothing on another kind of link.
func (s *Scenario) AdapterOnly() bool {
	return slices.ContainsFunc(s.steps, func(s step) bool { return s.command.text == "adapter only" })
}

// Play runs the scenario with a cast of its own, and stops at the first step
// that goes otherwise. Nothing else may use the stack meanwhile.
func (s *Scenario) Play(ctx context.Context, on *stack.Stack, o Options) error {
	o.Timeout = cmp.Or(o.Timeout, 30*time.Second)
	if o.Linker == nil {
		o.Linker = adapter{}
	}
	ctx, cancel := context.WithCancel(ctx)
	c := cast.New(on)
	p := &play{
		Options: o, cast: c, names: newNames(c), life: ctx,
		streams: map[string]*client.Listener{}, systems: map[string]*system{}, environments: map[*stack.Node][]string{},
	}
	defer p.close()
	defer cancel()
	if err := p.castExtras(s.steps); err != nil {
		return err
	}
	began := time.Now()
	for _, step := range s.steps {
		if err := p.step(ctx, step); err != nil {
			if time.Since(began) > time.Minute {
				err = fmt.Errorf("%w\n  (the play has lasted over a minute, so untaken alerts may have escalated)", err)
			}
			return fmt.Errorf("%s:%d: %s: %w", s.name, step.line, step.command.text, err)
		}
	}
	return nil
}

func (p *play) close() {
	for _, l := range p.streams {
		l.Close()
	}
	for _, s := range p.systems {
		s.down()
	}
	p.undoFlags()
	p.cast.Close()
}

func (p *play) step(ctx context.Context, s step) error {
	earlierStatuses := len(p.statuses.All())
	answer, err := p.do(ctx, s)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, p.Timeout)
	defer cancel()
	if answer != nil && s.quiet && answer.what != "accepted" {
		return fmt.Errorf("a step without ---- must be accepted:\n  %v", answer)
	}
	var own []arrival
	if answer != nil && !s.quiet {
		own = append(own, *answer)
		if !slices.ContainsFunc(s.arrivals, answer.is) {
			return fmt.Errorf("the answer fits no line:\n  %v", answer)
		}
	}
	if err := p.awaitArrivals(ctx, s.arrivals, own); err != nil {
		return err
	}
	if err := p.awaitStatuses(ctx, s.statuses, earlierStatuses); err != nil {
		return err
	}
	for _, state := range s.states {
		if err := stack.Await(ctx, func(ctx context.Context) error { return queries[state.word(0)](ctx, p, state) }); err != nil {
			return fmt.Errorf("%s: %w", state.text, err)
		}
	}
	if err := p.passBarrier(ctx); err != nil {
		return err
	}
	delivered := p.arrivals.All()[p.checked:]
	p.checked += len(delivered)
	got := slices.Concat(own, delivered)
	if difference := report(s.arrivals, got); difference != "" {
		return errors.New(difference)
	}
	if s.ordered && !inOrder(s.arrivals, got) {
		return fmt.Errorf("out of order:%s", report(nil, got))
	}
	return nil
}

// awaitArrivals returns once every wanted line has come, or one that is not wanted.
func (p *play) awaitArrivals(ctx context.Context, want []phrase, own []arrival) error {
	for {
		all, changed := p.arrivals.Watch()
		got := slices.Concat(own, all[p.checked:])
		if missing, extra := compare(want, got); len(missing) == 0 || len(extra) > 0 {
			return nil
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return errors.New(report(want, got))
		}
	}
}

// awaitStatuses returns once every wanted line has come, among the statuses after the first few.
func (p *play) awaitStatuses(ctx context.Context, want []phrase, skip int) error {
	for {
		all, changed := p.statuses.Watch()
		if missing, _ := compare(want, all[skip:]); len(missing) == 0 {
			return nil
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return errors.New(report(want, all[skip:]))
		}
	}
}

// do carries out a command, and returns its answer if it has one.
func (p *play) do(ctx context.Context, s step) (*arrival, error) {
	ctx, cancel := context.WithTimeout(ctx, p.Timeout)
	defer cancel()
	c := s.command
	if c.text == "adapter only" {
		return nil, nil
	}
	if c.text == "directory" {
		// Before the first other command, changes are gathered into one version.
		if err := p.cast.Change(s.yaml); err != nil || !p.applied {
			return nil, err
		}
		return nil, p.apply(ctx)
	}
	if !p.applied {
		if err := p.apply(ctx); err != nil {
			return nil, err
		}
	}
	switch {
	case c.text == "wait":
		return nil, nil
	case c.word(0) == "connect":
		return nil, each(c.words[1:], func(who string) error { return p.connect(ctx, who, c.fields) })
	case c.word(0) == "disconnect":
		return nil, each(c.words[1:], p.disconnect)
	case c.word(0) == "restart":
		return nil, each(c.words[1:], func(service string) error { return p.restart(ctx, service, c.fields) })
	case p.systems[c.word(0)] != nil:
		return p.systems[c.word(0)].do(ctx, c)
	}
	return p.request(ctx, c)
}

func each(words []string, do func(string) error) error {
	for _, word := range words {
		if err := do(word); err != nil {
			return err
		}
	}
	return nil
}

func (p *play) apply(ctx context.Context) error {
	for _, entry := range p.cast.Directory["lmr_systems"] {
		if name := cast.Name(entry); p.systems[name] == nil {
			p.systems[name] = &system{play: p, name: name, policy: map[string]client.Frame{}}
			if err := errors.Join(p.Linker.Configure(entry), p.castMarker(name)); err != nil {
				return err
			}
		}
	}
	p.applied = true
	return p.cast.Apply(ctx)
}

// client returns the client that "bob" or "bob/tablet" stands for.
func (p *play) client(ctx context.Context, who string) (client.Client, error) {
	user, name, _ := strings.Cut(who, "/")
	c, err := p.cast.Stack.Client(ctx, p.cast.ID(user))
	return c.WithName(name), err
}

// all runs jobs side by side.
func all(jobs []func() error) error {
	errs := make([]error, len(jobs))
	var wg sync.WaitGroup
	for i, job := range jobs {
		wg.Go(func() { errs[i] = job() })
	}
	wg.Wait()
	return errors.Join(errs...)
}
