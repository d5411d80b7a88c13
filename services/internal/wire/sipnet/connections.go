package sipnet

import (
	"cmp"
	"crypto/tls"
	"errors"
	"net"
	"net/netip"
	"time"
)

func (s *Stack) connections() []*conn {
	s.mu.Lock()
	defer s.mu.Unlock()
	all := make([]*conn, 0, len(s.accepted)+len(s.dialled))
	for c := range s.accepted {
		all = append(all, c)
	}
	for _, c := range s.dialled {
		all = append(all, c)
	}
	return all
}

// Connections returns how many accepted connections are open.
func (s *Stack) Connections() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.accepted)
}

func (s *Stack) accept(t Transport, l net.Listener) {
	for {
		socket, err := l.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		} else if err != nil {
			// Most likely out of file descriptors.
			s.config.Log.Warn("cannot accept a SIP connection", "error", err)
			s.displace()
			time.Sleep(50 * time.Millisecond)
			continue
		}
		if s.Connections() >= s.config.MaxConnections && !s.displace() {
			socket.Close()
			continue
		}
		c := newConn(s, t)
		s.mu.Lock()
		s.accepted[c] = struct{}{}
		c.unproven = s.unproven.PushBack(c)
		s.mu.Unlock()
		go c.run(socket)
	}
}

// displace closes the oldest connection that was never held, if there is one.
func (s *Stack) displace() bool {
	s.mu.Lock()
	oldest := s.unproven.Front()
	s.mu.Unlock()
	if oldest != nil {
		oldest.Value.(*conn).close(errors.New("displaced by a newer connection"))
	}
	return oldest != nil
}

// forget removes a closed connection from the stack's tables.
func (s *Stack) forget(c *conn) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if c.unproven != nil {
		s.unproven.Remove(c.unproven)
	}
	delete(s.accepted, c)
	if s.dialled[c.peer] == c {
		delete(s.dialled, c.peer)
	}
}

// dial returns the connection to a peer, which may still be opening. What is
// sent on it meanwhile is queued.
func (s *Stack) dial(peer Peer, timeout time.Duration) *conn {
	s.mu.Lock()
	defer s.mu.Unlock()
	if c := s.dialled[peer]; c != nil {
		return c
	}
	c := newConn(s, peer.Transport)
	c.peer, s.dialled[peer] = peer, c
	go func() {
		dialer := &net.Dialer{Timeout: timeout, Resolver: s.config.Resolver}
		dial := dialer.DialContext
		if peer.Transport == TLS {
			secure := new(tls.Config)
			if s.config.ClientTLS != nil {
				secure = cmp.Or(s.config.ClientTLS().Clone(), secure)
			}
			secure.ServerName = cmp.Or(secure.ServerName, peer.domain)
			dial = (&tls.Dialer{NetDialer: dialer, Config: secure}).DialContext
		}
		socket, err := dial(c.life, "tcp", peer.Addr)
		if err != nil {
			c.close(err)
			return
		}
		c.run(socket)
	}()
	return c
}

func addrPort(addr net.Addr) netip.AddrPort { return unmap(addr.(*net.TCPAddr).AddrPort()) }

func unmap(a netip.AddrPort) netip.AddrPort { return netip.AddrPortFrom(a.Addr().Unmap(), a.Port()) }
