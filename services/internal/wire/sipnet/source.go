package sipnet

import (
	"net"
	"net/netip"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
)

// A socket on a wildcard address would send from whichever address the routing table prefers.
// A NAT or firewall lets in only the one that its client sent to (RFC 3581 4).

// askForDestinations has the socket tell where each datagram was sent to, and returns a buffer for that.
func askForDestinations(socket *net.UDPConn) []byte {
	// A socket of one family refuses the other's option, and some systems have neither.
	_ = ipv4.NewPacketConn(socket).SetControlMessage(ipv4.FlagDst, true)
	_ = ipv6.NewPacketConn(socket).SetControlMessage(ipv6.FlagDst, true)
	return append(ipv4.NewControlMessage(ipv4.FlagDst), ipv6.NewControlMessage(ipv6.FlagDst)...)
}

// destinationIn returns the address in a datagram's control messages. It is invalid if there is none.
func destinationIn(control []byte) netip.Addr {
	var (
		v4   ipv4.ControlMessage
		v6   ipv6.ControlMessage
		addr netip.Addr
	)
	if len(control) == 0 {
		return addr
	}
	if v4.Parse(control) == nil && v4.Dst != nil {
		addr, _ = netip.AddrFromSlice(v4.Dst)
	} else if v6.Parse(control) == nil {
		addr, _ = netip.AddrFromSlice(v6.Dst)
	}
	return addr.Unmap()
}

// write sends a datagram from an address of the host's. If that is invalid, or is not this
// host's because the client registered at another, the system chooses.
func (d *datagrams) write(data []byte, from netip.Addr, to netip.AddrPort) error {
	if from.IsValid() && d.control != nil {
		var control []byte
		if from.Is4() {
			control = (&ipv4.ControlMessage{Src: from.AsSlice()}).Marshal()
		} else {
			control = (&ipv6.ControlMessage{Src: from.AsSlice()}).Marshal()
		}
		if _, _, err := d.socket.WriteMsgUDPAddrPort(data, control, to); err == nil {
			return nil
		}
	}
	_, err := d.socket.WriteToUDPAddrPort(data, to)
	return err
}
