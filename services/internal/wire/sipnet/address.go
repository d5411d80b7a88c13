package sipnet

import (
	"cmp"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

// Transport is what carries SIP, as a URI's transport parameter names it.
type Transport string

// The transports.
const (
	UDP Transport = "udp"
	TCP Transport = "tcp"
	TLS Transport = "tls"
)

func (t Transport) via() string {
	switch t {
	case TCP:
		return "SIP/2.0/TCP "
	case TLS:
		return "SIP/2.0/TLS "
	}
	return "SIP/2.0/UDP "
}

const defaultPort, defaultTLSPort = 5060, 5061

// Peer is a server that the stack may open a connection to. The zero value is none.
type Peer struct {
	Transport Transport
	Addr      string // host:port

	discovery discovery
	// domain is set in a server that SRV records name. Its certificate must be for that (RFC 5922 4).
	domain string
}

// discovery is how a peer is found (RFC 3263 4). Without SRV records, it is always by its address.
type discovery int

const (
	byAddress discovery = iota
	bySRV               // those of its transport
	byAnySRV            // those of UDP, or else of TCP
)

// ParsePeer reads a SIP URI such as sip:scscf.example:5060;transport=tcp, or a host and port alone. A name
// without a port is looked up by SRV. The defaults are RFC 3261's: UDP and 5060, or TLS and 5061 for sips.
func ParsePeer(text string) (Peer, error) {
	full := strings.TrimSpace(text)
	if lower := strings.ToLower(full); !strings.HasPrefix(lower, "sip:") && !strings.HasPrefix(lower, "sips:") {
		full = "sip:" + full
	}
	uri, ok := ParseURI(full)
	if !ok || uri.Host == "" || uri.Port < 0 || uri.Port > 65535 {
		return Peer{}, fmt.Errorf("%q is not a SIP address such as sip:host:5060;transport=tcp", text)
	}
	transport, port := uri.Transport(), defaultPort
	switch transport {
	case UDP, TCP:
	case TLS:
		port = defaultTLSPort
	default:
		return Peer{}, fmt.Errorf("%q: the transport must be udp, tcp or tls", text)
	}
	peer := Peer{Transport: transport, Addr: net.JoinHostPort(strings.Trim(uri.Host, "[]"), strconv.Itoa(cmp.Or(uri.Port, port)))}
	switch {
	case uri.Port != 0 || uri.AddrPort().IsValid():
	case transport == UDP && uri.Params.Get("transport") == "":
		peer.discovery = byAnySRV
	default:
		peer.discovery = bySRV
	}
	return peer, nil
}

// Transport returns the transport that a URI names, or else the default of its scheme.
func (u URI) Transport() Transport {
	t := cmp.Or(Transport(strings.ToLower(unescape(u.Params.Get("transport")))), UDP)
	if u.IsEncrypted() && (t == UDP || t == TCP) {
		return TLS
	}
	return t
}

// UnmarshalText implements encoding.TextUnmarshaler, for flags.
func (p *Peer) UnmarshalText(text []byte) (err error) {
	if len(text) > 0 {
		*p, err = ParsePeer(string(text))
	}
	return err
}

// String returns the peer as a SIP URI.
func (p Peer) String() string {
	addr := p.Addr
	if p.discovery != byAddress {
		addr, _, _ = net.SplitHostPort(addr)
	}
	if p.discovery == byAnySRV {
		return "sip:" + addr
	}
	return "sip:" + addr + ";transport=" + string(p.Transport)
}

// Network is an IP address or a CIDR prefix.
type Network struct{ prefix netip.Prefix }

// UnmarshalText implements encoding.TextUnmarshaler, for flags.
func (n *Network) UnmarshalText(text []byte) error {
	s := strings.TrimSpace(string(text))
	if addr, err := netip.ParseAddr(s); err == nil {
		n.prefix = netip.PrefixFrom(addr.Unmap(), addr.Unmap().BitLen())
		return nil
	}
	prefix, err := netip.ParsePrefix(s)
	if err != nil {
		return fmt.Errorf("%q is not an IP address or a prefix such as 192.0.2.0/24", s)
	}
	n.prefix = prefix
	return nil
}

// Within reports whether addr is in any of the networks.
func Within(networks []Network, addr netip.Addr) bool {
	return slices.ContainsFunc(networks, func(n Network) bool { return n.prefix.Contains(addr.WithZone("")) })
}
