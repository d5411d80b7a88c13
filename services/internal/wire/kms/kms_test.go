package kms

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/tocsin-mcx/tocsin/services/internal/wire/mikey"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/vectortest"
)

func elements(name string, fields map[string]any) []byte {
	text := "<" + name + ">"
	for field, value := range fields {
		if n, ok := value.(float64); ok {
			value = int64(n)
		}
		text += fmt.Sprintf("<%s>%v</%[1]s>", field, value)
	}
	return []byte(text + "</" + name + ">")
}

func TestBothVendorsUploadsOpen(t *testing.T) {
	var vectors struct {
		Uploads []struct {
			Vendor              string
			KMS, Client, Server map[string]any
			Message             []byte `json:"i_message"`
			CSK                 vectortest.Hex
		}
	}
	vectortest.JSON(t, "csk-upload.json", &vectors)
	if len(vectors.Uploads) < 2 {
		t.Fatalf("there are %d uploads", len(vectors.Uploads))
	}
	for _, v := range vectors.Uploads {
		t.Run(v.Vendor, func(t *testing.T) {
			keys, err := Load(map[string][]byte{"init": elements("KmsCertificate", v.KMS), "keyprov": elements("KmsKeySet", v.Server)}, nil)
			if err != nil {
				t.Fatal(err)
			}
			m, err := mikey.Parse(v.Message)
			if err != nil {
				t.Fatal(err)
			}
			upload, err := keys.Verify(m)
			if err != nil {
				t.Fatal(err)
			}
			if want := upload.Periods.UID(v.Client["UserUri"].(string), upload.Period); upload.Sender != want {
				t.Errorf("the sender is %x, want %x", upload.Sender, want)
			}
			if csk, err := upload.Open(); err != nil || !bytes.Equal(csk, v.CSK) {
				t.Errorf("the key is %x: %v", csk, err)
			}
			m.Signed[7] ^= 1
			if _, err := keys.Verify(m); err == nil {
				t.Error("the signature is good for another key id")
			}
		})
	}
}

func TestAVendorsDocumentsAreRead(t *testing.T) {
	certificates, _, errInit := readDocument(vectortest.File(t, "kms-init.xml"))
	_, sets, errKeys := readDocument(vectortest.File(t, "kms-keyprov.xml"))
	if errInit != nil || errKeys != nil || len(certificates) != 1 || len(sets) != 1 {
		t.Fatalf("%d certificates (%v), %d key sets (%v)", len(certificates), errInit, len(sets), errKeys)
	}
	c, errInit := certificates[0].parse()
	key, errKeys := sets[0].DecryptKey.decode("")
	if errInit != nil || errKeys != nil || c.KMS != sets[0].KMS || len(key) != len(c.encryption) {
		t.Errorf("%+v (%v), a key of %d bytes (%v)", c, errInit, len(key), errKeys)
	}
}

const day = 24 * time.Hour

var (
	trial = Trial{[]byte("seed"), mikey.Periods{KMS: "kms.example", Length: 86400}}
	noon  = time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)
)

func TestADefectInADocumentIsNamedAndNoKeyIsQuoted(t *testing.T) {
	certificate, keys := string(trial.Init()), string(trial.KeyProv("mcx.example", noon))
	secret := regexp.MustCompile(`<UserDecryptKey>(\w+)`).FindStringSubmatch(keys)[1]
	for want, change := range map[string][2]string{
		"b.xml: XML syntax error":           {"</KmsKeySet>", ""},
		"b.xml: it has no KmsCertificate":   {"KmsKeySet", "Other"},
		"there are 0 KmsKeySets":            {"<KeyPeriodNo>", "<Revoked>true</Revoked><KeyPeriodNo>"},
		"there is no KmsCertificate of":     {"<UserIdFormat>", "<Revoked>true</Revoked><UserIdFormat>"},
		"only 2 is supported":               {">2</UserIdFormat>", ">1</UserIdFormat>"},
		"the first above 0":                 {">86400<", ">0<"},
		"PubAuthKey is not a point":         {"<PubAuthKey>04", "<PubAuthKey>05"},
		"not issued for this identity":      {"mcx.example", "other.example"},
		"UserDecryptKey is missing, or not": {secret, secret + "Z"},
		"wrapped in a transport key":        {secret, "<EncryptedKey/>"},
	} {
		r := strings.NewReplacer(change[0], change[1])
		_, err := Load(map[string][]byte{"a.xml": []byte(r.Replace(certificate)), "b.xml": []byte(r.Replace(keys))}, nil)
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), secret[2:18]) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestWhatIsSealedOpensWhereverItsKeySetIsOrWasLoaded(t *testing.T) {
	certificate, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().Bytes(trial.Init())
	if err != nil {
		t.Fatal(err)
	}
	today, tomorrow := trial.KeyProv("mcx.example", noon), trial.KeyProv("mcx.example", noon.Add(day))
	load := func(previous *Keys, sets ...[]byte) *Keys {
		keys, err := Load(map[string][]byte{"init": certificate, "keyprov": bytes.Join(sets, nil)}, previous)
		if err != nil {
			t.Fatal(err)
		}
		return keys
	}
	both, later := load(nil, tomorrow, today), load(nil, tomorrow)
	if got, none := both.Remaining(noon), later.Remaining(noon); got != day+day/2 || none != 0 {
		t.Errorf("the keys last for %v, and tomorrow's alone for %v", got, none)
	}
	sealed := both.Seal([]byte("secret"), "alice", noon)
	if got, err := load(both, tomorrow).Unseal(sealed, "alice"); string(got) != "secret" || bytes.Contains(sealed, got) {
		t.Errorf("after a reload %q opens as %q: %v", sealed, got, err)
	}
	if _, err := later.Unseal(both.Seal(nil, "alice", noon.Add(day)), "alice"); err != nil {
		t.Errorf("in another process: %v", err)
	}
	_, errSet := later.Unseal(sealed, "alice")
	_, errContext := both.Unseal(sealed, "bob")
	_, errShort := both.Unseal(sealed[:9], "alice")
	for _, err := range []error{errSet, errContext, errShort} {
		if !errors.Is(err, ErrSealed) {
			t.Errorf("without the key set: %v; for another user: %v; cut short: %v", errSet, errContext, errShort)
		}
	}
}

func FuzzDocument(f *testing.F) {
	f.Add(trial.Init())
	f.Add(trial.KeyProv("mcx.example", noon))
	f.Fuzz(func(t *testing.T, data []byte) {
		certificates, _, _ := readDocument(data)
		for _, x := range certificates {
			if c, err := x.parse(); err == nil && !c.End(c.At(noon)).After(noon) {
				t.Errorf("the present period of %+v is over", c.Periods)
			}
		}
	})
}
