package mcx_test

import (
	"errors"
	"regexp"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/tocsin-mcx/tocsin/services/internal/wire/mcx"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/xmlsec"
)

var (
	aliceKey = xmlsec.NewKey(0x20000001, xmlsec.Secret{1, 31: 1})
	// Whoever makes a key chooses its id.
	malloryKey = xmlsec.NewKey(0x20000001, xmlsec.Secret{2, 31: 2})
	fully      = mcx.Mode{Encrypted: true, Signed: true}
)

func bothKeys(xmlsec.KeyID) []*xmlsec.Key { return []*xmlsec.Key{malloryKey, aliceKey} }

func protected(b mcx.Body, key *xmlsec.Key, mode mcx.Mode) (contentType, body string) {
	contentType, data := b.Encode()
	contentType, pieces := mcx.NewProtector().Protect(contentType, [3]string{string(data)}, key, mode)
	return contentType, pieces[0]
}

func press() mcx.Body {
	return mcx.Body{
		Info:     &mcx.Info{RequestURI: "sip:bob@x", CallingUser: "sip:o'neil&co@x", CallingGroup: "sip:fire@x", Alert: mcx.True, FunctionalAlias: "sip:driver@x"},
		Location: fullReport(), Text: "The position is old.",
	}
}

func TestAProtectedBodyReadsAsTheClearOne(t *testing.T) {
	presence := &mcx.Presence{User: "sip:o'neil&co@x", Entries: []mcx.Entry{{ID: "sip:fire@x"}}, Notes: []string{"not_member sip:police@x"}}
	for _, service := range mcx.Services {
		for _, mode := range []mcx.Mode{fully, {Encrypted: true}, {Signed: true}} {
			for _, b := range []mcx.Body{press(), {Info: everyField()}, {Presence: presence}} {
				b.Service = service
				contentType, data := b.Encode()
				want, _ := mcx.Decode(contentType, data, service)
				contentType, body := protected(b, aliceKey, mode)
				got, err := mcx.DecodeProtected(contentType, []byte(body), service, bothKeys)
				if diff := cmp.Diff(want, got, cmpopts.IgnoreTypes(mcx.Protection{})); err != nil || diff != "" {
					t.Errorf("%v: %s\n%s", err, diff, body)
				}
				if got.Protection.Mode != mode || got.Protection.Keys[service] != aliceKey {
					t.Errorf("%+v is read as %+v", mode, got.Protection)
				}
			}
		}
	}
	for _, b := range []mcx.Body{press(), {Presence: presence}} {
		if _, body := protected(b, aliceKey, fully); regexp.MustCompile(`@x\b|"Normal"|true<`).MatchString(body) {
			t.Errorf("something is in clear:\n%s", body)
		}
	}
}

func TestATemplateIsProtectedAnewForEachRecipient(t *testing.T) {
	template, p, values := mcx.NewTemplate(press()), mcx.NewProtector(), map[string]bool{}
	for _, mode := range []mcx.Mode{fully, {Signed: true}} {
		for _, recipient := range []string{"sip:a&b@x", "sip:c@x", "sip:c@x"} {
			contentType, body := p.Protect(template.ContentType, template.For(recipient), aliceKey, mode)
			got, err := mcx.DecodeProtected(contentType, []byte(body[0]), mcx.MCPTT, bothKeys)
			if err != nil || got.Info.RequestURI != recipient || got.Protection.Mode != mode {
				t.Fatalf("%v for %s:\n%s", err, recipient, body[0])
			}
			for _, iv := range regexp.MustCompile(`<CipherValue>.{16}`).FindAllString(body[0], -1) {
				if values[iv] {
					t.Errorf("%s is used twice", iv)
				}
				values[iv] = true
			}
		}
	}
}

func TestABadSignatureCostsItsPart(t *testing.T) {
	contentType, body := protected(press(), aliceKey, mcx.Mode{Signed: true})
	decode := func(old, changed string, keys xmlsec.Keys) (mcx.Body, error) {
		return mcx.DecodeProtected(contentType, []byte(strings.Replace(body, old, changed, 1)), mcx.MCPTT, keys)
	}
	if b, err := decode(`"Emergency"`, `"NonEmergency"`, bothKeys); err != nil || b.Location != nil || !errors.Is(b.LocationErr, mcx.ErrSignature) {
		t.Errorf("an altered location gives %+v: %v", b, err)
	}
	if b, err := decode("fire", "police", bothKeys); !errors.Is(err, mcx.ErrSignature) || b.Info.Alert != mcx.True {
		t.Errorf("an altered target gives %+v: %v", b, err)
	}
	added := "--tocsin\r\nContent-Type: " + mcx.MCPTT.InfoType() + "\r\nContent-ID: <1@tocsin>\r\n\r\n<i><originated-by>sip:c@x</originated-by></i>\r\n--tocsin--"
	if _, err := decode("--tocsin--", added, bothKeys); !errors.Is(err, mcx.ErrSignature) {
		t.Errorf("an added part gives %v", err)
	}
	if b, err := decode("fire", "police", nil); err != nil || b.Protection.Signed {
		t.Errorf("a reader without keys finds %+v: %v", b.Protection, err)
	}
}

func TestAServicesPartsHaveOneKey(t *testing.T) {
	_, token := protected(mcx.Body{Info: &mcx.Info{AccessToken: "alice's"}}, aliceKey, mcx.Mode{Encrypted: true})
	contentType, body := protected(mcx.Body{Info: &mcx.Info{ClientID: "mallory's"}}, malloryKey, mcx.Mode{Encrypted: true})
	copied := regexp.MustCompile(`<mcptt-access-token.*</mcptt-access-token>`).FindString(token)
	body = strings.Replace(body, "<mcptt-client-id", copied+"<mcptt-client-id", 1)
	if _, err := mcx.DecodeProtected(contentType, []byte(body), mcx.MCPTT, bothKeys); !errors.Is(err, mcx.ErrEncrypted) {
		t.Errorf("got %v", err)
	}
}

func TestAnErrorQuotesNothingThatWasEncrypted(t *testing.T) {
	contentType, body := protected(mcx.Body{Info: &mcx.Info{AccessToken: "secret"}}, aliceKey, mcx.Mode{Encrypted: true})
	_, err := mcx.DecodeProtected(contentType, []byte(strings.ReplaceAll(body, "mcptt-access-token", "alert-ind")), mcx.MCPTT, bothKeys)
	if err == nil || strings.Contains(err.Error(), "secret") {
		t.Errorf("got %v", err)
	}
}

func TestWhatNoKeyOpensIsNotTakenAsItIs(t *testing.T) {
	for _, b := range []mcx.Body{press(), {Presence: &mcx.Presence{User: "sip:alice@x"}}} {
		contentType, body := protected(b, aliceKey, fully)
		if got, err := mcx.Decode(contentType, []byte(body), mcx.MCPTT); !errors.Is(err, mcx.ErrEncrypted) || got.Protection.HiddenAlert != (b.Info != nil) {
			t.Errorf("%+v: %v", got.Protection, err)
		}
	}
}

func FuzzDecodeProtected(f *testing.F) {
	for _, b := range []mcx.Body{press(), {Presence: &mcx.Presence{User: "sip:alice@x"}}} {
		for _, mode := range []mcx.Mode{fully, {Encrypted: true}} {
			contentType, body := protected(b, aliceKey, mode)
			f.Add(contentType, body)
		}
	}
	f.Fuzz(func(t *testing.T, contentType, body string) {
		b, err := mcx.DecodeProtected(contentType, []byte(body), mcx.MCPTT, bothKeys)
		if err == nil && b.Protection.Signed && b.Info != nil && !cmp.Equal(b.Info, press().Info) {
			t.Errorf("Alice never signed %+v", b.Info)
		}
	})
}

func BenchmarkProtect(b *testing.B) {
	template, p := mcx.NewTemplate(press()), mcx.NewProtector()
	for b.Loop() {
		p.Protect(template.ContentType, template.For("sip:bob@x"), aliceKey, fully)
	}
}
