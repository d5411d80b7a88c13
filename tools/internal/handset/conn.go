// Package handset is a light SIP client for tests and benchmarks. It shares no
// code with the server, so that the two cannot agree on a mistake.
//
// A Conn is one socket, which any number of handsets may share:
//
//	conn, err := handset.Dial(ctx, "tcp", addr, handset.Options{})
//	bob := conn.Handset(handset.User{ID: "sip:bob@mcx.example", Token: token})
//	err = handset.OK(bob.Do(ctx, bob.Register(time.Hour)))
//	alert, err := bob.Await(ctx, handset.Alerted)
package handset

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

// Options adjust a Conn.
type Options struct {
	// TLS is the configuration for the network "tls".
	TLS *tls.Config
	// OnRequest, if set, is handed each request from the server, retransmissions
	// included, and then none is kept for Await. It runs on the reading goroutine.
	OnRequest func(Message)
	// Answer, if set, gives the status with which to answer a request; 0 is silence.
	// The default is 200.
	Answer func(Message) int
	// AcceptTCP makes a UDP client listen for TCP on the same port, as RFC 3261 18.2.1 asks.
	AcceptTCP bool
}

// Conn is a socket to a server, or a listener that a server connects to.
type Conn struct {
	network string
	local   string
	options Options
	socket  net.Conn // nil for a listener
	id      string
	counter atomic.Uint64

	life context.Context
	end  context.CancelCauseFunc

	mu      sync.Mutex
	pending map[string]chan Message // by Call-ID and CSeq
	inbox   []Message
	seen    map[string]bool // requests over UDP, by Call-ID and CSeq
	arrived chan struct{}   // closed and replaced when the inbox grows
}

func newConn(network string, options Options) *Conn {
	c := &Conn{
		network: network, options: options, id: rand.Text()[:12],
		pending: map[string]chan Message{}, seen: map[string]bool{}, arrived: make(chan struct{}),
	}
	c.life, c.end = context.WithCancelCause(context.Background())
	return c
}

// Dial connects to a server over "udp", "tcp" or "tls".
func Dial(ctx context.Context, network, addr string, options Options) (*Conn, error) {
	c := newConn(network, options)
	var dialer net.Dialer
	var err error
	if options.AcceptTCP {
		host, _, _ := net.SplitHostPort(addr)
		if err := c.listen(net.JoinHostPort(host, "0")); err != nil {
			return nil, err
		}
		if dialer.LocalAddr, err = net.ResolveUDPAddr("udp", c.local); err != nil {
			c.Close()
			return nil, err
		}
	}
	if network == "tls" {
		c.socket, err = (&tls.Dialer{Config: options.TLS}).DialContext(ctx, "tcp", addr)
	} else {
		c.socket, err = dialer.DialContext(ctx, network, addr)
	}
	if err != nil {
		c.Close()
		return nil, err
	}
	c.local = c.socket.LocalAddr().String()
	go func() { c.end(c.read(network, c.socket)) }()
	return c, nil
}

// Listen accepts TCP connections, as a SIP core does from its application
// server. The Conn answers and reports requests, and sends none.
func Listen(addr string, options Options) (*Conn, error) {
	c := newConn("tcp", options)
	return c, c.listen(addr)
}

func (c *Conn) listen(addr string) error {
	l, err := net.Listen("tcp", addr)
	if err != nil {
		return err
	}
	c.local = l.Addr().String()
	context.AfterFunc(c.life, func() { l.Close() })
	go func() {
		for {
			socket, err := l.Accept()
			if err != nil {
				return
			}
			go c.read("tcp", socket) //nolint:errcheck // The server may close and reopen its connections.
		}
	}()
	return nil
}

// Addr returns the local address.
func (c *Conn) Addr() string { return c.local }

// Close closes the socket.
func (c *Conn) Close() { c.end(net.ErrClosed) }

// Done is closed when the connection has ended, from either side.
func (c *Conn) Done() <-chan struct{} { return c.life.Done() }

// Write sends bytes as they are.
func (c *Conn) Write(text string) error {
	_, err := c.socket.Write([]byte(text))
	return err
}

func (c *Conn) read(network string, socket net.Conn) error {
	defer socket.Close()
	defer context.AfterFunc(c.life, func() { socket.Close() })()
	buf := make([]byte, 4<<10)
	if network == "udp" {
		buf = make([]byte, 64<<10)
		_ = socket.(interface{ SetReadBuffer(int) error }).SetReadBuffer(4 << 20) // the system may grant less
	}
	var text string
	var answers []byte
	for {
		n, err := socket.Read(buf)
		if err != nil && (network != "udp" || errors.Is(err, net.ErrClosed)) {
			return err
		} // over UDP, an error says only that the server is away for now
		at := time.Now()
		text += string(buf[:n])
		if n == len(buf) && n < 256<<10 {
			buf = make([]byte, 2*n)
		}
		for {
			var raw string
			if raw, text = cutMessage(text); raw == "" {
				break
			}
			answers = c.receive(Message{Raw: raw, At: at, Network: network}, answers)
		}
		if network == "udp" {
			text = ""
		}
		if len(answers) > 0 {
			_, _ = socket.Write(answers) // a broken connection fails the next read
			answers = answers[:0]
		}
	}
}

// cutMessage returns the first message of a stream, or "" if it is not yet whole.
func cutMessage(stream string) (message, rest string) {
	stream = strings.TrimLeft(stream, "\r\n")
	head, body, whole := strings.Cut(stream, "\r\n\r\n")
	if !whole {
		return "", stream
	}
	length, _ := strconv.Atoi(Message{Raw: head}.Header("Content-Length"))
	if length < 0 || len(body) < length {
		return "", stream
	}
	end := len(stream) - len(body) + length
	return stream[:end], stream[end:]
}

func transaction(m Message) string { return m.Header("Call-ID") + " " + m.Header("CSeq") }

// receive takes in a message, and appends the answer to a request.
func (c *Conn) receive(m Message, answers []byte) []byte {
	if m.Method() == "" {
		c.mu.Lock()
		defer c.mu.Unlock()
		if waiting := c.pending[transaction(m)]; waiting != nil && m.Status() >= 200 {
			delete(c.pending, transaction(m))
			waiting <- m
		}
		return answers
	}
	status := 200
	if c.options.Answer != nil {
		status = c.options.Answer(m)
	}
	if c.options.OnRequest != nil {
		c.options.OnRequest(m)
	} else {
		c.keep(m)
	}
	if status == 0 {
		return answers
	}
	answers = append(strconv.AppendInt(append(answers, "SIP/2.0 "...), int64(status), 10), " Answer\r\n"...)
	for line := range strings.Lines(m.Raw) {
		if line == "\r\n" {
			break
		}
		switch name, _, _ := strings.Cut(line, ":"); name {
		case "To":
			if !strings.Contains(line, ";tag=") {
				answers, line = append(answers, strings.TrimSpace(line)...), ";tag=h\r\n"
			}
			fallthrough
		case "Via", "From", "Call-ID", "CSeq":
			answers = append(answers, line...)
		}
	}
	return append(answers, "Content-Length: 0\r\n\r\n"...)
}

func (c *Conn) keep(m Message) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if m.Network == "udp" {
		if c.seen[transaction(m)] {
			return
		}
		c.seen[transaction(m)] = true
	}
	c.inbox = append(c.inbox, m)
	close(c.arrived)
	c.arrived = make(chan struct{})
}

// Unread returns the requests that have arrived and that Await has not returned.
func (c *Conn) Unread() []Message {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Clone(c.inbox)
}

// Await returns the oldest unread request that matches, waiting for one if need be.
func (c *Conn) Await(ctx context.Context, match func(Message) bool) (Message, error) {
	for {
		c.mu.Lock()
		if i := slices.IndexFunc(c.inbox, match); i >= 0 {
			defer c.mu.Unlock()
			m := c.inbox[i]
			c.inbox = slices.Delete(c.inbox, i, i+1)
			return m, nil
		}
		arrived := c.arrived
		c.mu.Unlock()
		select {
		case <-arrived:
		case <-ctx.Done():
			return Message{}, context.Cause(ctx)
		}
	}
}

// Exchange sends the text of a request and returns its final response. Over UDP
// it retransmits until then.
func (c *Conn) Exchange(ctx context.Context, text string) (Message, error) {
	key, response := transaction(Message{Raw: text}), make(chan Message, 1)
	c.mu.Lock()
	c.pending[key] = response
	c.mu.Unlock()
	defer func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		delete(c.pending, key)
	}()
	for wait := 500 * time.Millisecond; ; wait = min(2*wait, 4*time.Second) {
		var again <-chan time.Time
		if c.network == "udp" {
			again = time.After(wait)
		}
		if err := c.Write(text); err != nil && again == nil {
			return Message{}, err
		}
		select {
		case m := <-response:
			return m, nil
		case <-again:
		case <-c.life.Done():
			if len(response) > 0 {
				return <-response, nil
			}
			return Message{}, context.Cause(c.life)
		case <-ctx.Done():
			return Message{}, context.Cause(ctx)
		}
	}
}

// OK turns any outcome of Do or Exchange but a 2xx response into an error.
func OK(response Message, err error) error {
	if err == nil && response.Status()/100 != 2 {
		return fmt.Errorf("SIP status %d %s", response.Status(), response.Warning())
	}
	return err
}

func (c *Conn) unique() string { return c.id + strconv.FormatUint(c.counter.Add(1), 36) }
