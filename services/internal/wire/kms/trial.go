package kms

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/xml"
	"fmt"
	"strconv"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/wire/eccsi"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/mikey"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/sakke"
)

// Trial is a KMS for trials and tests, which derives all its keys from Seed.
type Trial struct {
	Seed    []byte
	Periods mikey.Periods
}

func (t Trial) secret(purpose string) [sha256.Size]byte {
	mac := hmac.New(sha256.New, t.Seed)
	mac.Write([]byte(purpose))
	return [sha256.Size]byte(mac.Sum(nil))
}

func (t Trial) masters() (encryption []byte, authentication eccsi.Master) {
	z := t.secret("sakke")
	return z[:], t.secret("eccsi")
}

// Init returns the response to an init request, which has the certificate.
func (t Trial) Init() []byte {
	encryption, authentication := t.masters()
	return responseXML{KMS: t.Periods.KMS, Init: &initXML{Version: "1.0.0", Certificate: certificateXML{
		Version: "1.1.0", Role: "Root", KMS: t.Periods.KMS, IDFormat: "2",
		Period: strconv.FormatUint(t.Periods.Length, 10), Offset: strconv.FormatUint(t.Periods.Offset, 10),
		PubEncKey: keyOf(sakke.PublicKey(encryption)), PubAuthKey: keyOf(authentication.PublicKey()),
	}}}.encode()
}

// KeyProv returns the response to a keyprov request, which has a user's keys for the period that at is in.
func (t Trial) KeyProv(user string, at time.Time) []byte {
	encryption, authentication := t.masters()
	period := t.Periods.At(at)
	uid := t.Periods.UID(user, period)
	ssk, pvt := authentication.Issue(uid[:], t.secret("token "+string(uid[:])))
	return responseXML{User: user, KMS: t.Periods.KMS, KeyProv: &keyProvXML{Version: "1.0.0", KeySet: keySetXML{
		Version: "1.1.0", KMS: t.Periods.KMS, User: user, UserID: keyOf(uid[:]).Hex, Period: strconv.FormatUint(period, 10),
		DecryptKey: keyOf(sakke.Issue(encryption, uid[:])), SigningKey: keyOf(ssk), Token: keyOf(pvt),
	}}}.encode()
}

func keyOf(key []byte) keyXML { return keyXML{Hex: fmt.Sprintf("%X", key)} }

type responseXML struct {
	XMLName xml.Name    `xml:"urn:3gpp:ns:mcsecKMSInterface:1.0 KmsResponse"`
	User    string      `xml:"UserUri,omitempty"`
	KMS     string      `xml:"KmsUri"`
	Init    *initXML    `xml:"KmsMessage>KmsInit"`
	KeyProv *keyProvXML `xml:"KmsMessage>KmsKeyProv"`
}

type initXML struct {
	Version     string         `xml:",attr"`
	Certificate certificateXML `xml:"KmsCertificate"`
}

type keyProvXML struct {
	Version string    `xml:",attr"`
	KeySet  keySetXML `xml:"KmsKeySet"`
}

func (r responseXML) encode() []byte {
	text, _ := xml.MarshalIndent(r, "", "  ") // it has only strings
	return fmt.Appendf(nil, "%s%s\n", xml.Header, text)
}
