package sip

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/sipnet"
	"github.com/tocsin-mcx/tocsin/services/iwf"
)

// lateRetry is the pause before a user who affiliated late is tried again.
const lateRetry = 5 * time.Second

// A fanOut is one message on its way to each of an IWF's recipients. The hub knows an IWF as one recipient.
// But one that passed on each user's affiliation gets a request for each, and has accepted once all have.
type fanOut struct {
	iwf.Message
	exchange *iwf.Exchange // nil if only late entry has asked for it
	legs     map[domain.UserID]*leg
	// idle says that the last sweep found it finished.
	idle bool
}

// A leg is a fan-out's request to one recipient.
type leg struct {
	inFlight *sipnet.Transaction
	done     bool
}

// members returns the IWF's users who are affiliated to a group. It is only the
// IWF's own id if that has affiliated as a whole, which whole then reports.
func (p *peer) members(group domain.GroupID) (users []domain.UserID, whole bool) {
	dir, system := p.server.edge.Directory.Current(), p.link.System()
	g := dir.Group(group)
	if g == nil {
		return nil, false
	}
	for _, id := range p.server.edge.Hub.Roster(p.link.Context(), g).Users {
		if u := dir.Lookup(id); u != nil && u.Home == system.ID {
			if u.IsSystem() {
				return []domain.UserID{wholeID(system)}, true
			}
			users = append(users, id)
		}
	}
	return users, false
}

// recipients returns whom a message goes to, besides those who were sent its start on this link.
func (p *peer) recipients(m iwf.Message) []domain.UserID {
	if m.Forward != nil {
		return nil // it is for the IWF itself to decide
	}
	users, whole := p.members(m.Group)
	for _, n := range m.Notices() {
		// The radio that began something hears of its end, though it may never have affiliated, or has just been de-affiliated.
		sender := cmp.Or(domain.UserOf(n.Alert), domain.UserOf(n.Emergency))
		if system := p.link.System(); n.Ended() && !whole && cmp.Or(n.Alert.GetLmrSystem(), n.Emergency.GetLmrSystem()) == system.ID {
			if sender == iwf.SystemUser(system) {
				sender = wholeID(system)
			}
			users = append(users, sender)
		}
	}
	return users
}

// fanOut sends an exchange's message to each recipient who lacks it. It reports whether the message is new on this link.
func (p *peer) fanOut(x *iwf.Exchange) (first bool) {
	users, system := p.recipients(x.Message), p.link.System()
	p.mu.Lock()
	defer p.mu.Unlock()
	f := p.fanOuts[x.Subject()]
	first = f == nil || f.Message != x.Message
	if first {
		f = p.supersede(x.Message)
		// The start went out on an earlier link, perhaps to users who have left since. Only the IWF knows them.
		if x.Ended() && len(f.legs) == 0 && cmp.Or(x.Alert.GetLmrSystem(), x.Emergency.GetLmrSystem()) != system.ID {
			users = append(users, wholeID(system))
		}
	}
	f.exchange = x
	if len(users) == 0 && (!x.Ended() || len(f.legs) == 0) {
		users = []domain.UserID{wholeID(system)}
	}
	for _, user := range users {
		f.legs[user] = cmp.Or(f.legs[user], new(leg))
	}
	for user, l := range f.legs {
		if x.Ended() || slices.Contains(users, user) {
			p.sendLeg(f, user)
		} else if l.inFlight == nil {
			l.done = true // they have left the group, and get only the end
		}
	}
	f.acceptIfComplete()
	return first
}

// supersede begins a fan-out, and stops those that it makes untrue. p.mu is held.
func (p *peer) supersede(m iwf.Message) *fanOut {
	f := &fanOut{Message: m, legs: map[domain.UserID]*leg{}}
	for _, n := range m.Notices() {
		if old := p.fanOuts[n.Subject()]; old != nil {
			old.abandon()
			if old.ID == n.ID || old.GroupEnd != nil && old.GroupEnd.ID == n.ID {
				for user := range old.legs {
					f.legs[user] = new(leg) // whoever heard of it hears of its end
				}
			}
		}
		p.fanOuts[n.Subject()] = f
	}
	return f
}

// sendLeg sends a leg, unless it is on its way or has arrived. p.mu is held.
func (p *peer) sendLeg(f *fanOut, user domain.UserID) {
	l := f.legs[user]
	if l.done || l.inFlight != nil {
		return
	}
	l.inFlight = p.route.send(p.render(f.Message, user), func(r sipnet.Result) {
		result, reason := resultOf(r, f.Forward != nil)
		p.mu.Lock()
		defer p.mu.Unlock()
		l.inFlight = nil
		switch x := f.exchange; {
		case result == events.Accepted, f.Ended() && r.Status == 404:
			l.done = true
			f.acceptIfComplete()
		case r.Err != nil && !errors.Is(r.Err, sipnet.ErrTimeout):
			p.link.End(r.Err) // the next link is offered all that is undelivered, in order
		case x == nil || x.Done():
			if f.Forward == nil && !f.Ended() {
				time.AfterFunc(lateRetry, func() { p.retryLateEntry(user, f.Group) })
			}
		case result == "":
			x.Failed(events.LMRSilent)
		default:
			x.Answer(result, reason)
		}
	})
}

// acceptIfComplete answers for the IWF once every leg has arrived. The peer's mutex is held.
func (f *fanOut) acceptIfComplete() {
	for _, l := range f.legs {
		if !l.done {
			return
		}
	}
	if f.exchange != nil {
		f.exchange.Answer(events.Accepted, "")
	}
}

func (f *fanOut) abandon() {
	for _, l := range f.legs {
		if l.inFlight != nil {
			l.inFlight.Abandon()
		}
	}
}

// repeatAdhocAfter follows an ad hoc alert's end on some talkgroups with the others that are still
// active there. An IWF that has silenced such a talkgroup thus raises the alarm on it again.
func (p *peer) repeatAdhocAfter(n *delivery.Notice) {
	system := p.link.System().ID
	cleared := iwf.WithdrawnAddresses(n, system)
	if n.Ended() {
		cleared = append(cleared, iwf.LoggedAddresses(n, system)...)
	}
	isCleared := func(at iwf.Address) bool {
		return slices.ContainsFunc(cleared, func(c iwf.Address) bool { return c.Talkgroup == at.Talkgroup })
	}
	for _, other := range p.link.Active() {
		if other.ID != n.ID && iwf.IsAdhoc(other) && slices.ContainsFunc(iwf.LoggedAddresses(other, system), isCleared) {
			p.mu.Lock()
			p.fanOuts[other.Subject()].forget(wholeID(p.link.System()))
			p.mu.Unlock()
			p.link.Repeat(other)
		}
	}
}

// forget has a recipient sent a start again, although it has arrived. f may be nil.
func (f *fanOut) forget(user domain.UserID) {
	if f != nil && f.Forward == nil && !f.Ended() && f.legs[user] != nil {
		f.legs[user].done = false
	}
}

// resultOf reads the end of a transaction as an adapter's answer. It has no result if the IWF gave none.
func resultOf(r sipnet.Result, decides bool) (result, reason string) {
	switch {
	case r.Status == 202 && decides: // taken, but not yet granted
		return events.Pending, ""
	case r.OK():
		return events.Accepted, ""
	case r.Err != nil || r.Status/100 != 4 && r.Status/100 != 6 || slices.Contains([]int{401, 407, 408, 480, 486}, r.Status):
		return "", ""
	}
	reason = fmt.Sprint("SIP ", r.Status)
	if response, err := r.Response(); err == nil && response.GetHeader("Warning") != nil {
		if quoted := strings.Split(response.GetHeader("Warning").Value(), `"`); len(quoted) > 2 {
			reason = quoted[1]
		}
	}
	return events.Denied, reason
}
