package sipnet

import (
	"cmp"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/emiago/sipgo/sip"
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

// Peer is a server that the stack may open a connection to. The zero value is none.
type Peer struct {
	Transport Transport
	Addr      string // host:port
}

// ParsePeer reads a SIP URI such as sip:scscf.example:5060;transport=tcp, or a
// host and port alone. The defaults are RFC 3261's: UDP and 5060, or TLS and 5061 for sips.
func ParsePeer(text string) (Peer, error) {
	full := strings.TrimSpace(text)
	if lower := strings.ToLower(full); !strings.HasPrefix(lower, "sip:") && !strings.HasPrefix(lower, "sips:") {
		full = "sip:" + full
	}
	var uri sip.Uri
	if err := sip.ParseUri(full, &uri); err != nil || uri.Host == "" || uri.Port < 0 || uri.Port > 65535 {
		return Peer{}, fmt.Errorf("%q is not a SIP address such as sip:host:5060;transport=tcp", text)
	}
	transport, port := Transport(strings.ToLower(uri.UriParams.GetOr("transport", string(UDP)))), 5060
	if transport != UDP && transport != TCP && transport != TLS {
		return Peer{}, fmt.Errorf("%q: the transport must be udp, tcp or tls", text)
	}
	if uri.IsEncrypted() || transport == TLS {
		transport, port = TLS, 5061
	}
	return Peer{transport, net.JoinHostPort(strings.Trim(uri.Host, "[]"), strconv.Itoa(cmp.Or(uri.Port, port)))}, nil
}

// UnmarshalText implements encoding.TextUnmarshaler, for flags.
func (p *Peer) UnmarshalText(text []byte) (err error) {
	if len(text) > 0 {
		*p, err = ParsePeer(string(text))
	}
	return err
}

// String returns the peer as a SIP URI.
func (p Peer) String() string { return "sip:" + p.Addr + ";transport=" + string(p.Transport) }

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

// Addresses returns the URIs in the value of a header such as P-Asserted-Identity
// or Contact, each with its URI parameters. Those that cannot be read are left out.
func Addresses(value string) []sip.Uri {
	var uris []sip.Uri
	var quoted, bracketed bool
	start := 0
	for i := 0; i <= len(value); i++ {
		switch {
		case i == len(value) || value[i] == ',' && !quoted && !bracketed:
			var uri sip.Uri
			if _, err := sip.ParseAddressValue(strings.TrimSpace(value[start:i]), &uri, nil); err == nil {
				uris = append(uris, uri)
			}
			start = i + 1
		case value[i] == '\\' && quoted && i+1 < len(value):
			i++
		case value[i] == '"':
			quoted = !quoted
		case !quoted && (value[i] == '<' || value[i] == '>'):
			bracketed = value[i] == '<'
		}
	}
	return uris
}

// Identity returns a URI in the form in which identities are compared: without
// parameters, and with its host in lower case (RFC 3261 10.3, step 5).
func Identity(uri sip.Uri) string {
	if raw := uri.Raw(); raw != "" {
		number, _, _ := strings.Cut(raw, ";")
		return uri.Scheme + ":" + number
	}
	uri.Host = strings.ToLower(uri.Host)
	return uri.Addr()
}
