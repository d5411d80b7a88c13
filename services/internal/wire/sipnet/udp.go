package sipnet

import (
	"bytes"
	"context"
	"errors"
	"net"
	"net/netip"
	"strconv"
	"sync"
	"time"
)

const (
	// The retransmission timers of RFC 3261 17.1.2.2.
	t1 = 500 * time.Millisecond
	t2 = 4 * time.Second

	// maxDatagram is the size above which RFC 3261 18.1.1 prefers TCP.
	maxDatagram = 1300
	// upgradeTimeout is all that an alert may lose to a firewall that drops the attempt.
	upgradeTimeout = 250 * time.Millisecond
	// upgradeAnswer is the same for something that accepts the connection, and has never answered on it.
	upgradeAnswer = time.Second
)

var errNoUDP = errors.New("no UDP listener to send from")

// datagrams is the UDP socket, and the client transactions on it.
type datagrams struct {
	stack  *Stack
	socket *net.UDPConn
	// control is the reader's buffer for a datagram's destination. It is nil unless the socket has a wildcard address.
	control []byte

	mu       sync.Mutex
	pending  map[uint64]*Transaction
	udpOnly  recent[netip.AddrPort, struct{}]
	resolved recent[string, netip.AddrPort]
}

func newDatagrams(s *Stack, socket *net.UDPConn) *datagrams {
	// A fan-out is answered all at once. The system may grant less, and retransmission covers that.
	_ = socket.SetReadBuffer(4 << 20)
	d := &datagrams{stack: s, socket: socket, pending: map[uint64]*Transaction{}}
	d.udpOnly.period, d.resolved.period = time.Minute, 15*time.Second
	if socket.LocalAddr().(*net.UDPAddr).IP.IsUnspecified() {
		d.control = askForDestinations(socket)
	}
	return d
}

func (d *datagrams) read() {
	buf := make([]byte, 1<<16)
	for {
		n, controlLength, _, from, err := d.socket.ReadMsgUDPAddrPort(buf, d.control)
		if errors.Is(err, net.ErrClosed) {
			return
		} else if err != nil {
			continue // about one datagram, not the socket
		}
		flow := d.stack.UDPFlow(unmap(from))
		flow.Local = destinationIn(d.control[:controlLength])
		switch data := bytes.TrimLeft(buf[:n], "\r\n\x00"); {
		case len(data) == 0: // a keep-alive
		case isResponse(data):
			d.answered(data)
		case n > d.stack.config.MaxMessage:
			d.stack.requests.receive(flow, tooLarge, data)
		default:
			d.stack.requests.receive(flow, whole, data)
		}
	}
}

func (d *datagrams) answered(data []byte) {
	// The source is not checked: a peer may answer from another address, and
	// only those who saw the request know its random id.
	if id, status, ok := readResponse(data); ok && status >= 200 {
		if tx := d.remove(id); tx != nil {
			tx.finish(Result{Status: status, raw: data})
		}
	}
}

// start sends a request by UDP, or if it is large by TCP to the same address
// and port. Where that fails, it goes by UDP all the same, in IP fragments.
func (d *datagrams) start(tx *Transaction, from netip.Addr, to netip.AddrPort) {
	if d == nil {
		go tx.fail(errNoUDP)
		return
	}
	data := tx.appendTo(make([]byte, 0, 2048), UDP, d.stack.sentBy[UDP])
	d.mu.Lock()
	_, udpOnly := d.udpOnly.get(to)
	d.mu.Unlock()
	if len(data) <= maxDatagram || udpOnly {
		d.transmit(tx, data, from, to)
		return
	}
	tx.fallback = func() {
		d.mu.Lock()
		d.udpOnly.put(to, struct{}{})
		d.mu.Unlock()
		d.transmit(tx, data, from, to)
	}
	d.stack.dial(Peer{Transport: TCP, Addr: to.String()}, upgradeTimeout).start(tx)
}

func (d *datagrams) transmit(tx *Transaction, data []byte, from netip.Addr, to netip.AddrPort) {
	d.mu.Lock()
	d.pending[tx.id] = tx
	d.mu.Unlock()
	deadline := time.Now().Add(tx.timeout())
	var attempt func(wait time.Duration)
	attempt = func(wait time.Duration) {
		var err error
		if left := time.Until(deadline); left <= 0 {
			err = ErrTimeout
		} else if tx.after(min(wait, left), func() { attempt(min(2*wait, t2)) }) {
			err = d.write(data, from, to)
		}
		if err != nil && d.remove(tx.id) != nil {
			go tx.fail(err)
		}
	}
	attempt(t1)
}

func (d *datagrams) remove(id uint64) *Transaction {
	d.mu.Lock()
	defer d.mu.Unlock()
	tx := d.pending[id]
	delete(d.pending, id)
	return tx
}

// startByName is start for a host and port that may have to be looked up.
func (d *datagrams) startByName(tx *Transaction, hostPort string) {
	to, err := netip.ParseAddrPort(hostPort)
	known := err == nil || d == nil
	if !known {
		d.mu.Lock()
		to, known = d.resolved.get(hostPort)
		d.mu.Unlock()
	}
	if known {
		d.start(tx, netip.Addr{}, to)
		return
	}
	go func() {
		to, err := d.resolve(hostPort)
		if err != nil {
			tx.fail(err)
			return
		}
		d.start(tx, netip.Addr{}, to)
	}()
}

func (d *datagrams) resolve(hostPort string) (netip.AddrPort, error) {
	host, portText, _ := net.SplitHostPort(hostPort)
	port, err := strconv.ParseUint(portText, 10, 16)
	if err != nil {
		return netip.AddrPort{}, err
	}
	network := "ip"
	if d.socket.LocalAddr().(*net.UDPAddr).IP.To4() != nil {
		network = "ip4"
	}
	ctx, cancel := context.WithTimeout(d.stack.life, d.stack.config.Stall)
	defer cancel()
	addrs, err := d.stack.config.Resolver.LookupNetIP(ctx, network, host)
	if err != nil {
		return netip.AddrPort{}, err
	}
	to := netip.AddrPortFrom(addrs[0].Unmap(), uint16(port))
	d.mu.Lock()
	defer d.mu.Unlock()
	d.resolved.put(hostPort, to)
	return to, nil
}

func (d *datagrams) close() {
	d.socket.Close()
	d.mu.Lock()
	pending := d.pending
	d.pending = map[uint64]*Transaction{}
	d.mu.Unlock()
	for _, tx := range pending {
		tx.fail(ErrClosed)
	}
}
