package mcx

import (
	"cmp"
	"encoding/xml"
	"slices"
	"strings"

	"github.com/tocsin-mcx/tocsin/services/internal/wire/xmlsec"
)

// The media types of XML protection. All three services use them.
const (
	UploadType     = "application/mikey"
	SignaturesType = vendorPrefix + "mcptt-signed+xml"
)

// maxKeyIDs bounds the look-ups that one body can cause.
const maxKeyIDs = len(Services) + 1

// Protection is what a received body showed of XML protection (TS 24.379 6.6).
type Protection struct {
	Mode
	// Keys holds the key of each service's parts, or nil. Whose key it is, the reader must check.
	Keys [len(Services)]*xmlsec.Key
	// Forged says that the body has signatures, and that an info or presence part has no good one.
	Forged bool
	// HiddenAlert says that no key opened alert-ind, so that the request is a press or a cancel.
	HiddenAlert bool
}

// Uploads returns a body's MIKEY messages.
func Uploads(contentType string, data []byte) (uploads [][]byte) {
	parts, _ := appendParts(nil, contentType, "", data, 0) // Decode reports it
	for _, p := range parts {
		if p.mediaType == UploadType {
			uploads = append(uploads, p.data)
		}
	}
	return uploads
}

// An opener verifies and decrypts the parts of one body.
type opener struct {
	found  *Protection
	keys   xmlsec.Keys
	known  map[xmlsec.KeyID][]*xmlsec.Key
	signed xmlsec.Signed
}

func newOpener(found *Protection, keys xmlsec.Keys, parts []part) *opener {
	o := &opener{found: found, keys: keys}
	i := slices.IndexFunc(parts, func(p part) bool {
		return strings.HasPrefix(p.mediaType, vendorPrefix) && strings.HasSuffix(p.mediaType, "-signed+xml")
	})
	if i >= 0 && keys != nil {
		found.Signed, o.signed = true, xmlsec.Keys(o.lookUp).Verify(parts[i].data)
	}
	return o
}

func (o *opener) lookUp(id xmlsec.KeyID) []*xmlsec.Key {
	if _, asked := o.known[id]; !asked && o.keys != nil && len(o.known) < maxKeyIDs {
		if o.known == nil {
			o.known = map[xmlsec.KeyID][]*xmlsec.Key{}
		}
		o.known[id] = o.keys(id)
	}
	return o.known[id]
}

// uses notes the key of a service's parts. It refuses a second one, so that nobody can sign
// with their own key what they have copied of another's.
func (o *opener) uses(key *xmlsec.Key, s Service) bool {
	o.found.Keys[s] = cmp.Or(o.found.Keys[s], key)
	return key != nil && o.found.Keys[s] == key
}

// open parses a part, verifies it, and decrypts what it can. An element that stays
// encrypted is left for its reader, who knows whether the rest can do without it.
func (o *opener) open(p part, s Service) (*node, error) {
	root, err := parseXML(p.data, p.charset)
	if err != nil {
		return nil, err
	}
	if o.found.Signed && !o.uses(o.signed.Signer(p.contentID, p.data), s) {
		if p.mediaType == s.LocationType() {
			return nil, ErrSignature // it costs only the position
		}
		o.found.Forged = true
	}
	return root, o.decrypt(root, s)
}

func (o *opener) decrypt(n *node, s Service) error {
	for i, a := range n.attrs {
		if xmlsec.IsEncryptedURI(a.Value) {
			uri, key := xmlsec.Keys(o.lookUp).DecryptURI(a.Value)
			if !o.uses(key, s) {
				return ErrEncrypted
			}
			n.attrs[i].Value, o.found.Encrypted = strings.ToValidUTF8(uri, "\uFFFD"), true
		}
	}
	for i, child := range slices.Backward(n.children) {
		if child.name != "encrypteddata" {
			if err := o.decrypt(child, s); err != nil {
				return err
			}
		} else if content := o.content(child, s); content != nil {
			n.children, n.text = slices.Replace(n.children, i, i+1, content.children...), append(n.text, content.text...)
			n.walk(func(n *node) { n.decrypted = true })
			n.attrs = slices.DeleteFunc(n.attrs, func(a xml.Attr) bool { return strings.EqualFold(a.Value, "Encrypted") })
		} else if n.name == "alert-ind" {
			o.found.HiddenAlert = true
		}
	}
	return nil
}

// content returns a node that holds what an EncryptedData does, or nil.
func (o *opener) content(encrypted *node, s Service) *node {
	plain, key := xmlsec.Keys(o.lookUp).DecryptContent(encrypted.find("keyname").value(), encrypted.find("ciphervalue").value())
	if !o.uses(key, s) {
		return nil
	}
	o.found.Encrypted = true
	content, _ := parseXML(slices.Concat([]byte("<content>"), plain, []byte("</content>")), "")
	return content
}
