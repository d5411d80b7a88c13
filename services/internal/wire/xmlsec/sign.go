package xmlsec

import (
	"crypto/hmac"
	"crypto/sha256"
)

const signatureNamespace = "http://www.w3.org/2000/09/xmldsig#"

// A Reference is a part of a body that is to be signed.
type Reference struct {
	// ContentID needs no escaping, in a URI or in XML.
	ContentID string
	// Digest is the SHA-256 of the part's bytes, as sent.
	Digest [sha256.Size]byte
}

// Signatures writes the document that signs parts (TS 24.379 F.6).
// Each SignedInfo is written in its canonical form, so that signing needs no parser.
func (w *Writer) Signatures(parts []Reference) {
	signer := hmac.New(sha256.New, w.Key.secret[KeySize:])
	w.Raw(`<?xml version="1.0" encoding="UTF-8"?><signatures xmlns="urn:3gpp:ns:mcpttSignedDoc:1.0">`)
	for i := range parts {
		w.Raw(`<ds:Signature xmlns:ds="` + signatureNamespace + `">`)
		from := len(w.Out)
		w.Raw(`<ds:SignedInfo xmlns:ds="`+signatureNamespace+`">`+
			`<ds:CanonicalizationMethod Algorithm="http://www.w3.org/2001/10/xml-exc-c14n#"></ds:CanonicalizationMethod>`+
			`<ds:SignatureMethod Algorithm="http://www.w3.org/2001/04/xmldsig-more#hmac-sha256"></ds:SignatureMethod>`+
			`<ds:Reference URI="cid:`, parts[i].ContentID, `">`+
			`<ds:DigestMethod Algorithm="http://www.w3.org/2001/04/xmlenc#sha256"></ds:DigestMethod><ds:DigestValue>`)
		w.base64(parts[i].Digest[:])
		w.Raw(`</ds:DigestValue></ds:Reference></ds:SignedInfo>`)
		if i > 0 {
			signer.Reset()
		}
		signer.Write(w.Out[from:])
		w.sealed = signer.Sum(w.sealed[:0])
		w.Raw(`<ds:SignatureValue>`)
		w.base64(w.sealed)
		w.Raw(`</ds:SignatureValue><ds:KeyInfo><ds:KeyName>`, w.Key.name, `</ds:KeyName></ds:KeyInfo></ds:Signature>`)
	}
	w.Raw(`</signatures>`)
}
