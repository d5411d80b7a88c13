package handset

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"
)

// User is who a handset signs on as. Only ID and Token are needed.
type User struct {
	ID    string // the MC id
	Token string
	// PublicID is the identity in the SIP headers. By default, sip:bob@mcx.example
	// is sip:bob@ims.mcx.example.
	PublicID string
	// Client is the client id. By default it is derived from ID, and so the same after a reconnect.
	Client string
	// Service is "mcptt", the default, "mcvideo" or "mcdata".
	Service string
}

// Handset is one client on a Conn. Its methods named for procedures build
// requests, which Do sends.
type Handset struct {
	User
	Conn *Conn
}

// Handset returns a client that uses the connection. It sends nothing.
func (c *Conn) Handset(u User) *Handset {
	u.PublicID = cmp.Or(u.PublicID, strings.Replace(u.ID, "@", "@ims.", 1))
	u.Client = cmp.Or(u.Client, "urn:handset:"+u.ID)
	u.Service = cmp.Or(u.Service, "mcptt")
	return &Handset{u, c}
}

// Request is a request to send. Sending the same one again, on any connection,
// is a retransmission.
type Request struct {
	Method, URI string
	From, To    string
	// ID makes the Call-ID, From tag and branch.
	ID string
	// Seq is the CSeq number, and ToTag the server's tag within a dialog.
	Seq     int
	ToTag   string
	Headers []string
	Parts   []Part
}

// Part is one part of a body.
type Part struct{ Type, Content string }

// With returns the request with further header lines.
func (r Request) With(headers ...string) Request {
	r.Headers = slices.Concat(r.Headers, headers)
	return r
}

// Next returns the request with the same Call-ID and the next CSeq, as a refresh has.
func (r Request) Next() Request {
	r.Seq++
	return r
}

// Text returns the request as it is sent on this connection.
func (c *Conn) Text(r Request) string {
	var head strings.Builder
	fmt.Fprintf(&head, "%s %s SIP/2.0\r\nVia: SIP/2.0/%s %s;rport;branch=z9hG4bK%s.%d\r\nMax-Forwards: 70\r\n",
		r.Method, r.URI, strings.ToUpper(c.network), c.local, r.ID, r.Seq)
	fmt.Fprintf(&head, "From: <%s>;tag=%s\r\nTo: <%s>", r.From, r.ID, r.To)
	if r.ToTag != "" {
		head.WriteString(";tag=" + r.ToTag)
	}
	fmt.Fprintf(&head, "\r\nCall-ID: %s\r\nCSeq: %d %s\r\n", r.ID, r.Seq, r.Method)
	for _, line := range r.Headers {
		head.WriteString(line + "\r\n")
	}
	var body string
	if len(r.Parts) == 1 {
		head.WriteString("Content-Type: " + r.Parts[0].Type + "\r\n")
		body = r.Parts[0].Content
	} else if len(r.Parts) > 1 {
		head.WriteString("Content-Type: multipart/mixed;boundary=part\r\n")
		for _, p := range r.Parts {
			body += "--part\r\nContent-Type: " + p.Type + "\r\n\r\n" + p.Content + "\r\n"
		}
		body += "--part--\r\n"
	}
	fmt.Fprintf(&head, "Content-Length: %d\r\n\r\n%s", len(body), body)
	return head.String()
}

// Do sends a request and returns its final response, whatever the status.
func (h *Handset) Do(ctx context.Context, r Request) (Message, error) {
	return h.Conn.Exchange(ctx, h.Conn.Text(r))
}

// SignOn registers for an hour and, if any groups are given, affiliates to them.
func (h *Handset) SignOn(ctx context.Context, groups ...string) error {
	if err := OK(h.Do(ctx, h.Register(time.Hour))); err != nil || len(groups) == 0 {
		return err
	}
	return OK(h.Do(ctx, h.Affiliate(groups...)))
}

// Await returns the oldest unread request of a kind to this handset's public identity.
func (h *Handset) Await(ctx context.Context, kind Kind) (Message, error) {
	m, err := h.Conn.Await(ctx, func(m Message) bool { return m.To() == h.PublicID && m.Kind() == kind })
	if err != nil {
		return m, fmt.Errorf("%s awaits %s: %w", h.ID, kind, err)
	}
	return m, nil
}

// Request returns a new request to the server, with the headers that name the service.
func (h *Handset) Request(method string, parts ...Part) Request {
	server := "sip:" + h.Service + "-pf@mcx.example"
	return Request{
		Method: method, URI: server, From: h.PublicID, To: server, ID: h.Conn.unique(), Seq: 1, Parts: parts,
		Headers: []string{
			"P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi." + h.Service,
			`Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.` + h.Service + `";require;explicit`,
		},
	}
}

func (h *Handset) contact() string {
	return fmt.Sprintf("Contact: <sip:handset@%s;transport=%s>;+g.3gpp.%s", h.Conn.local, h.Conn.network, h.Service)
}

func expires(d time.Duration) string { return fmt.Sprint("Expires: ", int64(d.Seconds())) }
