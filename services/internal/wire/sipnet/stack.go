// Package sipnet is a SIP endpoint for everything but calls: UDP, TCP and TLS,
// and the non-INVITE transactions of RFC 3261 clause 17.
//
// sipgo splits messages into headers, and reads URIs. Its transport and transaction
// layers are not used, because they start a goroutine for each message, which
// loses their order; block a sender behind a stalled connection; keep 32 KiB for
// each idle one; and log, token and all, whatever they cannot parse.
package sipnet

import (
	"cmp"
	"container/list"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"strings"
	"sync"
	"time"
)

// Config says where a Stack listens, and its limits. A zero limit is the default.
type Config struct {
	// Addr is the address for both UDP and TCP. Port 0 picks one that is free for both.
	Addr string
	// TLSAddr is the address for TLS, which needs ServerTLS.
	TLSAddr   string
	ServerTLS *tls.Config
	// ClientTLS is asked for the settings of each TLS connection that the stack opens. Nil trusts the system's authorities.
	ClientTLS func() *tls.Config
	// Advertise is the host, and optionally the port, in Via and Contact.
	// By default it is the listener's.
	Advertise string
	// Resolver looks up peers. Nil is the system's.
	Resolver *net.Resolver

	// MaxMessage is the most bytes in a message: 65,535.
	MaxMessage int
	// MaxConnections limits accepted connections: 20,000. At the limit a new one
	// displaces the oldest that was never held, so unauthenticated peers cannot lock handsets out.
	MaxConnections int
	// Idle closes a silent connection that is not held: 2 minutes.
	Idle time.Duration
	// Stall closes a connection that stops in the middle of a message, in either direction: 10 s.
	Stall time.Duration

	Log *slog.Logger
}

// A Handler answers a request with Reply, before it returns. It is called on a
// goroutine of its own, and never for a retransmission within the transaction.
type Handler func(context.Context, *Request)

// ErrClosed ends the transactions of a connection or stack that has closed.
var ErrClosed = errors.New("connection closed")

// drainTime is how long requests in progress get to finish at shutdown.
const drainTime = 5 * time.Second

// Stack is a set of listeners, and the connections and transactions over them.
type Stack struct {
	config    Config
	udp       *datagrams // nil without Addr
	listeners map[Transport]net.Listener
	sentBy    map[Transport]string
	requests  dispatcher

	// life outlasts Serve's context by the time that draining takes.
	life context.Context
	end  context.CancelFunc

	mu       sync.Mutex
	accepted map[*conn]struct{}
	unproven list.List // the accepted connections whose peer has not authenticated (see Flow.Hold), oldest first
	dialled  map[Peer]*conn
	pools    map[Peer]*pool
}

// Listen opens the listeners. Nothing is read from them before Serve, and Close
// releases them if Serve is never called.
func Listen(config Config) (*Stack, error) {
	config.MaxMessage = cmp.Or(config.MaxMessage, 65535)
	config.MaxConnections = cmp.Or(config.MaxConnections, 20000)
	config.Idle = cmp.Or(config.Idle, 2*time.Minute)
	config.Stall = cmp.Or(config.Stall, 10*time.Second)
	config.Log = cmp.Or(config.Log, slog.Default())
	s := &Stack{
		config:    config,
		listeners: map[Transport]net.Listener{},
		sentBy:    map[Transport]string{},
		accepted:  map[*conn]struct{}{},
		dialled:   map[Peer]*conn{},
		pools:     map[Peer]*pool{},
	}
	s.life, s.end = context.WithCancel(context.Background())
	s.requests.init(s)
	if err := s.listen(); err != nil {
		s.Close()
		return nil, err
	}
	for _, t := range []Transport{UDP, TCP, TLS} {
		s.sentBy[t] = s.advertised(t)
	}
	return s, nil
}

func (s *Stack) listen() error {
	if s.config.Addr != "" {
		stream, packets, err := listenBoth(s.config.Addr)
		if err != nil {
			return fmt.Errorf("listen for SIP: %w", err)
		}
		s.listeners[TCP], s.udp = stream, newDatagrams(s, packets)
	}
	if s.config.TLSAddr != "" {
		if s.config.ServerTLS == nil {
			return errors.New("SIP over TLS needs a certificate and its key")
		}
		l, err := tls.Listen("tcp", s.config.TLSAddr, s.config.ServerTLS)
		if err != nil {
			return fmt.Errorf("listen for SIP over TLS: %w", err)
		}
		s.listeners[TLS] = l
	}
	return nil
}

func listenBoth(addr string) (net.Listener, *net.UDPConn, error) {
	for attempt := 1; ; attempt++ {
		stream, err := net.Listen("tcp", addr)
		if err != nil {
			return nil, nil, err
		}
		host, port, _ := net.SplitHostPort(addr)
		udpAddr := net.UDPAddrFromAddrPort(addrPort(stream.Addr()))
		if host == "" {
			udpAddr.IP = nil
		}
		packets, err := net.ListenUDP("udp", udpAddr)
		if err == nil {
			return stream, packets, nil
		}
		stream.Close()
		if port != "0" || attempt == 10 {
			return nil, nil, err
		}
	}
}

// Addr returns the address that a transport listens on, or "".
func (s *Stack) Addr(t Transport) string {
	if t == UDP {
		t = TCP
	}
	if l := s.listeners[t]; l != nil {
		return l.Addr().String()
	}
	return ""
}

func (s *Stack) advertised(t Transport) string {
	if _, _, err := net.SplitHostPort(s.config.Advertise); err == nil {
		return s.config.Advertise
	}
	host, port, _ := net.SplitHostPort(cmp.Or(s.Addr(t), s.Addr(TCP), s.Addr(TLS), "0.0.0.0:5060"))
	if net.ParseIP(host).IsUnspecified() {
		host, _ = os.Hostname()
	}
	return net.JoinHostPort(cmp.Or(s.config.Advertise, host, "tocsin.invalid"), port)
}

// Host returns the host by which the stack names itself.
func (s *Stack) Host() string { return s.sentBy[TCP][:strings.LastIndexByte(s.sentBy[TCP], ':')] }

// Serve hands requests to h until ctx ends. It then lets those in progress
// finish, and closes the stack.
func (s *Stack) Serve(ctx context.Context, h Handler) error {
	s.requests.handler.Store(&h)
	var readers sync.WaitGroup
	for t, l := range s.listeners {
		readers.Go(func() { s.accept(t, l) })
	}
	if s.udp != nil {
		readers.Go(s.udp.read)
	}
	<-ctx.Done()
	for _, l := range s.listeners {
		l.Close()
	}
	deadline := time.Now().Add(drainTime)
	s.requests.drain(deadline)
	for _, c := range s.connections() {
		c.awaitFlush(deadline)
	}
	s.Close()
	readers.Wait()
	return nil
}

// Close closes the listeners and connections at once.
func (s *Stack) Close() {
	s.end()
	for _, l := range s.listeners {
		l.Close()
	}
	if s.udp != nil {
		s.udp.close()
	}
	for _, c := range s.connections() {
		c.close(ErrClosed)
	}
}
