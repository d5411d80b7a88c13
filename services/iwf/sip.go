package iwf

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/mcx"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/sipnet"
)

// callEvery is how often an IWF without a link is tried.
const callEvery = time.Second

// SIP serves outside IWFs (TS 29.379): peer servers whose users have MC ids already.
//
// Any replica serves an IWF's requests. SIP has no connection to call a link, so the link
// is one replica's duty to send: it lasts for as long as the IWF answers that replica's OPTIONS.
type SIP struct {
	*Bridge
	config   SIPConfig
	stack    *sipnet.Stack
	receipts receipts

	// peers holds each system's *peer while this replica tries to reach it or is linked to it.
	peers sync.Map
	// complaints holds why each system cannot be reached, so that it is logged once.
	complaints sync.Map
}

// ListenSIP opens the listeners, if there are any. secure is their certificate, or nil.
func (b *Bridge) ListenSIP(config SIPConfig, secure *tls.Config) (*SIP, error) {
	stack, err := config.listen(secure, b.edge.Log)
	if err != nil {
		return nil, err
	}
	s := &SIP{Bridge: b, config: config, stack: stack}
	b.edge.Observe(s.noteJoins)
	return s, nil
}

// Addresses returns where it listens, by the names that tocsin dev publishes.
func (s *SIP) Addresses() map[string]string {
	addresses := map[string]string{}
	for name, transport := range map[string]sipnet.Transport{"lmr_sip": sipnet.TCP, "lmr_sip_tls": sipnet.TLS} {
		if addr := s.stack.Addr(transport); addr != "" {
			addresses[name] = addr
		}
	}
	return addresses
}

// Close releases the listeners.
func (s *SIP) Close() { s.stack.Close() }

// Run serves until ctx ends.
func (s *SIP) Run(ctx context.Context) error {
	var calling sync.WaitGroup
	defer calling.Wait()
	calling.Go(func() {
		for more := true; more; more = wake.After(ctx, callEvery) {
			for system := range s.edge.Directory.Current().Systems() {
				if system.Link == directory.LinkSIP && (system.Address != "" || !s.config.Enabled()) {
					s.call(system, nil)
				}
			}
		}
	})
	return s.stack.Serve(ctx, s.handle)
}

// A route is the way to an IWF.
type route struct {
	uri  string
	send func(*sipnet.Message, func(sipnet.Result)) *sipnet.Transaction
}

// routeTo returns the way to a system's address, or without one the way back to where a request came from.
func (s *SIP) routeTo(system *directory.System, from *origin) (route, error) {
	switch {
	case !s.config.Enabled():
		return route{}, errors.New("the iwf service needs --lmr-sip or --lmr-sip-tls")
	case system.Address == "":
		return route{wholeID(system), from.flow.Send}, nil
	}
	to, err := sipnet.ParsePeer(system.Address)
	switch err = errors.Join(err, events.CheckID(system.Address)); {
	case err != nil:
		return route{}, fmt.Errorf("its address: %w", err)
	case to.Transport == sipnet.UDP && s.config.Addr == "":
		return route{}, errors.New("an address over UDP needs --lmr-sip")
	}
	return route{system.Address, func(m *sipnet.Message, done func(sipnet.Result)) *sipnet.Transaction {
		return s.stack.Send(to, m, done)
	}}, nil
}

// call links to a system that has no link, if it answers. from is its request that gave the occasion, or nil.
func (s *SIP) call(system *directory.System, from *origin) {
	if !s.vacant(system.ID) || !s.edge.InTouch() {
		return
	}
	route, err := s.routeTo(system, from)
	if err != nil {
		s.complain(system, err)
		return
	}
	p := newPeer(s, route)
	if _, busy := s.peers.LoadOrStore(system.ID, p); busy {
		return
	}
	go func() {
		defer s.peers.Delete(system.ID)
		if err := p.ping(); err != nil {
			s.complain(system, err)
			return
		}
		s.complaints.Delete(system.ID)
		l := s.newLink(system)
		if system.Address == "" {
			// Alerts go to whoever is on that flow, so only while its credentials hold.
			defer context.AfterFunc(from.flow.Context(), func() { l.end(sipnet.ErrClosed) })()
			if !from.expiry.IsZero() {
				l.expireAt(from.expiry)
			}
		}
		p.serve(l)
	}()
}

func (s *SIP) complain(system *directory.System, cause error) {
	if _, again := s.complaints.Swap(system.ID, cause); !again {
		s.edge.Log.Warn("cannot reach an outside IWF; will keep trying", "system", system.ID, "cause", cause)
	}
}

// noteJoins passes each new affiliation of an IWF's user to its peer.
func (s *SIP) noteJoins(e *events.Event) {
	changed, ok := e.Data.(*events.AffiliationsChanged)
	if !ok || len(changed.GetJoined()) == 0 {
		return
	}
	s.peers.Range(func(system, p any) bool {
		if u := s.edge.Directory.Current().Lookup(domain.UserOf(changed)); u != nil && u.Home == system && !u.IsSystem() {
			p.(*peer).joined(string(u.ID), changed.GetJoined()...)
		}
		return true
	})
}

// request returns a request to an IWF, with a body if it has parts.
func (s *SIP) request(method string, to route, body mcx.Body, headers string) *sipnet.Message {
	m := &sipnet.Message{Method: method, URI: to.uri, From: s.config.URI, To: to.uri, Headers: "P-Asserted-Identity: <" + s.config.URI + ">\r\n" + headers}
	if contentType, data := body.Encode(); data != nil {
		m.ContentType, m.Body[0], m.Headers = contentType, string(data), body.Service.Headers()+m.Headers
	}
	return m
}

// wholeID is how an IWF names itself, where it speaks or listens for all its users.
func wholeID(system *directory.System) string { return "sip:" + system.Domain }
