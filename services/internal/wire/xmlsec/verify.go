package xmlsec

import (
	"bytes"
	"cmp"
	"crypto/hmac"
	"crypto/sha256"
	"net/url"
	"slices"
	"strings"

	"github.com/beevik/etree"
	dsig "github.com/russellhaering/goxmldsig"
	"github.com/russellhaering/goxmldsig/etreeutils"
)

// Limits on what is canonicalised. A SignedInfo is, before anything has been proved.
const (
	maxSignaturesSize = 16 << 10
	maxSignatures     = 8
	maxSignedInfo     = 256 // by weight
	maxCanonicalPart  = 1024
)

// Signed holds what good signatures say of a body's parts.
type Signed []signedPart

type signedPart struct {
	contentID string
	digest    []byte
	key       *Key
	// transform is the reference's last Transform, or nil.
	transform *etree.Element
}

// Verify reads a signatures document, and passes over each signature that no key made.
//
// Only HMAC-SHA-256 and SHA-256 are computed, whatever the document says, so it cannot choose a weaker
// algorithm or a shorter output. References are read from the very element that was verified.
func (keys Keys) Verify(document []byte) (signed Signed) {
	doc := etree.NewDocument()
	if len(document) > maxSignaturesSize || doc.ReadFromBytes(document) != nil || doc.Root() == nil {
		return nil
	}
	signatures := doc.Root().SelectElements("Signature")
	for _, signature := range signatures[:min(len(signatures), maxSignatures)] {
		key := keys.signerOf(signature)
		if key == nil {
			continue
		}
		for _, reference := range child(signature, "SignedInfo").SelectElements("Reference") {
			id, _ := url.PathUnescape(strings.TrimPrefix(reference.SelectAttrValue("URI", ""), "cid:"))
			part := signedPart{contentID: strings.Trim(id, "<>"), key: key}
			part.digest, _ = decodeBase64(text(child(reference, "DigestValue"))) // a wrong one matches nothing
			if transforms := reference.FindElements("Transforms/Transform"); len(transforms) > 0 {
				part.transform = transforms[len(transforms)-1]
			}
			signed = append(signed, part)
		}
	}
	return signed
}

func (keys Keys) signerOf(signature *etree.Element) *Key {
	info := child(signature, "SignedInfo")
	value, err := decodeBase64(text(child(signature, "SignatureValue")))
	candidates := keys.named(text(child(child(signature, "KeyInfo"), "KeyName")))
	if info == nil || err != nil || len(candidates) == 0 || weight(info) > maxSignedInfo {
		return nil
	}
	// TS 36.579-1 has the second name.
	canonical, err := canonicalize(info, cmp.Or(child(info, "CanonicalizationMethod"), child(info, "CanonicalizationAlgorithm")))
	if err != nil {
		return nil
	}
	for _, k := range candidates {
		if hmac.Equal(value, mac(k.secret[KeySize:], canonical)) {
			return k
		}
	}
	return nil
}

// Signer returns the key that signed a part, or nil. The digest may be of its bytes, or of its canonical form.
func (signed Signed) Signer(contentID string, data []byte) *Key {
	i := slices.IndexFunc(signed, func(s signedPart) bool { return s.contentID == contentID })
	if i < 0 {
		return nil
	}
	s := signed[i]
	matches := func(form []byte) bool {
		digest := sha256.Sum256(form)
		return bytes.Equal(digest[:], s.digest)
	}
	if matches(data) {
		return s.key
	}
	doc := etree.NewDocument()
	if doc.ReadFromBytes(data) != nil || doc.Root() == nil || weight(doc.Root()) > maxCanonicalPart {
		return nil
	}
	if canonical, err := canonicalize(doc.Root(), s.transform); err == nil && matches(canonical) {
		return s.key
	}
	return nil
}

// canonicalize applies the method that an element names. Without one it is inclusive C14N 1.0.
func canonicalize(e, method *etree.Element) ([]byte, error) {
	var algorithm, prefixes string
	if method != nil {
		algorithm = method.SelectAttrValue("Algorithm", strings.TrimSpace(method.Text()))
	}
	if inclusive := child(method, "InclusiveNamespaces"); inclusive != nil {
		prefixes = inclusive.SelectAttrValue("PrefixList", "")
	}
	context, err := etreeutils.NSBuildParentContext(e)
	if err != nil {
		return nil, err
	}
	if e, err = etreeutils.NSDetatch(context, e); err != nil {
		return nil, err
	}
	// C14N 1.1 differs from 1.0 only in xml:id and xml:base, which these documents do not have.
	switch exclusive, comments := strings.Contains(algorithm, "xml-exc-c14n"), strings.HasSuffix(algorithm, "#WithComments"); {
	case exclusive && comments:
		return dsig.MakeC14N10ExclusiveWithCommentsCanonicalizerWithPrefixList(prefixes).Canonicalize(e)
	case exclusive:
		return dsig.MakeC14N10ExclusiveCanonicalizerWithPrefixList(prefixes).Canonicalize(e)
	case comments:
		return dsig.MakeC14N10WithCommentsCanonicalizer().Canonicalize(e)
	}
	return dsig.MakeC14N10RecCanonicalizer().Canonicalize(e)
}

// weight counts an element's descendants and attributes, and its ancestors' attributes, which canonical forms copy.
func weight(e *etree.Element) (n int) {
	for ancestor := e.Parent(); ancestor != nil; ancestor = ancestor.Parent() {
		n += len(ancestor.Attr)
	}
	for queue := []*etree.Element{e}; len(queue) > 0; queue = append(queue[1:], queue[0].ChildElements()...) {
		n += 1 + len(queue[0].Attr) + len(queue[0].Child)
	}
	return n
}

// child and text accept nil.
func child(e *etree.Element, name string) *etree.Element {
	if e == nil {
		return nil
	}
	return e.SelectElement(name)
}

func text(e *etree.Element) string {
	if e == nil {
		return ""
	}
	return e.Text()
}
