package sipnet

import (
	"iter"
	"net/netip"
	"net/url"
	"strconv"
	"strings"

	"github.com/emiago/sipgo/sip"
)

// This file reads header values by the grammar of RFC 3261 25.1. sipgo's readers miss some of it:
// white space around separators, names in any case, and separators within quotes.

// pieces cuts text at each separator outside quotes and angle brackets. The pieces keep their white space.
func pieces(text string, separator byte) iter.Seq[string] {
	return func(yield func(string) bool) {
		for {
			end := indexOutside(text, separator)
			if end < 0 {
				yield(text)
				return
			}
			if !yield(text[:end]) {
				return
			}
			text = text[end+1:]
		}
	}
}

// indexOutside returns the index of the first c outside quotes and angle brackets, or -1.
func indexOutside(text string, c byte) int {
	var quoted, bracketed bool
	for i := 0; i < len(text); i++ {
		switch {
		case quoted && text[i] == '\\':
			i++
		case quoted:
			quoted = text[i] != '"'
		case bracketed:
			bracketed = text[i] != '>'
		case text[i] == c:
			return i
		default:
			quoted, bracketed = text[i] == '"', text[i] == '<'
		}
	}
	return -1
}

// Params is a list of parameters as it was written, each after a semicolon.
type Params string

func (p Params) all() iter.Seq2[string, string] {
	return func(yield func(name, value string) bool) {
		for piece := range pieces(string(p), ';') {
			name, value, _ := strings.Cut(piece, "=")
			name, value = strings.TrimSpace(name), strings.TrimSpace(value)
			if name != "" && !yield(name, value) {
				return
			}
		}
	}
}

// Lookup returns the value of a parameter, without its quotes, and whether there is one of that name in any case.
func (p Params) Lookup(name string) (string, bool) {
	for key, value := range p.all() {
		if strings.EqualFold(unescape(key), name) {
			return unquote(value), true
		}
	}
	return "", false
}

// Get is Lookup for a parameter whose absence means the same as no value.
func (p Params) Get(name string) string {
	value, _ := p.Lookup(name)
	return value
}

func unquote(value string) string {
	if len(value) < 2 || value[0] != '"' || value[len(value)-1] != '"' {
		return value
	}
	var text strings.Builder
	for i := 1; i < len(value)-1; i++ {
		if value[i] == '\\' {
			i++
		}
		text.WriteByte(value[i])
	}
	return text.String()
}

// unescape resolves every %XX. Text with a malformed one stays as it is.
func unescape(text string) string {
	if plain, err := url.PathUnescape(text); err == nil {
		return plain
	}
	return text
}

// URI is a SIP URI, or one of another scheme such as tel.
type URI struct {
	// Uri holds what comes before the parameters.
	sip.Uri
	Params Params
	// Text is the URI as it was written, less any headers after a question mark.
	Text string
}

// ParseURI reads a URI, without angle brackets.
func ParseURI(text string) (uri URI, ok bool) {
	scheme, _, _ := strings.Cut(text, ":")
	host := min(len(scheme)+1, len(text))
	if strings.EqualFold(scheme, "sip") || strings.EqualFold(scheme, "sips") {
		host = max(host, strings.IndexByte(text, '@')+1) // a user may hold ";" and "?"
	}
	rest, _, _ := strings.Cut(text[host:], "?")
	hostPort, _, _ := strings.Cut(rest, ";")
	uri.Text, uri.Params = text[:host+len(rest)], Params(rest[len(hostPort):])
	// An IPv6 address has many spellings.
	if literal, port, closed := strings.Cut(hostPort, "]"); closed && strings.HasPrefix(literal, "[") {
		if addr, err := netip.ParseAddr(literal[1:]); err == nil {
			hostPort = "[" + addr.String() + "]" + port
		}
	}
	return uri, sip.ParseUri(text[:host]+hostPort, &uri.Uri) == nil && !uri.Wildcard
}

// AddrPort returns the IP address and the port that a URI names. It is invalid for a host name.
func (u URI) AddrPort() netip.AddrPort {
	addr, _ := netip.ParseAddr(strings.Trim(u.Host, "[]"))
	if u.Port == 0 {
		return netip.AddrPortFrom(addr.Unmap(), defaultPort)
	}
	return netip.AddrPortFrom(addr.Unmap(), uint16(u.Port))
}

// Equal compares as RFC 3261 19.1.4 does.
func (u URI) Equal(other URI) bool {
	return Fold(Identity(u.Uri)) == Fold(Identity(other.Uri)) && u.Params.agreesWith(other.Params) && other.Params.agreesWith(u.Params)
}

func (p Params) agreesWith(other Params) bool {
	for name, value := range p.all() {
		name = strings.ToLower(unescape(name))
		theirs, both := other.Lookup(name)
		if both && !strings.EqualFold(unescape(unquote(value)), unescape(theirs)) {
			return false
		}
		if !both && (name == "transport" || name == "user" || name == "ttl" || name == "method" || name == "maddr") {
			return false
		}
	}
	return true
}

// Address is one value of a header such as From or Contact.
type Address struct {
	URI URI
	// Params are the header's, not the URI's.
	Params Params
}

// Tag returns the tag of a From or To, or "".
func (a Address) Tag() string { return a.Params.Get("tag") }

func parseAddress(value string) (a Address, ok bool) {
	var uri, params string
	if open := indexOutside(value, '<'); open >= 0 {
		uri, params, ok = strings.Cut(value[open+1:], ">")
		if !ok {
			return a, false
		}
	} else {
		uri, params, _ = strings.Cut(value, ";") // RFC 3261 20.10
	}
	a.Params = Params(params)
	a.URI, ok = ParseURI(strings.TrimSpace(uri))
	return a, ok
}

// Addresses reads the value of a header such as P-Asserted-Identity or Contact. Those that cannot be read are left out.
func Addresses(value string) (all []Address) {
	for piece := range pieces(value, ',') {
		if a, ok := parseAddress(piece); ok {
			all = append(all, a)
		}
	}
	return all
}

// Identity returns a URI as an identity: without parameters, with its host in
// lower case, and with no escape that it does not need (RFC 3261 10.3, step 5).
func Identity(uri sip.Uri) string {
	if raw := uri.Raw(); raw != "" {
		number, _, _ := strings.Cut(raw, ";")
		return uri.Scheme + ":" + number
	}
	uri.User, uri.Host = unescapeUnreserved(uri.User), strings.ToLower(uri.Host)
	return uri.Addr()
}

// Identity is the function of that name, for the address's URI.
func (a Address) Identity() string { return Identity(a.URI.Uri) }

func unescapeUnreserved(user string) string {
	const unreserved = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_.!~*'()"
	if !strings.Contains(user, "%") {
		return user
	}
	var plain []byte
	for i := 0; i < len(user); i++ {
		c := user[i]
		if c == '%' && i+2 < len(user) {
			if n, err := strconv.ParseUint(user[i+1:i+3], 16, 7); err == nil && strings.IndexByte(unreserved, byte(n)) >= 0 {
				c, i = byte(n), i+2
			}
		}
		plain = append(plain, c)
	}
	return string(plain)
}

var visualSeparators = strings.NewReplacer("-", "", ".", "", "(", "", ")", "")

// Fold returns what all spellings of an identity have in common. It is for comparing, and is not a URI.
func Fold(identity string) string {
	if strings.HasPrefix(identity, "tel:") {
		return visualSeparators.Replace(strings.ToLower(identity)) // RFC 3966 4
	}
	return unescape(identity)
}

// A via is the topmost value of a request's Via.
type via struct {
	// sentBy is the text before the parameters: the protocol, host and port.
	sentBy string
	params Params
	// further is the rest of that header line, from its comma on.
	further string
}

func parseVia(line string) (v via) {
	if end := indexOutside(line, ','); end >= 0 {
		line, v.further = line[:end], line[end:]
	}
	v.sentBy, _, _ = strings.Cut(line, ";")
	v.params = Params(line[len(v.sentBy):])
	return v
}

// addrPort returns where the sender says that it is. The address is invalid for a host name, and the port 0 if there is none.
func (v via) addrPort() netip.AddrPort {
	words := strings.Fields(v.sentBy[strings.LastIndexByte(v.sentBy, '/')+1:]) // the transport is the first
	hostPort := strings.Join(words[min(1, len(words)):], "")
	if at, err := netip.ParseAddrPort(hostPort); err == nil {
		return unmap(at)
	}
	addr, _ := netip.ParseAddr(strings.Trim(hostPort, "[]"))
	return netip.AddrPortFrom(addr.Unmap(), 0)
}

// echo returns the line for a response: as it came, but for the source (RFC 3261 18.2.1, RFC 3581 4).
func (v via) echo(source netip.AddrPort) string {
	addr := source.Addr().WithZone("")
	if _, rport := v.params.Lookup("rport"); !rport && v.addrPort().Addr() == addr {
		return v.sentBy + string(v.params) + v.further
	}
	var line strings.Builder
	line.WriteString(v.sentBy)
	for piece := range pieces(string(v.params), ';') {
		switch name, _, _ := strings.Cut(piece, "="); strings.ToLower(strings.TrimSpace(name)) {
		case "", "received":
		case "rport":
			line.WriteString(";rport=" + strconv.Itoa(int(source.Port())))
		default:
			line.WriteString(";" + piece)
		}
	}
	return line.String() + ";received=" + addr.String() + v.further
}
