package dispatch

import (
	"context"
	"slices"
	"time"

	"go.opentelemetry.io/otel/attribute"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
	"github.com/tocsin-mcx/tocsin/services/internal/replica"
)

// pairWait is how long one half of a combined cancel waits for the other, so that
// members hear of both at once. It is a little more than a standby's delay.
const pairWait = 300 * time.Millisecond

// lane announces the notices of one key in log order, so that a cancel never overtakes
// its alert. Each lane has a goroutine while it has work, so no group waits for another.
type lane struct {
	steps []step
	wake  chan struct{}
	// done is closed when the steps that are queued have been announced; busy, the ones in hand.
	done, busy chan struct{}
}

// step is a notice to announce. Without a decision it is an old one, whose recipients may have changed.
type step struct {
	item         *item
	notice       *delivery.Notice
	news         bool
	participants []string
	decision     *events.Event
}

func (h *Hub) enqueue(s step) {
	key := s.item.Latest.Key()
	l := h.lanes[key]
	if l == nil {
		l = &lane{wake: make(chan struct{}, 1)}
		h.lanes[key] = l
		go h.drain(h.ctx, key, l)
	}
	if l.steps = append(l.steps, s); l.done == nil {
		l.done = make(chan struct{})
	}
}

func (h *Hub) refresh(it *item) {
	if h.live() && !it.refreshing {
		it.refreshing = true
		h.enqueue(step{item: it, notice: it.Latest, participants: it.Participants})
	}
}

func (h *Hub) refreshGroup(group string) {
	for it := range h.active[group] {
		h.refresh(it)
	}
}

func (h *Hub) drain(ctx context.Context, key string, l *lane) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for len(l.steps) > 0 {
		h.awaitOtherHalf(l)
		steps := l.steps
		l.steps, l.busy, l.done = nil, l.done, nil
		for _, s := range steps {
			s.item.refreshing = false
		}
		h.mu.Unlock()
		ctx, end := h.traceFanOut(ctx, steps)
		var roster *Roster
		for _, s := range steps {
			if g := h.needsRoster(s.notice); g != nil && roster == nil {
				roster = h.Roster(ctx, g)
			}
		}
		h.mu.Lock()
		for _, s := range steps {
			h.announce(s, roster)
		}
		end(roster)
		close(l.busy)
	}
	delete(h.lanes, key)
}

// awaitOtherHalf waits while the lane's only step is one half of a combined cancel.
func (h *Hub) awaitOtherHalf(l *lane) {
	alone := func() bool {
		return len(l.steps) == 1 && l.steps[0].decision != nil && h.asked[l.steps[0].notice.Request] != nil
	}
	if !alone() {
		return
	}
	timeout := time.After(pairWait)
	for waiting := true; waiting && alone(); {
		h.mu.Unlock()
		select {
		case <-l.wake:
		case <-timeout:
			waiting = false
		}
		h.mu.Lock()
	}
}

// traceFanOut begins a span for each decision, and returns the context of the first.
func (h *Hub) traceFanOut(ctx context.Context, steps []step) (context.Context, func(*Roster)) {
	var ends []func(*Roster)
	first := ctx
	for _, s := range steps {
		if s.decision == nil {
			continue
		}
		traced, span := replica.StartProcessing(ctx, s.decision)
		if len(ends) == 0 {
			first = traced
		}
		var child events.Event
		replica.Traced(traced, &child)
		s.notice.SetFanOutSpan(child.TraceParent)
		ends = append(ends, func(r *Roster) {
			span.SetAttributes(attribute.String("tocsin.service", h.Conn.Service()), attribute.String("tocsin.notice.type", s.notice.Type),
				attribute.String("tocsin.notice.id", string(s.notice.ID)), attribute.Int("tocsin.recipients", len(s.item.Recipients)),
				attribute.Bool("tocsin.degraded", r != nil && r.Degraded))
			span.End()
		})
	}
	return first, func(r *Roster) {
		for _, end := range ends {
			end(r)
		}
	}
}

// AwaitAnnounced waits until all that has been folded has been announced.
func (h *Hub) AwaitAnnounced(ctx context.Context) {
	var pending []chan struct{}
	h.mu.Lock()
	for _, l := range h.lanes {
		pending = append(pending, l.busy, l.done)
	}
	h.mu.Unlock()
	for _, done := range slices.DeleteFunc(pending, func(c chan struct{}) bool { return c == nil }) {
		if !wake.On(ctx, done) {
			return
		}
	}
}
