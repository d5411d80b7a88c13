package sipnet

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"
)

// parser leaves every header as text, so that a defect in one that is not needed does not lose the request.
var parser = sip.NewParser(sip.WithHeadersParsers(map[string]sip.HeaderParser{}))

var (
	errNotSIP    = errors.New("not a SIP message")
	errShortBody = errors.New("the body is shorter than its Content-Length")
)

// parse reads one message. With an error it may return the part that it read.
func parse(data []byte) (m sip.Message, err error) {
	defer func() {
		if recover() != nil {
			m, err = nil, errNotSIP
		}
	}()
	// sipgo leaves a bare line feed in a header's value, from where it could start a header
	// of its own in a request that repeats the value. It gives up at a bare carriage return.
	head, body, _ := bytes.Cut(data, emptyLine)
	for i, c := range head {
		if c == 0 || c == '\n' && (i == 0 || head[i-1] != '\r') || c == '\r' && !bytes.HasPrefix(head[i:], crlf) {
			head[i] = ' '
		}
	}
	m, _, err = parser.ParseHeaders(data, false)
	if m == nil || err != nil {
		return m, err
	}
	if value, declared := headerValue(head, "content-length", "l"); declared {
		length, ok := contentLength(head)
		switch {
		case !ok:
			return m, fmt.Errorf("the Content-Length %q is not a length", value)
		case length > len(body):
			m.SetBody(bytes.Clone(body))
			return m, errShortBody
		}
		body = body[:length]
	}
	m.SetBody(bytes.Clone(body))
	return m, nil
}

// parseRequest returns nil if data does not even begin like a request.
func parseRequest(data []byte) (*Request, error) {
	m, err := parse(data)
	request, ok := m.(*sip.Request)
	if !ok {
		return nil, errNotSIP
	}
	r := &Request{Method: request.Method, Recipient: request.Recipient, headers: request.Headers(), message: request}
	r.via, r.CallID = parseVia(r.first("Via")), r.first("Call-ID")
	return r, err
}

// Enclosed is the message in a message/sip body.
type Enclosed struct {
	// Method is empty in a response.
	Method sip.RequestMethod
	headers
	Body []byte
}

// ParseEnclosed reads a message/sip body. Whoever enclosed it may have changed its line ends, or trimmed it.
func ParseEnclosed(data []byte) (*Enclosed, error) {
	var text []byte
	data = bytes.TrimLeft(data, "\r\n")
	for line := range bytes.Lines(data) {
		data, line = data[len(line):], bytes.TrimRight(line, "\r\n")
		if len(line) == 0 {
			break
		}
		text = append(append(text, line...), crlf...)
	}
	m, err := parse(slices.Concat(text, crlf, data))
	if err != nil && !errors.Is(err, errShortBody) {
		return nil, errNotSIP // not err, which may quote a token
	}
	switch m := m.(type) {
	case *sip.Request:
		return &Enclosed{m.Method, m.Headers(), m.Body()}, nil
	case *sip.Response:
		return &Enclosed{"", m.Headers(), m.Body()}, nil
	}
	return nil, errNotSIP
}

// Request is a received request.
type Request struct {
	Method    sip.RequestMethod
	Recipient sip.Uri
	From, To  Address
	CallID    string
	// Seq is the number in CSeq.
	Seq uint32
	headers

	Flow     Flow
	Received time.Time

	message     *sip.Request
	via         via
	replied     bool
	yield       func()
	transaction *[sha256.Size]byte // over UDP, the key of its remembered response
}

// readRequired reads the headers that every request has (RFC 3261 8.1.1).
func (r *Request) readRequired() error {
	from, to, seq := r.first("From"), r.first("To"), strings.Fields(r.first("CSeq"))
	if from == "" || to == "" || r.CallID == "" || len(seq) == 0 {
		return errors.New("From, To, Call-ID and CSeq are required") //nolint:staticcheck // It begins with a header's name.
	}
	var fromOK, toOK bool
	r.From, fromOK = parseAddress(from)
	r.To, toOK = parseAddress(to)
	number, err := strconv.ParseUint(seq[0], 10, 32)
	r.Seq = uint32(number)
	switch {
	case !fromOK || !toOK:
		return errors.New("there is no URI in From or To")
	case err != nil || len(seq) != 2:
		return errors.New("CSeq is a number and a method")
	case !strings.EqualFold(seq[1], string(r.Method)):
		return errors.New("CSeq names another method")
	}
	return nil
}

// Body returns the request's body.
func (r *Request) Body() []byte { return r.message.Body() }

// compactForms holds those of RFC 3261 7.3.3 and its extensions that Header may be asked for.
var compactForms = map[string]string{
	"Accept-Contact": "a", "Content-Type": "c", "Content-Encoding": "e", "From": "f", "Call-ID": "i",
	"Contact": "m", "Event": "o", "To": "t", "Via": "v",
}

type headers []sip.Header

// values returns the value of each line of a header, in its full or compact form.
func (all headers) values(name string) (values []string) {
	compact, hasCompact := compactForms[name]
	for _, h := range all {
		if strings.EqualFold(h.Name(), name) || hasCompact && strings.EqualFold(h.Name(), compact) {
			values = append(values, h.Value())
		}
	}
	return values
}

func (all headers) first(name string) string { return cmp.Or(all.values(name)...) }

// Header returns the values of a header, in its full or compact form, joined by commas.
func (all headers) Header(name string) string { return strings.Join(all.values(name), ", ") }

// RetryKey is the same for every retransmission of a request, also when it has
// come by another proxy or transport and so has another branch (RFC 3261 8.2.2.2).
func (r *Request) RetryKey() string {
	h := sha256.New()
	fmt.Fprintf(h, `%q %q "%d %s" `, r.CallID, r.From.Tag(), r.Seq, r.Method)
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
	if r.replied {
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

// render repeats the request's headers as they came, since some clients compare the text (RFC 3261 8.2.6.2).
func (r *Request) render(response Response) []byte {
	b := fmt.Appendf(make([]byte, 0, 512+len(response.Body)), "SIP/2.0 %d %s\r\n", response.Status, reasons[response.Status])
	add := func(name, value string) {
		if value != "" {
			b = appendAll(b, name, ": ", value, "\r\n")
		}
	}
	for i, line := range r.values("Via") {
		if i == 0 {
			line = r.via.echo(r.Flow.Remote)
		}
		add("Via", line)
	}
	for _, line := range r.values("Record-Route") {
		add("Record-Route", line)
	}
	to := r.first("To")
	if a, ok := parseAddress(to); ok && a.Tag() == "" {
		to += ";tag=" + cmp.Or(response.Tag, string(appendID(nil, rand.Uint64())))
	}
	add("From", r.first("From"))
	add("To", to)
	add("Call-ID", r.CallID)
	add("CSeq", r.first("CSeq"))
	if response.Warning != "" {
		add("Warning", "399 "+r.Flow.stack.sentBy[r.Flow.Transport]+" "+quote(response.Warning))
	}
	for _, line := range response.Headers {
		b = appendAll(b, line, "\r\n")
	}
	add("Content-Type", response.ContentType)
	add("Content-Length", strconv.Itoa(len(response.Body)))
	return append(append(b, crlf...), response.Body...)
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
	to, sentBy := r.Flow.Remote, r.via.addrPort()
	if _, rport := r.via.params.Lookup("rport"); !rport && sentBy.Addr() == to.Addr() && sentBy.Port() != 0 {
		to = sentBy
	}
	_ = r.Flow.stack.udp.write(data, r.Flow.Local, to) // the sender retransmits
}
