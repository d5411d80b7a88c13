package dispatch

import (
	"slices"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/alerting"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
)

// request is a request on the emergency topic that some service has yet to decide.
type request struct {
	made      time.Time
	by        *events.Actor
	undecided int
}

// Apply folds an event of the emergency, delivery or affiliation topic.
func (h *Hub) Apply(e *events.Event) {
	h.mu.Lock()
	defer h.mu.Unlock()
	switch d := e.Data.(type) {
	case *events.DeliveryReported:
		h.applyReport(e, d)
	case *events.AffiliationsChanged:
		h.recent.note(e, d, h.Conn.Now())
		for _, group := range slices.Concat(d.GetJoined(), d.GetLeft()) {
			h.refreshGroup(group) // late entry
		}
	default:
		if e.Topic == events.Emergency {
			h.applyEmergency(e)
		}
	}
}

func (h *Hub) applyEmergency(e *events.Event) {
	if len(e.For) > 0 {
		r := &request{made: e.Time, undecided: len(e.For)}
		if body, ok := e.Data.(interface{ GetActor() *events.Actor }); ok {
			r.by = body.GetActor()
		}
		h.asked[e.ID] = r
		return
	}
	n := &delivery.Notice{Request: e.RequestID, At: e.Appended, Offset: e.Offset, TraceParent: e.TraceParent}
	if r := h.asked[e.RequestID]; r != nil {
		n.By = r.by
		if h.live() {
			n.Requested = r.made
		}
		if r.undecided--; r.undecided == 0 {
			delete(h.asked, e.RequestID)
		}
	}
	if l := h.lanes[e.Key]; l != nil {
		defer wake.Signal(l.wake) // it may be holding the other half of a cancel
	}

	switch d := e.Data.(type) {
	case interface{ GetAlert() *events.Alert }:
		h.applyAlert(e, n, d.GetAlert())
	case *events.GroupEmergencyStarted:
		h.applyGroupEmergency(e, n, d.GetEmergency(), d.GetEmergency().GetLmrSystem())
	case *events.GroupEmergencyCancelled:
		h.applyGroupEmergency(e, n, d.GetEmergency(), d.GetLmrSystem())
	case *events.CancelForwarded:
		n.Type, n.ID, n.Revision, n.Group, n.Forward = delivery.CancelForwarded, domain.AlertID(d.GetId()), 1, domain.GroupOf(d.GetEmergency()), d
		h.put(e, h.item(string(n.ID)), n, true)
	case *events.CancelRejected:
		if it := h.items[d.GetForwardId()]; it != nil && it.Latest != nil {
			it.Rejection = d
			h.withdraw(it)
		}
	case *events.AdhocGroupRemoved:
		if it := h.items[d.GetAlertId()]; it != nil {
			it.GroupRemoved = true
		}
	}
}

func (h *Hub) applyAlert(e *events.Event, n *delivery.Notice, a *events.Alert) {
	it := h.item(a.GetId())
	n.Type, n.ID, n.Revision, n.Group, n.Alert, n.Origin = delivery.Alert, domain.AlertID(a.GetId()), a.GetRevision(), domain.GroupOf(a), a, a.GetLmrSystem()
	if a.GetState() == events.Cancelled {
		n.Type = delivery.AlertCancelled
	}
	news := it.Latest == nil || n.Revision > it.Latest.Revision
	switch d := e.Data.(type) {
	case *events.AlertRaised:
		it.Participants = slices.Sorted(slices.Values(d.GetParticipants()))
	case *events.AlertCancelled:
		n.By, n.Origin = d.GetActor(), d.GetActor().GetLmrSystem()
	case *events.ParticipantsChanged:
		it.Participants = alerting.Regroup(it.Participants, d.GetJoined(), d.GetLeft())
		news = false
		defer h.refreshGroup(a.GetGroup()) // its group emergency has the same recipients
	case *events.InitiatorCleared:
		// Recipients have been told that the alert ended, and nothing more is owed.
		if it.Latest != nil {
			n.Revision, n.By = it.Latest.Revision, it.Latest.By
		}
		news = false
	}
	h.put(e, it, n, news)
}

func (h *Hub) applyGroupEmergency(e *events.Event, n *delivery.Notice, g *events.GroupEmergency, origin string) {
	n.Type, n.ID, n.Revision, n.Group, n.Emergency, n.Origin = delivery.GroupEmergency, domain.AlertID(g.GetId()), 1, domain.GroupOf(g), g, origin
	if g.GetState() == events.Cancelled {
		n.Type, n.Revision = delivery.GroupEmergencyCancelled, 2
		for it := range h.active[string(n.Group)] {
			if it.Latest.Forward != nil {
				h.withdraw(it)
			}
		}
	}
	h.put(e, h.item(string(n.ID)), n, true)
}

// withdraw stops asking an LMR system for a cancel.
func (h *Hub) withdraw(forward *item) {
	removeFrom(h.active, string(forward.Latest.Group), forward)
	h.settle(forward)
}

func (h *Hub) item(id string) *item {
	if h.items[id] == nil {
		h.items[id] = &item{id: id, expected: h.Conn.Now()}
	}
	return h.items[id]
}

// put makes n an item's latest notice, and has it announced.
func (h *Hub) put(e *events.Event, it *item, n *delivery.Notice, news bool) {
	if it.Latest = n; news {
		it.News = n.Revision
	}
	h.index(it)
	s := step{item: it, notice: n, news: news, participants: it.Participants, decision: e}
	switch {
	case h.live():
		h.enqueue(s)
	case it.expired(h.Conn.Now()):
		h.drop(it)
	case n.Alert.GetKind() == events.KindAdhoc:
		h.announce(s, nil) // who left, and when, is known only here
	default:
		it.announced = n
	}
}

func (h *Hub) index(it *item) {
	n := it.Latest
	if n.Ended() || it.Final != nil {
		removeFrom(h.active, string(n.Group), it)
	} else {
		addTo(h.active, string(n.Group), it)
	}
	if other := h.newest[n.Subject()]; other == nil || other.Latest.Offset <= n.Offset {
		h.newest[n.Subject()] = it
	}
}

// applyReport takes in what any hub, this one too, has logged.
func (h *Hub) applyReport(e *events.Event, d *events.DeliveryReported) {
	// The topics are not in order with each other, so a fresh report may be ahead of its alert.
	if h.items[d.GetNoticeId()] == nil && h.Conn.Now().Sub(e.Appended) > time.Minute {
		return
	}
	it := h.item(d.GetNoticeId())
	if it.Final != nil {
		return
	}
	it.Addressed = it.Addressed || d.GetStatus() == events.Addressed
	it.Degraded = it.Degraded || d.GetDegraded()
	for i, user := range d.GetUsers() {
		if !h.serves(user) {
			continue
		}
		var client string
		if i < len(d.GetClients()) {
			client = d.GetClients()[i]
		}
		h.recipient(it, user).Logged = true
		h.record(it, delivery.Address{User: domain.UserID(user), Client: client, Via: d.GetVia()}, d.GetStatus(), d.GetRevision())
		if it.Final != nil {
			return
		}
	}
}

// recipient returns an item's recipient. One who is new counts as having left, until found eligible here.
func (h *Hub) recipient(it *item, user string) *Recipient {
	r := it.Recipients[user]
	if r == nil {
		if it.Recipients == nil {
			it.Recipients = map[string]*Recipient{}
		}
		r = &Recipient{Left: true}
		it.Recipients[user] = r
		addTo(h.concerning, user, it)
	}
	return r
}

func (h *Hub) serves(user string) bool {
	_, system := events.SystemOf(user)
	return system || !h.SystemsOnly
}
