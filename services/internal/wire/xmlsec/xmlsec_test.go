package xmlsec_test

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/services/internal/wire/vectortest"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/xmlsec"
)

func only(key *xmlsec.Key) xmlsec.Keys {
	return func(id xmlsec.KeyID) []*xmlsec.Key {
		if id != key.ID() && id != xmlsec.AnyKey {
			return nil
		}
		return []*xmlsec.Key{key}
	}
}

func TestTheVectorsOfAnotherImplementation(t *testing.T) {
	var v struct {
		XPK              vectortest.Hex
		ID               vectortest.Hex `json:"xpk_id"`
		Encrypts         vectortest.Hex `json:"confidentiality_key"`
		Signs            vectortest.Hex `json:"integrity_key"`
		Clear            string         `json:"info_clear"`
		Encrypted        string         `json:"info_encrypted"`
		User, Signatures string
		URIs             []struct{ Encrypted, Clear string }
		Bodies           []struct {
			ID   string `json:"content_id"`
			Body string
		} `json:"signed_bodies"`
	}
	vectortest.JSON(t, "xml-protection.json", &v)
	id := xmlsec.KeyID(binary.BigEndian.Uint32(v.ID))
	secret := xmlsec.Derive(v.XPK, id, v.User)
	if !bytes.Equal(secret[:], slices.Concat(v.Encrypts, v.Signs)) {
		t.Fatalf("the derived keys are %x", secret)
	}
	key := xmlsec.NewKey(id, secret)
	keys := only(key)

	element := regexp.MustCompile(`"Encrypted">.*KeyName>(.*)</ds:KeyName>.*<CipherValue>(.*)</CipherValue>.*</EncryptedData>`)
	if got := element.ReplaceAllStringFunc(v.Encrypted, func(markup string) string {
		m := element.FindStringSubmatch(markup)
		plain, _ := keys.DecryptContent(m[1], m[2])
		return `"Normal">` + string(plain)
	}); got != v.Clear {
		t.Errorf("the body decrypts as\n%s", got)
	}
	for _, uri := range v.URIs {
		if got, _ := keys.DecryptURI(uri.Encrypted); got != uri.Clear || !xmlsec.IsEncryptedURI(uri.Encrypted) {
			t.Errorf("%s decrypts as %q", uri.Clear, got)
		}
	}

	var references []xmlsec.Reference
	for _, part := range v.Bodies {
		if keys.Verify([]byte(v.Signatures)).Signer(part.ID, []byte(part.Body)) != key {
			t.Errorf("the signature of %s is not good", part.ID)
		}
		references = append(references, xmlsec.Reference{ContentID: part.ID, Digest: sha256.Sum256([]byte(part.Body))})
	}
	w := xmlsec.Writer{Key: key}
	w.Signatures(references)
	values := regexp.MustCompile(`<ds:SignatureValue>[^<]+`)
	if got, want := values.FindAllString(string(w.Out), -1), values.FindAllString(v.Signatures, -1); len(got) != 2 || !slices.Equal(got, want) {
		t.Errorf("the signatures are %q, want %q", got, want)
	}
}

var key = xmlsec.NewKey(0x20000001, xmlsec.Secret{1, 31: 2})

const (
	part          = `<?xml version="1.0"?> <a  y='2' x="1"/>`
	canonicalPart = `<a x="1" y="2"></a>`
	dsig          = ` xmlns="http://www.w3.org/2000/09/xmldsig#"`
	other         = ` xmlns:o="urn:other"`
)

// signatures returns a document whose SignedInfo has the given namespaces in its canonical form.
func signatures(method, namespaces, uri, digested string) string {
	digest, secret := sha256.Sum256([]byte(digested)), key.Secret()
	content := fmt.Sprintf(`%s<Reference URI="%s"><DigestValue>%s</DigestValue></Reference></SignedInfo>`, method, uri, base64.StdEncoding.EncodeToString(digest[:]))
	mac := hmac.New(sha256.New, secret[xmlsec.KeySize:])
	mac.Write([]byte("<SignedInfo" + namespaces + ">" + content))
	return `<signatures xmlns="urn:3gpp:ns:mcpttSignedDoc:1.0"` + other + "><Signature" + dsig + "><SignedInfo >" + content +
		"<SignatureValue>\n" + base64.StdEncoding.EncodeToString(mac.Sum(nil)) + "\n</SignatureValue><KeyInfo><KeyName>IAAAAQ==</KeyName></KeyInfo></Signature></signatures>"
}

func method(element, algorithm string) string {
	return "<" + element + ` Algorithm="http://www.w3.org/` + algorithm + `"></` + element + ">"
}

func TestEachFormOfSignatureIsRead(t *testing.T) {
	const inclusive, exclusive = "TR/2001/REC-xml-c14n-20010315", "2001/10/xml-exc-c14n#"
	for name, document := range map[string]string{
		"exclusive":         signatures(method("CanonicalizationMethod", exclusive), dsig, "cid:p@x", part),
		"inclusive":         signatures(method("CanonicalizationMethod", inclusive), dsig+other, "cid:p%40x", part),
		"3GPP's name":       signatures(method("CanonicalizationAlgorithm", exclusive), dsig, "p@x", part),
		"canonical digests": signatures("", dsig+other, "cid:p@x", canonicalPart),
	} {
		if only(key).Verify([]byte(document)).Signer("p@x", []byte(part)) != key {
			t.Errorf("%s: the signature is not good:\n%s", name, document)
		}
	}
}

func TestASignatureProvesOnlyWhatItCovers(t *testing.T) {
	good := signatures("", dsig+other, "cid:p@x", part)
	value := regexp.MustCompile(`<SignatureValue>\n(.{8}).*`)
	foreign := regexp.MustCompile(`<SignedInfo >.*</SignedInfo>`).FindString(signatures("", "", "cid:p@x", "<b/>"))
	for name, c := range map[string]struct{ document, id, part string }{
		"another part":         {good, "p@x", "<b/>"},
		"another Content-ID":   {good, "q@x", part},
		"another key's name":   {strings.Replace(good, "IAAAAQ", "IAAAAg", 1), "p@x", part},
		"a shortened value":    {value.ReplaceAllString(good, "<SignatureValue>$1"), "p@x", part},
		"a SignedInfo before":  {strings.Replace(good, "<SignedInfo >", foreign+"<SignedInfo >", 1), "p@x", "<b/>"},
		"a SignedInfo after":   {strings.Replace(good, "<SignatureValue>", foreign+"<SignatureValue>", 1), "p@x", "<b/>"},
		"a SignedInfo too big": {signatures(strings.Repeat("<a></a>", 200), dsig+other, "cid:p@x", part), "p@x", part},
	} {
		if only(key).Verify([]byte(c.document)).Signer(c.id, []byte(c.part)) != nil {
			t.Errorf("it is good with %s", name)
		}
	}
}

func TestAKeyPrintsNoSecret(t *testing.T) {
	if got := fmt.Sprintf("%v %+v %s", key, key, key); got != "IAAAAQ== IAAAAQ== IAAAAQ==" {
		t.Error(got)
	}
}

func FuzzVerify(f *testing.F) {
	f.Add(signatures("", dsig+other, "cid:p@x", canonicalPart), part)
	f.Add(signatures(method("CanonicalizationMethod", "2001/10/xml-exc-c14n#"), dsig, "cid:p@x", part), part)
	stranger := only(xmlsec.NewKey(key.ID(), xmlsec.Secret{}))
	f.Fuzz(func(t *testing.T, document, data string) {
		only(key).Verify([]byte(document)).Signer("p@x", []byte(data))
		if signed := stranger.Verify([]byte(document)); len(signed) > 0 {
			t.Errorf("another key signed %+v", signed)
		}
	})
}

func FuzzURI(f *testing.F) {
	f.Add("sip:alice@example.org")
	f.Add("sip:AAAA;iv=AAAA;key-id=IAAAAQ==;alg=128-aes-gcm@mc1-encryption.3gppnetwork.org")
	f.Fuzz(func(t *testing.T, uri string) {
		if plain, opened := only(key).DecryptURI(uri); opened != nil {
			t.Errorf("it opens as %q", plain)
		}
		w := xmlsec.Writer{Key: key, Out: []byte(uri)}
		w.EncryptURI(0)
		if plain, _ := only(key).DecryptURI(string(w.Out)); plain != uri {
			t.Errorf("%s decrypts as %q", w.Out, plain)
		}
	})
}
