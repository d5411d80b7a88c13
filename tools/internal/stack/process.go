package stack

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"
)

// Process is a child program that can be killed, frozen and started again. Fill
// in the fields and call Start. On Linux it cannot outlive this program.
type Process struct {
	Name    string
	Command []string
	// Env is added to this program's environment, less its TOCSIN_* and OTEL_* variables.
	Env []string
	// Log is the file to which every run appends its output.
	Log string
	// Ready returns nil once the process serves. It may be nil.
	Ready func(context.Context) error

	mu  sync.Mutex
	run *run
}

// run is one life of a Process.
type run struct {
	pid  int
	done chan struct{}
	err  error // how it ended; set before done is closed
}

// Start starts the process, unless it is running, and waits until it is ready.
func (p *Process) Start(ctx context.Context) error {
	r, err := p.launch()
	if err != nil {
		return fmt.Errorf("start %s: %w", p.Name, err)
	}
	if p.Ready == nil {
		return nil
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	go func() {
		select {
		case <-r.done:
			cancel()
		case <-ctx.Done():
		}
	}()
	if err := Await(ctx, p.Ready); err != nil {
		if !p.Running() {
			return fmt.Errorf("%s ended as it started (%v):\n%s", p.Name, r.err, p.Tail(20)) //nolint:errorlint // may be nil
		}
		return fmt.Errorf("%s is not ready: %w\n%s", p.Name, err, p.Tail(20))
	}
	return nil
}

// Launch is Start without the wait.
func (p *Process) Launch() error {
	_, err := p.launch()
	return err
}

func (p *Process) launch() (*run, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.run.alive() {
		return p.run, nil
	}
	log, err := os.OpenFile(p.Log, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return nil, err
	}
	defer log.Close()
	cmd := exec.Command(p.Command[0], p.Command[1:]...)
	cmd.Env, cmd.Stdout, cmd.Stderr = environment(p.Env), log, log
	cmd.SysProcAttr = childAttributes()

	r, started := &run{done: make(chan struct{})}, make(chan error)
	go func() {
		// Linux sends the parent-death signal when the forking thread ends, so hold it.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		err := cmd.Start()
		started <- err
		if err == nil {
			r.err = cmd.Wait()
			close(r.done)
		}
	}()
	if err := <-started; err != nil {
		return nil, err
	}
	r.pid, p.run = cmd.Process.Pid, r
	return r, nil
}

func environment(extra []string) []string {
	return append(slices.DeleteFunc(os.Environ(), func(v string) bool {
		return strings.HasPrefix(v, "TOCSIN_") || strings.HasPrefix(v, "OTEL_")
	}), extra...)
}

func (r *run) alive() bool {
	if r == nil {
		return false
	}
	select {
	case <-r.done:
		return false
	default:
		return true
	}
}

// signal reaches the whole process group, for programs that fork workers.
func (r *run) signal(s syscall.Signal) {
	if r.alive() {
		_ = syscall.Kill(-r.pid, s) // it may have ended just now
	}
}

func (p *Process) current() *run {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.run
}

// Running reports whether the process exists. A frozen one does.
func (p *Process) Running() bool { return p.current().alive() }

// PID returns the id of the running process, or 0.
func (p *Process) PID() int {
	if r := p.current(); r.alive() {
		return r.pid
	}
	return 0
}

// Kill is kill -9. It returns once the process has gone.
func (p *Process) Kill() {
	if r := p.current(); r != nil {
		r.signal(syscall.SIGKILL)
		<-r.done
	}
}

// Freeze stops the process where it stands, with its connections open.
func (p *Process) Freeze() { p.current().signal(syscall.SIGSTOP) }

// Thaw lets a frozen process go on.
func (p *Process) Thaw() { p.current().signal(syscall.SIGCONT) }

// Stop asks the process to drain, as Kubernetes does, and kills it when ctx ends.
// It returns an error unless the process exits with status 0.
func (p *Process) Stop(ctx context.Context) error {
	r := p.current()
	r.signal(syscall.SIGTERM)
	r.signal(syscall.SIGCONT)
	return p.Wait(ctx)
}

// Wait returns how the process ended. If ctx ends first, it kills the process.
func (p *Process) Wait(ctx context.Context) error {
	r := p.current()
	if r == nil {
		return nil
	}
	select {
	case <-r.done:
	case <-ctx.Done():
		p.Kill()
		return fmt.Errorf("%s had to be killed: %w", p.Name, ctx.Err())
	}
	if r.err != nil {
		return fmt.Errorf("%s: %w", p.Name, r.err)
	}
	return nil
}

// Restart kills the process and starts it again, on the same addresses and files.
func (p *Process) Restart(ctx context.Context) error {
	p.Kill()
	return p.Start(ctx)
}

// Output returns all that the process has printed.
func (p *Process) Output() string {
	text, err := os.ReadFile(p.Log)
	if err != nil {
		return err.Error()
	}
	return string(text)
}

// Tail returns the last n lines of Output.
func (p *Process) Tail(n int) string {
	lines := strings.Split(strings.TrimSpace(p.Output()), "\n")
	return strings.Join(lines[max(0, len(lines)-n):], "\n")
}

// Await calls check until it returns nil. If ctx ends first, it returns what check said last.
func Await(ctx context.Context, check func(context.Context) error) error {
	var last error
	for pause := 2 * time.Millisecond; ; pause = min(pause*9/8, 100*time.Millisecond) {
		err := check(ctx)
		if err == nil {
			return nil
		}
		if last == nil || ctx.Err() == nil {
			last = err
		}
		select {
		case <-ctx.Done():
			return fmt.Errorf("gave up waiting: %w", last)
		case <-time.After(pause):
		}
	}
}

// together starts processes side by side.
func together(ctx context.Context, processes []*Process) error {
	errs := make([]error, len(processes))
	var wg sync.WaitGroup
	for i, p := range processes {
		wg.Go(func() { errs[i] = p.Start(ctx) })
	}
	wg.Wait()
	return errors.Join(errs...)
}
