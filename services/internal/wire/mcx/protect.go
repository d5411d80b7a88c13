package mcx

import (
	"crypto/sha256"
	"html"
	"regexp"
	"strconv"
	"strings"
	"sync"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/tocsin-mcx/tocsin/services/internal/wire/xmlsec"
)

// Mode says which of the two protections a body has. Each can be configured alone (TS 24.484 8.4).
type Mode struct{ Encrypted, Signed bool }

// Or returns the protections that either mode has.
func (m Mode) Or(other Mode) Mode {
	return Mode{m.Encrypted || other.Encrypted, m.Signed || other.Signed}
}

// A Protector encrypts and signs the bodies that this package wrote. It works on their
// markup, so that whatever an encoder wraps as type="Normal" is protected. It is safe for concurrent use.
type Protector struct {
	// plans holds those of recent templates. Protection is hop by hop, so a fan-out
	// encrypts for each recipient, but it need not search the markup for each.
	plans   *lru.Cache[planKey, plan]
	writers sync.Pool
}

type planKey struct {
	contentType, head, tail string
	encrypted               bool
}

// NewProtector returns a Protector.
func NewProtector() *Protector {
	plans, _ := lru.New[planKey, plan](64) // it fails only for a size below 1
	return &Protector{plans: plans, writers: sync.Pool{New: func() any { return new(xmlsec.Writer) }}}
}

// Protect returns a body in its protected form. The body is Encode's in the first piece, or Template.For's.
func (p *Protector) Protect(contentType string, body [3]string, key *xmlsec.Key, mode Mode) (string, [3]string) {
	if contentType == "" || mode == (Mode{}) {
		return contentType, body
	}
	w := p.writers.Get().(*xmlsec.Writer)
	defer p.writers.Put(w)
	w.Key, w.Out = key, w.Out[:0]
	contentType = p.planFor(planKey{contentType, body[0], body[2], mode.Encrypted}).write(w, body[1], mode.Signed)
	return contentType, [3]string{string(w.Out)}
}

func (p *Protector) planFor(k planKey) plan {
	if k.tail == "" {
		return newPlan(k.contentType, k.head, k.encrypted)
	}
	known, ok := p.plans.Get(k)
	if !ok {
		known = newPlan(k.contentType, k.head+recipientMark+k.tail, k.encrypted)
		p.plans.Add(k, known)
	}
	return known
}

// recipientMark stands for a template's recipient. XML cannot hold it.
const recipientMark = "\x00"

// A plan is a body, cut at each value that is to be encrypted.
type plan []plannedPart

type plannedPart struct {
	mediaType string
	// contentID is "" for a part that is not XML.
	contentID string
	pieces    []piece
}

// A piece is text, with the recipient between head and tail if it has a tail.
type piece struct {
	head, tail string
	// encrypt is nil for text that stays as it is.
	encrypt func(w *xmlsec.Writer, from int)
}

// sensitive matches the content of a wrapped element, an attribute that holds a URI, or a note.
// Values are escaped, so none can pass for markup.
var sensitive = regexp.MustCompile(` type="Normal">(<[^<]*</[^>]*>)| (?:entity|group|functionalAliasID)="([^"]*)|<note>[^<]*</note>`)

func newPlan(contentType, body string, encrypted bool) plan {
	parts, _ := appendParts(nil, contentType, "", []byte(body), 0) // Encode's are well formed
	p := make(plan, len(parts))
	for i, part := range parts {
		if !strings.HasSuffix(part.mediaType, "+xml") {
			p[i] = plannedPart{mediaType: textType, pieces: []piece{{head: string(part.data)}}}
			continue
		}
		p[i] = plannedPart{mediaType: part.mediaType, contentID: strconv.Itoa(i+1) + "@" + boundary}
		p[i].cut(string(part.data), encrypted)
	}
	return p
}

func (p *plannedPart) cut(markup string, encrypted bool) {
	add := func(text string, encrypt func(*xmlsec.Writer, int)) {
		head, tail, _ := strings.Cut(text, recipientMark)
		p.pieces = append(p.pieces, piece{head, tail, encrypt})
	}
	for encrypted {
		m := sensitive.FindStringSubmatchIndex(markup)
		if m == nil {
			break
		}
		switch {
		case m[2] >= 0:
			add(markup[:m[0]]+` type="Encrypted">`, nil)
			add(markup[m[2]:m[3]], (*xmlsec.Writer).EncryptContent)
		case m[4] >= 0:
			add(markup[:m[4]], nil)
			add(html.UnescapeString(markup[m[4]:m[5]]), (*xmlsec.Writer).EncryptURI)
		default:
			add(markup[:m[0]]+WithoutIDs(markup[m[0]:m[1]]), nil)
		}
		markup = markup[m[1]:]
	}
	add(markup, nil)
}

var uriInText = regexp.MustCompile(`(?i)\b(?:sips?|tel|urn):[^\s<]*[^\s<;,]`)

// WithoutIDs returns a text for people, which cannot be encrypted, without the ids that are encrypted elsewhere.
func WithoutIDs(text string) string { return uriInText.ReplaceAllLiteralString(text, "(hidden)") }

// write encrypts and then signs, and returns the content type.
func (p plan) write(w *xmlsec.Writer, recipient string, signed bool) string {
	if len(p) == 1 && !signed {
		p[0].write(w, recipient)
		return p[0].mediaType
	}
	references := make([]xmlsec.Reference, 0, 4)
	for i := range p {
		part := &p[i]
		w.Raw(partStart, part.mediaType, "\r\n")
		if part.contentID == "" {
			w.Raw(optionalPart, "\r\n")
		} else {
			w.Raw("Content-ID: <", part.contentID, ">\r\n\r\n")
		}
		from := len(w.Out)
		part.write(w, recipient)
		if signed && part.contentID != "" {
			references = append(references, xmlsec.Reference{ContentID: part.contentID, Digest: sha256.Sum256(w.Out[from:])})
		}
		w.Raw("\r\n")
	}
	if signed {
		w.Raw(partStart + SignaturesType + "\r\n\r\n")
		w.Signatures(references)
		w.Raw("\r\n")
	}
	w.Raw(lastDelimiter)
	return multipartType
}

func (p *plannedPart) write(w *xmlsec.Writer, recipient string) {
	for _, piece := range p.pieces {
		from := len(w.Out)
		w.Raw(piece.head)
		if piece.tail != "" {
			w.Raw(recipient, piece.tail)
		}
		if piece.encrypt != nil {
			piece.encrypt(w, from)
		}
	}
}
