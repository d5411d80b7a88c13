package dispatch

import "github.com/tocsin-mcx/tocsin/events"

// ApplyProvisional folds a ProvisionalAlert whose press the log has not settled.
func (h *Hub) ApplyProvisional(e *events.Event) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.enqueue(h.ledger.ApplyProvisional(e, h.Directory.Current(), h.Conn.Now()))
}

// Settle says that the next event to be applied settles a press.
func (h *Hub) Settle(pressID string) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.ledger.Settle(pressID)
}

// Provisional returns the active alert that carries a press which the log has not settled, or nil.
func (h *Hub) Provisional(pressID string) *events.Alert {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.ledger.Provisional(pressID)
}
