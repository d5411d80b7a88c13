package mcx

import (
	"bytes"
	"errors"
	"fmt"
	"strings"

	"github.com/tocsin-mcx/tocsin/services/internal/wire/xmlsec"
)

// Limits on a body. Its size is limited by the transport.
const (
	MaxDepth          = 32   // nested XML elements
	MaxElements       = 4096 // XML elements in a part
	MaxParts          = 16
	MaxMultipartDepth = 3
)

// Media types.
const (
	PresenceType = "application/pidf+xml"

	textType       = "text/plain;charset=UTF-8"
	vendorPrefix   = "application/vnd.3gpp."
	infoSuffix     = "-info+xml"
	locationSuffix = "-location-info+xml"
	boundary       = "tocsin"
	multipartType  = "multipart/mixed;boundary=" + boundary
)

// The markup of a multipart body.
const (
	partStart     = "--" + boundary + "\r\nContent-Type: "
	optionalPart  = "Content-Disposition: render;handling=optional\r\n" // RFC 3261 20.11
	lastDelimiter = "--" + boundary + "--\r\n"
)

// Defects that have an answer of their own. Any other is a bad request.
var (
	ErrEncrypted     = errors.New("encrypted content that no key opens")
	ErrSignature     = errors.New("no good signature")
	ErrContradictory = errors.New("given twice, with different values")
)

// Body is the parts of a SIP message that alerts use. Absent parts are nil.
type Body struct {
	Service  Service
	Info     *Info
	Location *Report
	Presence *Presence
	// Command takes the place of Location in what the server asks of a client. It is only
	// written, so one that comes inside a client's request is never passed on (TS 24.379 13.2.5).
	Command LocationCommand
	// Text is one line for a person to read, in a part that a client may ignore. It is only written.
	Text string

	// The remaining fields are only read, never written.

	// Others holds the info parts of further services: one REGISTER can sign on to all three.
	Others map[Service]*Info
	// Messages holds the message/sip parts of a third-party REGISTER.
	Messages [][]byte
	// LocationErr says why a location part could not be read.
	LocationErr error
	// Dropped names the optional elements of Info that could not be read.
	Dropped []string
	// Protection says how the sender protected the body.
	Protection Protection
}

// Decode reads a SIP message's body, passing over parts of other types. The
// service is the one that the parts name, or else assumed. With a *TargetError
// the Body is whole but for the target; with any other error it is not to be used.
func Decode(contentType string, data []byte, assumed Service) (Body, error) {
	return DecodeProtected(contentType, data, assumed, nil)
}

// DecodeProtected is Decode for a body that may be signed or encrypted. Without keys, signatures are passed over.
// ErrSignature comes as a *TargetError: what the body says is not proved, but it may be a press.
func DecodeProtected(contentType string, data []byte, assumed Service, keys xmlsec.Keys) (Body, error) {
	b := Body{Service: assumed}
	if len(data) == 0 {
		return b, nil
	}
	parts, err := appendParts(nil, contentType, "", data, 0)
	if err != nil {
		return b, err
	}
	var found defects
	o := newOpener(&b.Protection, keys, parts)
	for _, p := range parts {
		if err := b.read(p, o, &found); err != nil {
			return b, fmt.Errorf("%s: %w", p.mediaType, err)
		}
	}
	b.Dropped = found.dropped
	if b.Protection.Forged {
		return b, &TargetError{ErrSignature}
	}
	if found.target != nil {
		return b, fmt.Errorf("%s: %w", b.Service.InfoType(), found.target)
	}
	return b, nil
}

func (b *Body) read(p part, o *opener, found *defects) error {
	service, _ := ServiceIn(p.mediaType)
	switch p.mediaType {
	case service.InfoType():
		root, err := o.open(p, service)
		if err != nil {
			return err
		}
		return b.infoOf(service).read(root, found)

	case service.LocationType():
		if b.Info == nil {
			b.Service = service
		}
		if b.Location != nil {
			return nil
		}
		root, err := o.open(p, service)
		if err == nil {
			b.Location, err = readReport(root)
		}
		b.LocationErr = err

	case PresenceType:
		root, err := o.open(p, b.Service)
		if err != nil {
			return err
		}
		b.Presence, err = readPresence(root)
		return err

	case "message/sip":
		b.Messages = append(b.Messages, p.data)
	}
	return nil
}

func (b *Body) infoOf(service Service) *Info {
	if b.Info == nil {
		b.Info, b.Service = new(Info), service
	}
	if service == b.Service {
		return b.Info
	}
	if b.Others == nil {
		b.Others = map[Service]*Info{}
	}
	if b.Others[service] == nil {
		b.Others[service] = new(Info)
	}
	return b.Others[service]
}

// Encode writes the parts of b: one alone, several as multipart/mixed.
func (b Body) Encode() (contentType string, data []byte) {
	type encoder struct {
		mediaType string
		write     func(*writer, Service)
		optional  bool
	}
	var parts []encoder
	if b.Info != nil {
		parts = append(parts, encoder{b.Service.InfoType(), b.Info.write, false})
	}
	if b.Location != nil {
		parts = append(parts, encoder{b.Service.LocationType(), b.Location.write, false})
	}
	if b.Command != nil {
		parts = append(parts, encoder{b.Service.LocationType(), b.Command.write, false})
	}
	if b.Presence != nil {
		parts = append(parts, encoder{PresenceType, b.Presence.write, false})
	}
	if b.Text != "" {
		parts = append(parts, encoder{textType, func(w *writer, _ Service) { w.line(b.Text) }, true})
	}
	if len(parts) == 0 {
		return "", nil
	}
	w := make(writer, 0, 768*len(parts))
	if len(parts) == 1 {
		parts[0].write(&w, b.Service)
		return parts[0].mediaType, w
	}
	for _, p := range parts {
		w.raw(partStart, p.mediaType, "\r\n")
		if p.optional {
			w.raw(optionalPart)
		}
		w.raw("\r\n")
		p.write(&w, b.Service)
		w.raw("\r\n")
	}
	w.raw(lastDelimiter)
	return multipartType, w
}

// Template is a body encoded once for all its recipients, who differ only in
// Info.RequestURI.
type Template struct {
	ContentType string
	head, tail  string
}

// NewTemplate encodes b, which must have an Info.
func NewTemplate(b Body) Template {
	const placeholder = "?"
	info := *b.Info
	info.RequestURI = placeholder
	b.Info = &info
	contentType, data := b.Encode()
	// Values are escaped, so this markup is the first URI element: the recipient's.
	at := bytes.Index(data, []byte("URI>"+placeholder+"<")) + len("URI>")
	text := string(data)
	return Template{contentType, text[:at], strings.TrimPrefix(text[at:], placeholder)}
}

// For returns one recipient's body in three pieces, which share the template's memory.
func (t Template) For(recipient string) [3]string {
	return [3]string{t.head, escape(recipient), t.tail}
}
