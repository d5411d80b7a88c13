package sipnet

import (
	"context"
	"net/netip"
	"time"
)

// Flow is the way back to whoever sent a request: its connection, or its UDP
// source address (RFC 5626). Flows are comparable.
type Flow struct {
	Transport Transport
	Remote    netip.AddrPort
	// Local is the address that was asked. Over UDP it is known only to a listener on a wildcard address.
	Local netip.Addr

	stack *Stack
	conn  *conn // nil for UDP
}

// UDPFlow returns the flow that datagrams from addr arrive on.
func (s *Stack) UDPFlow(addr netip.AddrPort) Flow {
	return Flow{Transport: UDP, Remote: addr, stack: s}
}

// Dialled reports whether the flow is a connection that the stack opened.
func (f Flow) Dialled() bool { return f.conn != nil && f.conn.peer != Peer{} }

// Context ends when the flow's connection closes, or for UDP when the stack does.
func (f Flow) Context() context.Context {
	if f.conn == nil {
		return f.stack.life
	}
	return f.conn.life
}

// Hold keeps the flow's connection open until at least the given time, however
// idle or crowded out. Call it only for a peer that has proved who it is.
func (f Flow) Hold(until time.Time) {
	if f.conn != nil {
		f.conn.hold(until)
	}
}

// Close ends the flow's connection, if it has one.
func (f Flow) Close() {
	if f.conn != nil {
		f.conn.close(ErrClosed)
	}
}

// Contact returns the URI at which the flow's other end reaches this stack.
func (f Flow) Contact() string {
	addr, err := netip.ParseAddrPort(f.stack.Addr(f.Transport))
	if err == nil && addr.Addr().IsUnspecified() && f.stack.config.Advertise == "" && f.Local.IsValid() {
		return Peer{Transport: f.Transport, Addr: netip.AddrPortFrom(f.Local.WithZone(""), addr.Port()).String()}.String()
	}
	return f.stack.Contact(f.Transport)
}

// Contact returns the URI at which the stack is reached over a transport.
func (s *Stack) Contact(t Transport) string { return Peer{Transport: t, Addr: s.sentBy[t]}.String() }

// Send starts a transaction on the flow, as Stack.Send does with a peer.
func (f Flow) Send(m *Message, done func(Result)) *Transaction {
	tx := newTransaction(m, done)
	if f.conn != nil {
		f.conn.start(tx)
	} else {
		f.stack.udp.start(tx, f.Local, f.Remote)
	}
	return tx
}
