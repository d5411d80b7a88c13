package dispatch

import (
	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
)

// record notes a status of a revision at a client, and reports whether that is new.
func (h *Hub) record(it *item, at delivery.Address, status string, revision int32) bool {
	r := it.Recipients[string(at.User)]
	if r == nil || status != events.Sent && status != events.Acknowledged && status != events.Failed {
		return false
	}
	was := it.over() && it.satisfied(string(at.User), r)
	c := r.client(at.Client)
	reached := &c.Failed
	switch status {
	case events.Sent:
		reached = &c.Sent
	case events.Acknowledged:
		reached = &c.Acknowledged
	}
	if *reached >= revision {
		return false
	}
	*reached = revision
	if status == events.Acknowledged || status == events.Sent && !h.awaits(it, at) {
		c.Has = max(c.Has, revision)
	}
	h.noteChange(it)
	if it.over() && !was && it.satisfied(string(at.User), r) {
		if it.owing--; it.owing <= 0 {
			h.countOwing(it)
		}
	}
	return true
}

// countOwing counts who lacks an item's end, and lets go of the recipients if nobody does.
func (h *Hub) countOwing(it *item) {
	it.owing = 0
	for user, r := range it.Recipients {
		if !it.satisfied(user, r) {
			it.owing++
		}
	}
	if it.owing == 0 && it.Addressed {
		h.settle(it)
	}
}

func (h *Hub) settle(it *item) {
	if it.Final == nil {
		it.Final = new(h.progress(it, false))
	}
	for user := range it.Recipients {
		removeFrom(h.concerning, user, it)
	}
	it.Recipients, it.waiting = nil, nil
}
