package dispatch

import (
	"context"
	"slices"
	"sync/atomic"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
)

const (
	// rewriteAfter is how soon a request that did not reach the log is written again.
	rewriteAfter = time.Second
	// reaskAfter is how soon one that did is, if it is still due. Until then the log would drop it as a copy.
	reaskAfter = machine.Window + time.Minute
	// maxRequestsPerTick leaves the emergency topic's producer room for presses, when many alerts fall due at once.
	maxRequestsPerTick = 256
)

// dueRequest is the writing of one request that the ledger calls for.
type dueRequest struct {
	// notBefore is when it may be written again. It is nil while a write is in progress, which lasts as long as Kafka is away.
	notBefore atomic.Pointer[time.Time]
}

// runTimers writes the events that only a gateway can find due, since it knows the acknowledgements and the
// consoles. They are derived from the ledger at each tick, so a restart loses none, and every gateway may write them.
func (h *Hub) runTimers(ctx context.Context) {
	var (
		written      map[string]*dueRequest
		nextConsoles time.Time
		reporting    atomic.Int32
	)
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		case <-h.taken:
			nextConsoles = time.Time{}
		}
		dir, now := h.Directory.Current(), time.Now()
		if !dir.Has(directory.LevelDesks) {
			continue
		}
		written = h.writeRequests(h.requestsDue(dir), written, now)
		// Half a tick early counts, or the ticker's jitter would make every other interval a tick longer.
		if now.Add(tick / 2).After(nextConsoles) {
			nextConsoles = now.Add(h.ledger.ConsoleInterval())
			h.reportConsoles(&reporting)
		}
	}
}

func (h *Hub) requestsDue(dir *directory.Directory) []*events.Event {
	h.mu.Lock()
	defer h.mu.Unlock()
	due := h.ledger.LapsesDue(dir)
	if h.UnheardAfter > 0 {
		due = append(due, h.ledger.UnheardDue(h.UnheardAfter, dir, h.Conn.Now())...)
	}
	// Another gateway was first.
	return slices.DeleteFunc(due, func(e *events.Event) bool { return h.ledger.Undecided(e.ID) })
}

// writeRequests writes those that have not been written lately, and returns the writings of all that are still due.
func (h *Hub) writeRequests(due []*events.Event, written map[string]*dueRequest, now time.Time) map[string]*dueRequest {
	still, budget := make(map[string]*dueRequest, len(due)), maxRequestsPerTick
	for _, e := range due {
		r := written[e.ID]
		if r == nil {
			r = new(dueRequest)
			r.notBefore.Store(&now)
		}
		still[e.ID] = r
		if at := r.notBefore.Load(); at == nil || now.Before(*at) || budget == 0 {
			continue
		}
		budget--
		r.notBefore.Store(nil)
		h.Conn.Send(context.Background(), e, func(err error) {
			pause := reaskAfter
			if err != nil {
				pause = rewriteAfter
			}
			r.notBefore.Store(new(time.Now().Add(pause)))
		})
	}
	return still
}

// maxConsoleReports bounds the reports that await Kafka. The next round says all that a skipped one would have.
const maxConsoleReports = 4096

func (h *Hub) reportConsoles(inFlight *atomic.Int32) {
	if inFlight.Load() > maxConsoleReports {
		return
	}
	h.mu.Lock()
	reports := h.ledger.ConsoleReports(func(user domain.UserID) bool {
		return slices.ContainsFunc(h.sessions[user], func(s *Session) bool { return s.Watch && !s.closed })
	})
	h.mu.Unlock()
	for _, e := range reports {
		inFlight.Add(1)
		h.Conn.SendUntraced(e, func(error) { inFlight.Add(-1) })
	}
}
