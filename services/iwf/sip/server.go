// Package sip links outside IWFs (TS 29.379): peer servers that speak SIP, and whose users have
// MC ids already. It words requests and responses, and leaves the procedures to package iwf.
//
// Any replica serves an IWF's requests. SIP has no connection that could be the link, so the link
// is one replica's duty to send: it lasts for as long as the IWF answers that replica's OPTIONS.
package sip

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/keyfile"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/mcx"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/sipnet"
	"github.com/tocsin-mcx/tocsin/services/iwf"
)

// connectEvery is how often an IWF without a link is tried.
const connectEvery = time.Second

// Server is one replica's SIP endpoint for outside IWFs.
type Server struct {
	service  *iwf.Service
	edge     *edge.Edge
	config   Config
	stack    *sipnet.Stack
	receipts receipts

	spks      *keyfile.Source[spks]
	protector *mcx.Protector

	// peers holds each system's *peer while this replica tries to reach it or is linked to it.
	peers sync.Map
	// unreachable holds why each system cannot be reached, so that it is logged once.
	unreachable sync.Map
}

// Listen opens the listeners, if there are any. secure is their certificate, or nil.
func Listen(service *iwf.Service, config Config, secure *tls.Config) (*Server, error) {
	keys, err := keyfile.Open("--lmr-sip-spk", config.SPKs, config.readSPKs)
	if err != nil {
		return nil, err
	}
	stack, err := config.listen(secure, service.Edge.Log)
	if err != nil {
		return nil, err
	}
	s := &Server{service: service, edge: service.Edge, config: config, stack: stack, spks: keys, protector: mcx.NewProtector()}
	s.edge.Observe(s.noteJoins)
	return s, nil
}

// Addresses returns where it listens, by the names that tocsin dev publishes.
func (s *Server) Addresses() map[string]string {
	addresses := map[string]string{}
	for name, transport := range map[string]sipnet.Transport{"lmr_sip": sipnet.TCP, "lmr_sip_tls": sipnet.TLS} {
		if addr := s.stack.Addr(transport); addr != "" {
			addresses[name] = addr
		}
	}
	return addresses
}

// Close releases the listeners.
func (s *Server) Close() { s.stack.Close() }

// Run serves until ctx ends.
func (s *Server) Run(ctx context.Context) error {
	var connecting sync.WaitGroup
	defer connecting.Wait()
	connecting.Go(func() { s.spks.Watch(ctx, s.edge.Log) })
	connecting.Go(func() {
		for more := true; more; more = wake.After(ctx, connectEvery) {
			for system := range s.edge.Directory.Current().Systems() {
				if system.Link == directory.LinkSIP && (system.Address != "" || !s.config.Enabled()) {
					s.connect(system, nil)
				}
			}
		}
	})
	return s.stack.Serve(ctx, s.handle)
}

// A route is how requests reach an IWF.
type route struct {
	system, uri string
	send        func(*sipnet.Message, func(sipnet.Result)) *sipnet.Transaction
}

// routeTo returns the route to a system's address or, if it has none, back to where its request came from.
func (s *Server) routeTo(system *directory.System, from *origin) (route, error) {
	switch {
	case !s.config.Enabled():
		return route{}, errors.New("the iwf service needs --lmr-sip or --lmr-sip-tls")
	case system.Address == "":
		return route{system.ID, string(wholeID(system)), from.flow.Send}, nil
	}
	to, err := sipnet.ParsePeer(system.Address)
	err = errors.Join(err, events.CheckID(system.Address))
	switch {
	case err != nil:
		return route{}, fmt.Errorf("its address: %w", err)
	case to.Transport == sipnet.UDP && s.config.Addr == "":
		return route{}, errors.New("an address over UDP needs --lmr-sip")
	}
	return route{system.ID, system.Address, func(m *sipnet.Message, done func(sipnet.Result)) *sipnet.Transaction {
		return s.stack.Send(to, m, done)
	}}, nil
}

// connect links to a system that has no link, if it answers. from is the system's request that prompted this, or nil.
func (s *Server) connect(system *directory.System, from *origin) {
	if p, ok := s.peers.Load(system.ID); ok && from != nil {
		p.(*peer).renew(from)
	}
	if !s.service.Unlinked(system.ID) || !s.edge.CaughtUp() {
		return
	}
	route, err := s.routeTo(system, from)
	if err != nil {
		s.logUnreachable(system, err)
		return
	}
	p := newPeer(s, route)
	if system.Address == "" {
		p.flow = from.flow
	}
	if _, busy := s.peers.LoadOrStore(system.ID, p); busy {
		return
	}
	go func() {
		defer s.peers.Delete(system.ID)
		connection, err := p.ping()
		if err != nil {
			s.logUnreachable(system, err)
			return
		}
		s.unreachable.Delete(system.ID)
		if connection != nil && system.Address != "" {
			if again, _ := p.ping(); again != connection {
				connection = nil // this IWF closes its connection after each response, so that says nothing
			}
		}
		l := s.service.NewLink(system, time.Time{})
		if system.Address == "" {
			l.Renew(from.expiry) // alerts go to whoever is on that flow, so only while its credentials hold
		}
		if connection != nil {
			// An IWF can restart between two pings, and only its closed connection shows that.
			defer context.AfterFunc(connection, func() { l.End(sipnet.ErrClosed) })()
		}
		p.serve(l)
	}()
}

func (s *Server) logUnreachable(system *directory.System, cause error) {
	if _, again := s.unreachable.Swap(system.ID, cause); !again {
		s.edge.Log.Warn("cannot reach an outside IWF; will keep trying", "system", system.ID, "cause", cause)
	}
}

// noteJoins passes each new affiliation of an IWF, or of one of its users, to its peer.
func (s *Server) noteJoins(e *events.Event) {
	changed, ok := e.Data.(*events.AffiliationsChanged)
	if !ok || len(changed.GetJoined()) == 0 {
		return
	}
	s.peers.Range(func(system, p any) bool {
		if u := s.edge.Directory.Current().Lookup(domain.UserOf(changed)); u != nil && u.Home == system {
			p.(*peer).joined(u.ID, domain.Groups(changed.GetJoined())...)
		}
		return true
	})
}

// request returns a request to an IWF, with a body if it has parts.
func (s *Server) request(method string, to route, body mcx.Body, headers string) *sipnet.Message {
	m := &sipnet.Message{Method: method, URI: to.uri, From: s.config.URI, To: to.uri, Headers: "P-Asserted-Identity: <" + s.config.URI + ">\r\n" + headers}
	if contentType, data := body.Encode(); data != nil {
		m.ContentType, m.Body[0] = s.protect(to.system, contentType, string(data))
		m.Headers = body.Service.Headers() + m.Headers
	}
	return m
}

// wholeID is how an IWF names itself, where it speaks or listens for all its users.
func wholeID(system *directory.System) domain.UserID { return domain.UserID("sip:" + system.Domain) }
