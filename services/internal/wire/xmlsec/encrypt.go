package xmlsec

import (
	"encoding/base64"
	"net/url"
	"slices"
	"strings"
)

const (
	ivSize = 12
	// uriHost marks an encrypted URI.
	uriHost = "@mc1-encryption.3gppnetwork.org"
)

// A Writer builds protected XML with one key. It keeps its buffers from one use to the next.
type Writer struct {
	Key *Key
	// Out is what has been written.
	Out    []byte
	sealed []byte
}

// Raw writes text as it is.
func (w *Writer) Raw(pieces ...string) {
	for _, s := range pieces {
		w.Out = append(w.Out, s...)
	}
}

func (w *Writer) base64(b []byte) { w.Out = base64.StdEncoding.AppendEncode(w.Out, b) }

// encrypt replaces all that was written from an offset on, and returns it as IV | ciphertext | tag.
func (w *Writer) encrypt(from int) []byte {
	w.sealed = w.Key.aead.Seal(w.sealed[:0], nil, w.Out[from:], nil)
	w.Out = w.Out[:from]
	return w.sealed
}

// EncryptContent replaces an element's content, which was written from an offset on, with an EncryptedData.
func (w *Writer) EncryptContent(from int) {
	sealed := w.encrypt(from)
	w.Raw(`<EncryptedData xmlns="http://www.w3.org/2001/04/xmlenc#" Type="http://www.w3.org/2001/04/xmlenc#Content">`+
		`<EncryptionMethod Algorithm="http://www.w3.org/2009/xmlenc11#aes128-gcm"/>`+
		`<KeyInfo xmlns="`+signatureNamespace+`"><KeyName>`, w.Key.name, `</KeyName></KeyInfo><CipherData><CipherValue>`)
	w.base64(sealed)
	w.Raw(`</CipherValue></CipherData></EncryptedData>`)
}

// EncryptURI replaces a URI, which was written from an offset on and is not escaped, with its encrypted form.
func (w *Writer) EncryptURI(from int) {
	sealed := w.encrypt(from)
	w.Raw("sip:")
	w.base64(sealed[ivSize:])
	w.Raw(";iv=")
	w.base64(sealed[:ivSize])
	w.Raw(";key-id=", w.Key.name, ";alg=128-aes-gcm"+uriHost)
}

// DecryptContent returns the content in an EncryptedData, given its KeyName, which may be "",
// and its CipherValue. The key is the one that opened it, or nil if none did.
func (keys Keys) DecryptContent(keyName, cipherValue string) ([]byte, *Key) {
	sealed, err := decodeBase64(cipherValue)
	if err != nil {
		return nil, nil
	}
	return open(keys.named(keyName), sealed)
}

// IsEncryptedURI reports whether an attribute's value is an encrypted URI. Its host is a matter of configuration.
func IsEncryptedURI(uri string) bool {
	return strings.Contains(uri, ";iv=") && strings.Contains(uri, ";key-id=")
}

// DecryptURI returns the URI in an encrypted one, and the key that opened it, or nil if none did.
func (keys Keys) DecryptURI(uri string) (string, *Key) {
	_, uri, _ = strings.Cut(uri, ":")
	uri, _, _ = strings.Cut(uri, "@")
	uri, _ = url.PathUnescape(uri) // "" opens with no key
	text, parameters, _ := strings.Cut(uri, ";")
	values := map[string]string{}
	for parameter := range strings.SplitSeq(parameters, ";") {
		name, value, _ := strings.Cut(parameter, "=")
		values[name] = value
	}
	iv, errIV := decodeBase64(values["iv"])
	ciphertext, errText := decodeBase64(text)
	if errIV != nil || errText != nil {
		return "", nil
	}
	plain, key := open(keys.named(values["key-id"]), slices.Concat(iv, ciphertext))
	return string(plain), key
}

func open(candidates []*Key, sealed []byte) ([]byte, *Key) {
	for _, k := range candidates {
		if plain, err := k.aead.Open(nil, nil, sealed, nil); err == nil {
			return plain, k
		}
	}
	return nil, nil
}
