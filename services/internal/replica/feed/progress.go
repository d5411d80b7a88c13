package feed

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
)

// ErrVoid means that another change reached the log first, and that the edit changed nothing.
var ErrVoid = errors.New("another change to the directory came first")

// progress tells those who wait how far a Feed has read, and what became of their edits.
type progress struct {
	mu   sync.Mutex
	next int64
	// moved is closed when next changes. It is nil while nobody waits.
	moved chan struct{}
	// edits are those that this process awaits, by event id.
	edits map[string]*outcome
}

type outcome struct {
	seen bool
	made *directory.Directory // nil if the edit was void
}

func (p *progress) advance(next int64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.next = next
	if p.moved != nil {
		close(p.moved)
		p.moved = nil
	}
}

// decided keeps the first outcome of an edit. A second is that of a copy, which the producer may write.
func (p *progress) decided(id string, made *directory.Directory) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if o := p.edits[id]; o != nil && !o.seen {
		*o = outcome{true, made}
	}
}

// AwaitOffset returns once every record before an offset shows in Current.
func (f *Feed) AwaitOffset(ctx context.Context, end int64) error {
	for p := &f.progress; ; {
		p.mu.Lock()
		if p.moved == nil {
			p.moved = make(chan struct{})
		}
		next, moved := p.next, p.moved
		p.mu.Unlock()
		if next >= end {
			return nil
		}
		if !wake.On(ctx, moved) {
			return fmt.Errorf("wait for the directory's topic: %w", ctx.Err())
		}
	}
}

// Edit has write put an edit with an event id in the log, and returns the version that it made, once
// that is in force here. After ErrVoid, Current has the change that came first. After any other error the outcome is unknown.
func (f *Feed) Edit(ctx context.Context, id string, write func() (offset int64, err error)) (*directory.Directory, error) {
	p, o := &f.progress, new(outcome)
	p.mu.Lock()
	if p.edits == nil {
		p.edits = map[string]*outcome{}
	}
	p.edits[id] = o
	p.mu.Unlock()

	offset, err := write()
	if err == nil {
		err = f.AwaitOffset(ctx, offset+1)
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	delete(p.edits, id)
	switch {
	case err != nil:
		return nil, err
	case !o.seen:
		return nil, errors.New("a whole directory was applied while this process could not read the log")
	case o.made == nil:
		return nil, ErrVoid
	}
	return o.made, nil
}
