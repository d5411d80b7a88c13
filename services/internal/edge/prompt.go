package edge

import (
	"slices"
	"sync"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
)

// maxPrompts is how many prompts a client may fall behind by. It misses any more.
const maxPrompts = 8

// prompts hands a user's connected clients the events that concern only that user, and that nobody acknowledges.
type prompts struct {
	mu sync.Mutex
	to map[domain.UserID][]chan *events.Event
}

// Prompts returns, until stop is called, each LocationRequested for a user, and each AlertAreaCrossed by which they change sides.
func (e *Edge) Prompts(user domain.UserID) (prompts <-chan *events.Event, stop func()) {
	p, queue := &e.prompts, make(chan *events.Event, maxPrompts)
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.to == nil {
		p.to = map[domain.UserID][]chan *events.Event{}
	}
	p.to[user] = append(p.to[user], queue)
	return queue, func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.to[user] = slices.DeleteFunc(p.to[user], func(other chan *events.Event) bool { return other == queue })
		if len(p.to[user]) == 0 {
			delete(p.to, user)
		}
	}
}

func (p *prompts) send(user domain.UserID, e *events.Event) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, queue := range p.to[user] {
		select {
		case queue <- e:
		default:
		}
	}
}
