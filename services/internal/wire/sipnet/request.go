package sipnet

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"
)

// parser eagerly parses only the headers that every request needs, so that a
// defect in any other does not lose the request.
var parser = func() *sip.Parser {
	needed := maps.Clone(sip.DefaultHeadersParser())
	maps.DeleteFunc(needed, func(name string, _ sip.HeaderParser) bool {
		return !slices.Contains([]string{"via", "v", "from", "f", "to", "t", "call-id", "i", "cseq", "content-length", "l"}, name)
	})
	p := sip.NewParser(sip.WithHeadersParsers(needed))
	p.MaxMessageLength = 1 << 30 // the transports enforce Config.MaxMessage
	return p
}()

var errNotSIP = errors.New("not a SIP message")

// parse reads one message. With an error it may return the part that it read.
func parse(data []byte) (m sip.Message, err error) {
	defer func() {
		if recover() != nil {
			m, err = nil, errNotSIP
		}
	}()
	// sipgo leaves a bare line feed in a header's value, from where it could
	// start a header of its own in a request that repeats the value.
	head, body, _ := bytes.Cut(data, emptyLine)
	for i, c := range head {
		if c == 0 || c == '\n' && (i == 0 || head[i-1] != '\r') {
			head[i] = ' '
		}
	}
	m, _, err = parser.ParseHeaders(data, false)
	if m == nil || err != nil {
		return m, err
	}
	if declared := m.ContentLength(); declared != nil {
		if uint64(*declared) > uint64(len(body)) {
			return m, errors.New("the body is shorter than its Content-Length")
		}
		body = body[:*declared]
	}
	m.SetBody(bytes.Clone(body))
	return m, nil
}

// ParseRequest reads a request from a message/sip body. It cannot be replied to.
func ParseRequest(data []byte) (*Request, error) {
	m, err := parse(append(bytes.Clone(bytes.TrimLeft(data, "\r\n")), emptyLine...))
	request, ok := m.(*sip.Request)
	if err != nil || !ok {
		return nil, errNotSIP
	}
	return &Request{Request: request}, nil
}

// Request is a received request. It has Via, From, To, Call-ID and CSeq.
type Request struct {
	*sip.Request
	Flow     Flow
	Received time.Time

	replied     bool
	yield       func()
	transaction *[sha256.Size]byte // over UDP, the key of its remembered response
}

// compactForms holds those of RFC 3261 7.3.3 and its extensions that Header may be asked for.
var compactForms = map[string]string{
	"Accept-Contact": "a", "Content-Type": "c", "Content-Encoding": "e", "Contact": "m", "Event": "o",
}

// Header returns the values of a header, in its full or compact form, joined by commas.
func (r *Request) Header(name string) string {
	var values []string
	compact, hasCompact := compactForms[name]
	for _, h := range r.Headers() {
		if strings.EqualFold(h.Name(), name) || hasCompact && strings.EqualFold(h.Name(), compact) {
			values = append(values, h.Value())
		}
	}
	return strings.Join(values, ", ")
}

// RetryKey is the same for every retransmission of a request, also when it has
// come by another proxy or transport and so has another branch (RFC 3261 8.2.2.2).
func (r *Request) RetryKey() string {
	h := sha256.New()
	fmt.Fprintf(h, "%q %q %q ", r.CallID().Value(), r.From().Params.GetOr("tag", ""), r.CSeq().Value())
	h.Write(r.Body())
	return hex.EncodeToString(h.Sum(nil)[:16])
}

// Yield lets the sender's next request start before this one's handler returns.
func (r *Request) Yield() { r.yield() }

// Response is a final response.
type Response struct {
	Status int
	// Warning, if set, is sent as the text of a Warning header with code 399.
	Warning string
	// Headers holds further lines, without line ends.
	Headers     []string
	ContentType string
	Body        []byte
	// Tag is the To tag, where the response starts a dialog.
	Tag string
}

var reasons = map[int]string{
	200: "OK", 202: "Accepted",
	400: "Bad Request", 403: "Forbidden", 404: "Not Found", 405: "Method Not Allowed", 406: "Not Acceptable",
	408: "Request Timeout", 412: "Conditional Request Failed", 413: "Request Entity Too Large",
	415: "Unsupported Media Type", 416: "Unsupported URI Scheme", 420: "Bad Extension", 423: "Interval Too Brief",
	480: "Temporarily Unavailable", 481: "Call/Transaction Does Not Exist", 489: "Bad Event",
	500: "Server Internal Error", 501: "Not Implemented", 503: "Service Unavailable", 504: "Server Time-out",
	505: "Version Not Supported",
}

// Reply sends the final response, without waiting for the network. Only the first counts.
func (r *Request) Reply(response Response) {
	if r.replied || r.IsAck() {
		return
	}
	r.replied = true
	data := r.render(response)
	if r.Flow.conn != nil {
		r.Flow.conn.reply(data)
		return
	}
	r.Flow.stack.requests.remember(r, response.Status, data)
	r.sendDatagram(data)
}

func (r *Request) render(response Response) []byte {
	m := sip.NewResponseFromRequest(r.Request, response.Status, reasons[response.Status], nil)
	m.SipVersion = "SIP/2.0"
	m.RemoveHeader("Content-Length")
	if response.Tag != "" {
		m.To().Params.Add("tag", response.Tag)
	}
	if response.Warning != "" {
		m.AppendHeader(sip.NewHeader("Warning", "399 "+r.Flow.stack.sentBy[r.Flow.Transport]+" "+quote(response.Warning)))
	}
	for _, line := range response.Headers {
		name, value, _ := strings.Cut(line, ": ")
		m.AppendHeader(sip.NewHeader(name, value))
	}
	if response.ContentType != "" {
		m.AppendHeader(sip.NewHeader("Content-Type", response.ContentType))
	}
	m.SetBody(response.Body)
	var out bytes.Buffer
	m.StringWrite(&out)
	return out.Bytes()
}

// quote makes a short quoted-string of text, which may repeat the sender's own words.
func quote(text string) string {
	return `"` + strings.Map(func(c rune) rune {
		switch {
		case c == '"' || c == '\\':
			return '\''
		case c < ' ' || c > '~':
			return '?'
		}
		return c
	}, text[:min(len(text), 200)]) + `"`
}

// sendDatagram answers to the port in Via (RFC 3261 18.2.2), unless the sender
// asked for its source port (RFC 3581) or is plainly behind a NAT.
func (r *Request) sendDatagram(data []byte) {
	to, via := r.Flow.Remote, r.Via()
	if !via.Params.Has("rport") && via.Host == to.Addr().String() && via.Port > 0 && via.Port < 1<<16 {
		to = netip.AddrPortFrom(to.Addr(), uint16(via.Port))
	}
	_, _ = r.Flow.stack.udp.socket.WriteToUDPAddrPort(data, to) // the sender retransmits
}
