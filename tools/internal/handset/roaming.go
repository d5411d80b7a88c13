package handset

import (
	"net"
	"net/netip"
	"sync/atomic"
)

// Bind opens a UDP socket on a local host, and listens for TCP on the same port. Unlike one
// from Dial it hears every server, as a client without a NAT does. Aim it before sending.
func Bind(host string, options Options) (*Conn, error) {
	c := newConn("udp", options)
	if err := c.listen(net.JoinHostPort(host, "0")); err != nil {
		return nil, err
	}
	socket, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.MustParseAddrPort(c.local)))
	if err != nil {
		c.Close()
		return nil, err
	}
	c.socket = &aimed{UDPConn: socket}
	go func() { c.end(c.read("udp", &answering{UDPConn: socket})) }()
	return c, nil
}

// Aim sends later requests of a Conn from Bind to a server, whose address is an IP address and a port.
func (c *Conn) Aim(server string) {
	c.socket.(*aimed).server.Store(new(netip.MustParseAddrPort(server)))
}

// aimed writes to the server that was chosen last.
type aimed struct {
	*net.UDPConn
	server atomic.Pointer[netip.AddrPort]
}

func (a *aimed) Write(p []byte) (int, error) { return a.WriteToUDPAddrPort(p, *a.server.Load()) }

// answering writes to whoever sent the last datagram that it read.
type answering struct {
	*net.UDPConn
	sender netip.AddrPort
}

func (a *answering) Read(p []byte) (n int, err error) {
	n, a.sender, err = a.ReadFromUDPAddrPort(p)
	return n, err
}

func (a *answering) Write(p []byte) (int, error) { return a.WriteToUDPAddrPort(p, a.sender) }
