package dispatch

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/delivery/ledger"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
)

const (
	// followEvery is how often the positions of active alerts' senders are read.
	followEvery = 500 * time.Millisecond
	// followBatch is how many are read before the next pause, so that a flood of alerts does not become one of Redis reads.
	followBatch = 128
)

// followSenders keeps Status.CurrentLocation up to date from the projection, until ctx ends.
// While Redis is away each alert keeps the last position that was read, which carries its own time.
func (h *Hub) followSenders(ctx context.Context) {
	for wake.After(ctx, followEvery) {
		alerts := h.alertsBySender()
		for i, sender := range slices.Collect(maps.Keys(alerts)) {
			if i > 0 && i%followBatch == 0 && !wake.After(ctx, followEvery) {
				return
			}
			position, err := h.Projection.Location(ctx, sender)
			if err != nil {
				continue
			}
			h.mu.Lock()
			for _, it := range alerts[sender] {
				h.ledger.Locate(it, position)
			}
			h.mu.Unlock()
		}
	}
}

func (h *Hub) alertsBySender() map[domain.UserID][]*ledger.Item {
	h.mu.Lock()
	defer h.mu.Unlock()
	alerts := map[domain.UserID][]*ledger.Item{}
	for it := range h.ledger.Active {
		if a := it.Latest.Alert; a != nil && !a.GetTest() {
			alerts[domain.UserOf(a)] = append(alerts[domain.UserOf(a)], it)
		}
	}
	return alerts
}
