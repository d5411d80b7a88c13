package sip

import (
	"context"
	"fmt"
	"maps"
	"sync"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/mcx"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/sipnet"
	"github.com/tocsin-mcx/tocsin/services/iwf"
)

// A peer is one link to an outside IWF. It implements iwf.Transport.
type peer struct {
	server *Server
	route  route
	// flow is where an IWF without an address is reached. For any other it is zero.
	flow sipnet.Flow

	mu   sync.Mutex
	link *iwf.Link // nil until the IWF has answered, and unchanged afterwards
	// fanOuts holds the latest message about each subject (see delivery.Notice.Subject).
	fanOuts map[string]*fanOut
	// joiners holds the users who have affiliated to each group since the last Send.
	joiners map[domain.GroupID][]domain.UserID
}

func newPeer(s *Server, to route) *peer {
	return &peer{server: s, route: to, fanOuts: map[string]*fanOut{}, joiners: map[domain.GroupID][]domain.UserID{}}
}

// ping fails unless the IWF is in service. One that refuses OPTIONS is. It
// returns the life of the connection that carried the answer, or nil for UDP.
func (p *peer) ping() (context.Context, error) {
	m := p.server.request("OPTIONS", p.route, mcx.Body{}, "")
	m.Timeout = iwf.MaxSilence - iwf.PingEvery
	answered := make(chan sipnet.Result, 1)
	p.route.send(m, func(r sipnet.Result) { answered <- r })
	r := <-answered
	if r.Status == 408 || r.Status == 503 || r.Status == 504 {
		return nil, fmt.Errorf("it answers OPTIONS with %d", r.Status)
	}
	return r.Connection, r.Err
}

// serve works a link until it ends.
func (p *peer) serve(l *iwf.Link) {
	p.mu.Lock()
	p.link = l
	p.mu.Unlock()
	go func() {
		for wake.After(l.Context(), iwf.PingEvery) {
			if _, err := p.ping(); err != nil {
				l.End(fmt.Errorf("%w: %w", iwf.ErrSilent, err))
			}
			p.sweep()
		}
	}()
	l.Run(p)
}

// renew extends a link that depends on a token, when a newer one comes over its flow. A refresh thus repeats no alert.
func (p *peer) renew(from *origin) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.link != nil && p.flow == from.flow && !p.link.Expiry().IsZero() {
		p.link.Renew(from.expiry)
	}
}

// Send implements iwf.Transport.
func (p *peer) Send(batch []*iwf.Exchange) error {
	system := p.link.System()
	for _, x := range batch {
		adhoc := iwf.IsAdhoc(x.Notice)
		// TS 23.283 carries no individual alert, and ad hoc ones are Tocsin's extension. An end goes wherever its start did.
		if adhoc && x.Alert == nil || !x.Ended() && (x.Group == "" || adhoc && !system.Adhoc) {
			x.Undeliverable(events.NotSupported)
			continue
		}
		if x.Group == "" && len(p.server.edge.ActiveAlerts(domain.UserOf(x.Alert))) > 0 {
			x.Answer(events.Accepted, "") // an end that names no group would clear the radio's other alert too
			continue
		}
		x.Sent()
		// Only the first time, or two alerts that have swapped talkgroups would repeat each other for ever.
		if first := p.fanOut(x); first && adhoc {
			p.repeatAdhocAfter(x.Notice)
		}
	}
	p.sendLateEntry()
	return nil
}

// sweep drops the fan-outs that had ended and been answered at the last sweep too.
// The delay lets an end that is on its way still find who was told of the start.
func (p *peer) sweep() {
	active := map[domain.AlertID]bool{}
	for _, n := range p.server.edge.Hub.Active(func(*delivery.Notice) bool { return true }) {
		active[n.ID] = true
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	finished := func(f *fanOut) bool { return (f.Ended() || !active[f.ID]) && (f.exchange == nil || f.exchange.Done()) }
	maps.DeleteFunc(p.fanOuts, func(_ string, f *fanOut) bool { return f.idle && finished(f) })
	for _, f := range p.fanOuts {
		f.idle = finished(f)
	}
}

// Close implements iwf.Transport. It stops retransmissions, which could otherwise arrive after the next link's requests.
func (p *peer) Close(error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, f := range p.fanOuts {
		f.abandon()
	}
}
