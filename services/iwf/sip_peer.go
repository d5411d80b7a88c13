package iwf

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/mcx"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/sipnet"
)

// lateRetry is the pause before a user who affiliated late is tried again.
const lateRetry = 5 * time.Second

// A peer is the transport of an outside IWF.
//
// The hub knows an IWF as one recipient. But one that passed on each user's affiliation gets a
// request for each (TS 23.283), so the peer fans out, and answers once all have.
type peer struct {
	server *SIP
	route  route

	mu   sync.Mutex
	link *link // nil until the IWF has answered
	// tellings holds the latest about each subject.
	tellings map[string]*telling
	// late holds the users who have joined each group since the last flush.
	late map[string][]string
}

// A telling is one message on its way to each of an IWF's recipients.
type telling struct {
	message
	exchange *exchange // nil if only late entry has asked for it
	legs     map[string]*leg
	// idle says that the last sweep found nothing more to come of it.
	idle bool
}

// A leg is a telling to one recipient.
type leg struct {
	flying *sipnet.Transaction
	done   bool
}

func newPeer(s *SIP, to route) *peer {
	return &peer{server: s, route: to, tellings: map[string]*telling{}, late: map[string][]string{}}
}

// ping reports whether the IWF is in service. One that refuses OPTIONS is.
func (p *peer) ping() error {
	m := p.server.request("OPTIONS", p.route, mcx.Body{}, "")
	m.Timeout = maxSilence - pingEvery
	answered := make(chan error, 1)
	p.route.send(m, func(r sipnet.Result) {
		if r.Status == 408 || r.Status == 503 || r.Status == 504 {
			r.Err = fmt.Errorf("it answers OPTIONS with %d", r.Status)
		}
		answered <- r.Err
	})
	return <-answered
}

// serve works a link until it ends.
func (p *peer) serve(l *link) {
	p.mu.Lock()
	p.link = l
	p.mu.Unlock()
	go func() {
		for wake.After(l.ctx, pingEvery) {
			if err := p.ping(); err != nil {
				l.end(fmt.Errorf("%w: %w", errSilent, err))
			}
			p.sweep()
		}
	}()
	l.run(p)
}

func (p *peer) prepare(messages []message, settle func(message, string)) []message {
	return slices.DeleteFunc(messages, func(m message) bool {
		_, adhoc := events.AdhocInitiator(string(m.Group)) // which TS 23.283 does not carry
		if adhoc || m.Group == "" {
			settle(m, events.NotSupported)
		}
		return adhoc || m.Group == ""
	})
}

// recipients returns the IWF's users who are affiliated to a group, or nil if it gets one request for all.
func (p *peer) recipients(group string) (users []string) {
	dir, system := p.server.edge.Directory.Current(), p.link.system.ID
	g := dir.Group(domain.GroupID(group))
	if g == nil {
		return nil
	}
	for _, id := range p.server.edge.Hub.Roster(p.link.ctx, g).Users {
		if u := dir.Lookup(domain.UserID(id)); u != nil && u.Home == system {
			if u.IsSystem() {
				return nil
			}
			users = append(users, string(id))
		}
	}
	return users
}

func (p *peer) send(x *exchange) error {
	var users []string
	if x.Forward == nil { // which is for the IWF itself to decide
		users = p.recipients(string(x.Group))
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	t := p.tellings[x.Subject()]
	if t == nil || t.message != x.message {
		t = p.supersede(x.message)
	}
	t.exchange = x
	if len(users) == 0 && (!x.Ended() || len(t.legs) == 0) {
		users = []string{wholeID(p.link.system)}
	}
	for _, user := range users {
		t.legs[user] = cmp.Or(t.legs[user], new(leg))
	}
	for user, l := range t.legs {
		if x.Ended() || slices.Contains(users, user) {
			p.start(t, user)
		} else if l.flying == nil {
			l.done = true // they have left, and are owed only the end
		}
	}
	t.conclude()
	return nil
}

// supersede begins a telling, and stops those that it makes untrue. The mutex is held.
func (p *peer) supersede(m message) *telling {
	t := &telling{message: m, legs: map[string]*leg{}}
	for _, n := range m.notices() {
		old := p.tellings[n.Subject()]
		if old == nil {
			continue
		}
		for user, l := range old.legs {
			if l.flying != nil {
				l.flying.Abandon()
			}
			if old.ID == n.ID || old.groupEnd != nil && old.groupEnd.ID == n.ID {
				t.legs[user] = new(leg) // whoever heard of it hears of its end
			}
		}
	}
	for _, n := range m.notices() {
		p.tellings[n.Subject()] = t
	}
	return t
}

// start sends a leg, unless it is on its way or has arrived. The mutex is held.
func (p *peer) start(t *telling, user string) {
	l := t.legs[user]
	if l.done || l.flying != nil {
		return
	}
	m := p.server.request("MESSAGE", p.route, p.describe(t.message, user), mcx.AlertHeader(string(t.ID), t.Revision)+"\r\n")
	l.flying = p.route.send(m, func(r sipnet.Result) {
		result, reason := verdict(r, t.Forward != nil)
		p.mu.Lock()
		defer p.mu.Unlock()
		l.flying = nil
		switch x := t.exchange; {
		case result == events.Accepted, t.Ended() && r.Status == 404:
			l.done = true
			t.conclude()
		case r.Err != nil && !errors.Is(r.Err, sipnet.ErrTimeout):
			p.link.end(r.Err) // the next link is offered all that is owed, in order
		case x == nil || x.over():
			if t.Forward == nil && !t.Ended() {
				time.AfterFunc(lateRetry, func() { p.joined(user, string(t.Group)) })
			}
		case result == "":
			x.fail(events.LMRSilent)
		default:
			x.answer(result, reason)
		}
	})
}

// conclude answers for the IWF once every leg has arrived. The peer's mutex is held.
func (t *telling) conclude() {
	for _, l := range t.legs {
		if !l.done {
			return
		}
	}
	if t.exchange != nil {
		t.exchange.answer(events.Accepted, "")
	}
}

// verdict reads the end of a transaction as an adapter's answer. It has no result if the IWF gave none.
func verdict(r sipnet.Result, decides bool) (result, reason string) {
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

// describe words a message as TS 24.379 6.3.3.1.11 and 6.3.3.1.12 do.
func (p *peer) describe(m message, recipient string) mcx.Body {
	info := &mcx.Info{RequestURI: recipient, CallingUser: m.from(), CallingGroup: string(m.Group), OriginatedBy: m.originator()}
	if _, whole := events.SystemOf(info.CallingUser); whole {
		info.CallingUser = p.server.config.URI // another system as a whole has no MC id
	}
	body := mcx.Body{Info: info}
	switch m.Type {
	case delivery.Alert:
		info.Alert, info.Organization, info.FunctionalAlias = mcx.True, m.Alert.GetOrganization(), m.Alert.GetFunctionalAlias()
		body.Location = mcx.EmergencyReport(m.Alert.GetLocation())
	case delivery.AlertCancelled:
		if info.Alert = mcx.False; m.groupEnd != nil {
			info.Emergency = mcx.False
		}
	default:
		info.Emergency = mcx.FlagOf(m.Type == delivery.GroupEmergency)
	}
	return body
}

// joined has a user sent what is active in groups, at the next flush. It does not block.
func (p *peer) joined(user string, groups ...string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, group := range groups {
		p.late[group] = append(p.late[group], user)
	}
	if p.link != nil {
		wake.Signal(p.link.wake)
	}
}

// flushed is late entry (TS 24.379 12.1.3.4) for an IWF that has had an alert for its other users.
// Since it runs between the outbox's sends, no alert that it finds active can follow its cancel.
func (p *peer) flushed() {
	p.mu.Lock()
	late := p.late
	p.late = map[string][]string{}
	p.mu.Unlock()
	if len(late) == 0 {
		return
	}
	active := p.server.edge.Hub.Active(func(n *delivery.Notice) bool { return late[string(n.Group)] != nil && n.Origin != p.link.system.ID })
	slices.SortFunc(active, func(a, b *delivery.Notice) int { return a.At.Compare(b.At) })
	for _, n := range active {
		users := slices.DeleteFunc(p.recipients(string(n.Group)), func(user string) bool { return !slices.Contains(late[string(n.Group)], user) })
		p.mu.Lock()
		for _, user := range users {
			t := p.tellings[n.Subject()]
			if t == nil || t.ID != n.ID {
				t = p.supersede(message{Notice: n})
			}
			t.legs[user] = cmp.Or(t.legs[user], new(leg))
			p.start(t, user)
		}
		p.mu.Unlock()
	}
}

// sweep drops the tellings whose subject had ended, and was settled, at the sweep before too.
func (p *peer) sweep() {
	p.mu.Lock()
	tellings := slices.Collect(maps.Values(p.tellings))
	p.mu.Unlock()
	ended := map[*telling]bool{}
	for _, t := range tellings {
		now := p.server.edge.Hub.Current(t.Group, domain.UserOf(t.Alert))
		ended[t] = now == nil || now.ID != t.ID || now.Ended()
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	maps.DeleteFunc(p.tellings, func(_ string, t *telling) bool { return t.idle && ended[t] && t.settled() })
	for t, over := range ended {
		t.idle = over && t.settled()
	}
}

func (t *telling) settled() bool { return t.exchange == nil || t.exchange.over() }

// close stops retransmissions, which could otherwise arrive after the next link's news.
func (p *peer) close(error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, t := range p.tellings {
		for _, l := range t.legs {
			if l.flying != nil {
				l.flying.Abandon()
			}
		}
	}
}
