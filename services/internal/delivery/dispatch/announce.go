package dispatch

import (
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"

	"github.com/tocsin-mcx/tocsin/events"
)

// announce brings an item's recipients into line with who is eligible, and offers them what is new to them.
func (h *Hub) announce(s step, roster *Roster) {
	it, n := s.item, s.notice
	if roster != nil && roster.group.ID != domain.GroupID(n.Group) {
		roster = nil
	}
	it.announced = n
	if it.Final == nil {
		h.address(s, roster)
	}
	if s.decision != nil {
		h.tellOnlookers(it, s.news)
	}
	h.noteChange(it)
	if it.over() {
		h.countOwing(it)
	}
}

func (h *Hub) address(s step, roster *Roster) {
	it, n := s.item, s.notice
	adhoc := n.Alert.GetKind() == events.KindAdhoc
	if roster != nil && roster.Degraded && n.Forward == nil && !it.Degraded {
		it.Degraded = true
		h.metrics.degraded.Add(h.ctx, 1, h.metrics.service)
	}
	if it.Degraded {
		n.MarkDegraded()
	}
	if s.news {
		it.waiting = nil
	}
	it.Addressed = true
	now, audience := time.Now(), h.audience(s, roster)
	for user := range audience {
		r := h.recipient(it, user)
		joined := r.Left
		if joined && adhoc {
			r.Since = n.Revision
		}
		r.Left, r.Release = false, nil
		if s.news {
			r.prompt = n
		}
		if joined || s.news {
			h.offerAll(it, user, r, now)
		}
		if joined && !r.Logged && h.live() {
			h.reports.add(n, delivery.Address{User: domain.UserID(user)}, events.Addressed, "", now)
		}
	}
	if len(audience) == len(it.Recipients) {
		return
	}
	var release *delivery.Notice
	for user, r := range it.Recipients {
		if _, eligible := audience[user]; eligible {
			continue
		}
		released := adhoc && !r.Left && !n.Ended()
		if released {
			if release == nil {
				release = releaseOf(n)
			}
			r.Release = release
		}
		r.Left = true
		if released || s.news && r.Release == nil {
			h.offerAll(it, user, r, now)
		}
	}
}
