package protect

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"html"
	"regexp"
	"slices"
	"strings"

	"github.com/tocsin-mcx/tocsin/tools/internal/handset"
)

// A Key is a CSK or an SPK, as one identity uses it.
type Key struct {
	// Secrets holds the key, and those derived from it to encrypt and to sign.
	Secrets [3][]byte
	// Upload is a CSK's MIKEY message.
	Upload []byte

	name string
	aead cipher.AEAD
}

var b64 = base64.StdEncoding.EncodeToString

func mac(key, message []byte) []byte {
	h := hmac.New(sha256.New, key)
	h.Write(message)
	return h.Sum(nil)
}

// NewKey derives an identity's keys (TS 33.180 F.1.4).
func NewKey(xpk, id []byte, identity string) *Key {
	derive := func(function byte) []byte { return mac(xpk, lengthAfter(function, []byte(identity), id))[16:] }
	k := &Key{Secrets: [3][]byte{xpk, derive(0x51), derive(0x52)}, name: b64(id)}
	block, _ := aes.NewCipher(k.Secrets[1]) // the size is right
	k.aead, _ = cipher.NewGCMWithRandomNonce(block)
	return k
}

// SignOn protects a request that signs on, and adds the upload.
func (k *Key) SignOn(r handset.Request) handset.Request { return k.Uploading(k.Protect(r)) }

// Uploading adds the upload to a request, in binary.
func (k *Key) Uploading(r handset.Request) handset.Request {
	r.Parts = append(slices.Clone(r.Parts), handset.Part{Type: "application/mikey", Content: string(k.Upload)})
	return r
}

// Protect encrypts and signs a request.
func (k *Key) Protect(r handset.Request) handset.Request { return k.Sign(k.Encrypt(r)) }

var (
	clearElement = regexp.MustCompile(`(?: type="Normal"|(<longitude|<latitude))>(<[^<]*</[^>]*>)`)
	clearURI     = regexp.MustCompile(`( (?:entity|group|functionalAliasID)=")([^"]*)`)
)

func replace(text string, pattern *regexp.Regexp, with func(groups []string) string) string {
	return pattern.ReplaceAllStringFunc(text, func(match string) string { return with(pattern.FindStringSubmatch(match)) })
}

// Encrypt encrypts a request's wrapped elements, coordinates and URI attributes.
func (k *Key) Encrypt(r handset.Request) handset.Request {
	r.Parts = slices.Clone(r.Parts)
	for i, part := range r.Parts {
		text := replace(part.Content, clearElement, func(m []string) string {
			return m[1] + ` type="Encrypted"><e:EncryptedData xmlns:e="http://www.w3.org/2001/04/xmlenc#">` +
				`<d:KeyInfo xmlns:d="http://www.w3.org/2000/09/xmldsig#"><d:KeyName>` + k.name + `</d:KeyName></d:KeyInfo>` +
				`<e:CipherData><e:CipherValue>` + b64(k.aead.Seal(nil, nil, []byte(m[2]), nil)) + `</e:CipherValue></e:CipherData></e:EncryptedData>`
		})
		r.Parts[i].Content = replace(text, clearURI, func(m []string) string {
			sealed := k.aead.Seal(nil, nil, []byte(html.UnescapeString(m[2])), nil)
			return fmt.Sprintf("%ssip:%s;iv=%s;key-id=%s;alg=128-aes-gcm@mc1-encryption.3gppnetwork.org", m[1], b64(sealed[12:]), b64(sealed[:12]), k.name)
		})
	}
	return r
}

// Sign adds a signature of each part. Unlike the server's, they are in inclusive canonical form.
func (k *Key) Sign(r handset.Request) handset.Request {
	const namespace = ` xmlns="http://www.w3.org/2000/09/xmldsig#"`
	document := `<signatures xmlns="urn:3gpp:ns:mcpttSignedDoc:1.0">`
	r.Parts = slices.Clone(r.Parts)
	for i, part := range r.Parts {
		r.Parts[i].Type += fmt.Sprintf("\r\nContent-ID: <part%d@handset>", i)
		info := fmt.Sprintf(`><CanonicalizationMethod Algorithm="http://www.w3.org/TR/2001/REC-xml-c14n-20010315"></CanonicalizationMethod>`+
			`<SignatureMethod Algorithm="http://www.w3.org/2001/04/xmldsig-more#hmac-sha256"></SignatureMethod><Reference URI="cid:part%d@handset">`+
			`<DigestMethod Algorithm="http://www.w3.org/2001/04/xmlenc#sha256"></DigestMethod><DigestValue>%s</DigestValue></Reference></SignedInfo>`,
			i, b64(hash([]byte(part.Content))))
		document += fmt.Sprintf("<Signature%s><SignedInfo%s<SignatureValue>%s</SignatureValue><KeyInfo><KeyName>%s</KeyName></KeyInfo></Signature>",
			namespace, info, b64(mac(k.Secrets[2], []byte("<SignedInfo"+namespace+info))), k.name)
	}
	r.Parts = append(r.Parts, handset.Part{Type: signaturesType, Content: document + "</signatures>"})
	return r
}

const signaturesType = "application/vnd.3gpp.mcptt-signed+xml"

var (
	signature        = regexp.MustCompile(`(<ds:SignedInfo .*?URI="cid:(.*?)".*?<ds:DigestValue>(.*?)<.*?</ds:SignedInfo>)<ds:SignatureValue>(.*?)<`)
	encryptedElement = regexp.MustCompile(`"Encrypted"><EncryptedData .*?<KeyName>(.*?)<.*?<CipherValue>(.*?)<.*?</EncryptedData>`)
	encryptedURI     = regexp.MustCompile(`"sip:([^";]*);iv=([^;]*);key-id=([^;]*);alg=128-aes-gcm@mc1-encryption.3gppnetwork.org"`)
)

// Open returns a message from the server in clear. It fails unless every XML part is signed with the key, and all that can be is encrypted.
func (k *Key) Open(m handset.Message) (handset.Message, error) {
	if strings.Contains(m.Raw, `type="Normal"`) || strings.Contains(m.Body(), `="sip:`) != encryptedURI.MatchString(m.Body()) {
		return m, errors.New("a value is in clear")
	}
	if err := k.Verify(m); err != nil {
		return m, err
	}
	return k.Decrypt(m)
}

// Verify fails unless every XML part is signed with the key.
func (k *Key) Verify(m handset.Message) error {
	parts := m.Parts()
	signatures := signature.FindAllStringSubmatch(parts[signaturesType], -1)
	for mediaType, content := range parts {
		if strings.HasSuffix(mediaType, "+xml") && mediaType != signaturesType && !slices.ContainsFunc(signatures, func(s []string) bool {
			return s[4] == b64(mac(k.Secrets[2], []byte(s[1]))) && s[3] == b64(hash([]byte(content))) &&
				strings.Contains(m.Raw, "Content-ID: <"+s[2]+">\r\n\r\n"+content)
		}) {
			return fmt.Errorf("%s has no good signature", mediaType)
		}
	}
	return nil
}

// Decrypt returns a message with its encrypted values in clear.
func (k *Key) Decrypt(m handset.Message) (_ handset.Message, err error) {
	open := func(name, value string) string {
		plain, failure := k.DecryptValue(value)
		if failure != nil || name != k.name {
			err = fmt.Errorf("%s, of the key %s, does not open", value, name)
		}
		return plain
	}
	m.Raw = replace(m.Raw, encryptedElement, func(g []string) string { return `"Normal">` + open(g[1], g[2]) })
	// The IV's 12 bytes need no padding, so the two texts join.
	m.Raw = replace(m.Raw, encryptedURI, func(g []string) string { return `"` + html.EscapeString(open(g[3], g[2]+g[1])) + `"` })
	return m, err
}

// DecryptValue opens one CipherValue.
func (k *Key) DecryptValue(value string) (string, error) {
	sealed, _ := base64.StdEncoding.DecodeString(value) // what is damaged does not open
	plain, err := k.aead.Open(nil, nil, sealed, nil)
	return string(plain), err
}
