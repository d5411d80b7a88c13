package dispatch

import (
	"context"
	"slices"
	"time"

	"go.opentelemetry.io/otel/attribute"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery/ledger"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
	"github.com/tocsin-mcx/tocsin/services/internal/replica"
)

// pairWait is how long one half of a combined cancel waits for the other, so that
// members hear of both at once. It is a little more than a standby's delay.
const pairWait = 300 * time.Millisecond

// stepQueue announces the steps of one Kafka key in log order, so that a cancel never overtakes
// its alert. Each queue has a goroutine while it has work, so no group waits for another's roster.
type stepQueue struct {
	steps []ledger.Step
	// decided is signalled at each decision of the key.
	decided chan struct{}
	// queuedDone is closed once steps have been announced; currentDone, once those that the goroutine has taken have.
	queuedDone, currentDone chan struct{}
}

func (h *Hub) enqueue(steps []ledger.Step) {
	for _, s := range steps {
		if s.Decision == nil {
			if h.refreshing.has(s.Item) {
				continue // the one that is queued will look up the roster later than this was asked
			}
			h.refreshing[s.Item] = struct{}{}
		}
		key := s.Notice.Key()
		q := h.queues[key]
		if q == nil {
			q = &stepQueue{decided: make(chan struct{}, 1)}
			h.queues[key] = q
			go h.drain(h.ctx, key, q)
		}
		q.steps = append(q.steps, s)
		if q.queuedDone == nil {
			q.queuedDone = make(chan struct{})
		}
	}
}

func (h *Hub) drain(ctx context.Context, key string, q *stepQueue) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for len(q.steps) > 0 {
		h.awaitOtherHalf(q)
		steps := q.steps
		q.steps, q.currentDone, q.queuedDone = nil, q.queuedDone, nil
		for _, s := range steps {
			delete(h.refreshing, s.Item)
		}
		h.mu.Unlock()

		// A change of directory from here on queues a refresh behind these steps.
		dir := h.Directory.Current()
		ctx, endSpans := h.traceFanOut(ctx, steps)
		var roster *Roster // the steps of a key have at most one configured group
		for _, s := range steps {
			if g := h.ledger.RosterGroup(s, dir); g != nil && roster == nil {
				roster = h.roster(ctx, g, dir)
			}
		}

		h.mu.Lock()
		for _, s := range steps {
			h.announce(s, roster, dir)
		}
		endSpans(roster)
		close(q.currentDone)
	}
	delete(h.queues, key)
}

// awaitOtherHalf waits while the queue's only step is one half of a combined cancel.
func (h *Hub) awaitOtherHalf(q *stepQueue) {
	alone := func() bool {
		return len(q.steps) == 1 && q.steps[0].Decision != nil && h.ledger.Undecided(q.steps[0].Decision.RequestID)
	}
	if !alone() {
		return
	}
	timeout := time.After(pairWait)
	for waiting := true; waiting && alone(); {
		h.mu.Unlock()
		select {
		case <-q.decided:
		case <-timeout:
			waiting = false
		}
		h.mu.Lock()
	}
}

// Roster is who is affiliated to a group of the directory.
type Roster = ledger.Roster

// Roster looks up a group's affiliations in the projection. Without that, the result is degraded.
func (h *Hub) Roster(ctx context.Context, g *directory.Group) *Roster {
	return h.roster(ctx, g, h.Directory.Current())
}

func (h *Hub) roster(ctx context.Context, g *directory.Group, dir *directory.Directory) *Roster {
	users, offsets, err := h.Projection.Members(ctx, g.ID)
	if err != nil {
		return ledger.DegradedRoster(g, dir)
	}
	h.mu.Lock()
	users, current := h.ledger.Affiliated(g.ID, users, offsets)
	h.mu.Unlock()
	if !current {
		return ledger.DegradedRoster(g, dir)
	}
	return ledger.NewRoster(g, users, dir)
}

// traceFanOut begins a span for each decision, and returns the context of the first.
// The function that ends them must be called with the hub locked.
func (h *Hub) traceFanOut(ctx context.Context, steps []ledger.Step) (context.Context, func(*Roster)) {
	var ends []func(*Roster)
	first := ctx
	for _, s := range steps {
		if s.Decision == nil {
			continue
		}
		traced, span := replica.StartProcessing(ctx, s.Decision)
		if len(ends) == 0 {
			first = traced
		}
		var child events.Event
		replica.Traced(traced, &child)
		s.Notice.SetFanOutSpan(child.TraceParent)
		ends = append(ends, func(r *Roster) {
			span.SetAttributes(attribute.String("tocsin.service", h.Conn.Service()), attribute.String("tocsin.notice.type", s.Notice.Type),
				attribute.String("tocsin.notice.id", string(s.Notice.ID)), attribute.Int("tocsin.recipients", len(s.Item.Recipients)),
				attribute.Bool("tocsin.degraded", r != nil && r.Degraded), attribute.Bool("tocsin.provisional", s.Notice.Alert.GetProvisional()))
			span.End()
		})
	}
	return first, func(r *Roster) {
		for _, end := range ends {
			end(r)
		}
	}
}

// AwaitAnnounced waits until all that has been folded has been offered to the sessions.
func (h *Hub) AwaitAnnounced(ctx context.Context) {
	var pending []chan struct{}
	h.mu.Lock()
	for _, q := range h.queues {
		pending = append(pending, q.currentDone, q.queuedDone)
	}
	h.mu.Unlock()
	for _, done := range slices.DeleteFunc(pending, func(c chan struct{}) bool { return c == nil }) {
		if !wake.On(ctx, done) {
			return
		}
	}
}
