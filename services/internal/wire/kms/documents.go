package kms

import (
	"bytes"
	"encoding/hex"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/tocsin-mcx/tocsin/services/internal/wire/eccsi"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/mikey"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/plaintext"
)

// certificateXML is a KmsCertificate (TS 33.180 D.3.2).
type certificateXML struct {
	Version    string `xml:",attr"`
	Role       string `xml:",attr"`
	KMS        string `xml:"KmsUri"`
	Revoked    bool   `xml:",omitempty"`
	IDFormat   string `xml:"UserIdFormat"`
	Period     string `xml:"UserKeyPeriod"`
	Offset     string `xml:"UserKeyOffset"`
	PubEncKey  keyXML
	PubAuthKey keyXML
}

// keySetXML is a KmsKeySet (TS 33.180 D.3.3). Its UserID is never read, since KMSs differ in how they write it.
type keySetXML struct {
	Version    string `xml:",attr"`
	KMS        string `xml:"KmsUri"`
	User       string `xml:"UserUri"`
	UserID     string
	Period     string `xml:"KeyPeriodNo"`
	Revoked    bool   `xml:",omitempty"`
	DecryptKey keyXML `xml:"UserDecryptKey"`
	SigningKey keyXML `xml:"UserSigningKeySSK"`
	Token      keyXML `xml:"UserPubTokenPVT"`
}

type keyXML struct {
	Hex     string    `xml:",chardata"`
	Wrapped *struct{} `xml:"EncryptedKey"`
}

// decode's errors never quote the key.
func (k keyXML) decode(name string) ([]byte, error) {
	key, err := hex.DecodeString(strings.Join(strings.Fields(k.Hex), ""))
	switch {
	case k.Wrapped != nil:
		return nil, fmt.Errorf("%s is wrapped in a transport key: give it unwrapped", name)
	case err != nil || len(key) == 0:
		return nil, fmt.Errorf("%s is missing, or not hexadecimal", name)
	}
	return key, nil
}

// readDocument returns the certificates and key sets of a KMS's response, at any depth: a signed response nests them further.
func readDocument(data []byte) (certificates []certificateXML, sets []keySetXML, err error) {
	text, defect := plaintext.Decode(data, nil)
	if defect != nil {
		return nil, nil, fmt.Errorf("line %d: %s", defect.Line, defect.Reason)
	}
	d := xml.NewDecoder(bytes.NewReader(text.Bytes))
	d.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil } // all that is read is ASCII
	for err == nil {
		var token xml.Token
		token, err = d.Token()
		switch start, _ := token.(xml.StartElement); start.Name.Local {
		case "KmsCertificate":
			certificates = append(certificates, certificateXML{})
			err = d.DecodeElement(&certificates[len(certificates)-1], &start)
		case "KmsKeySet":
			sets = append(sets, keySetXML{})
			err = d.DecodeElement(&sets[len(sets)-1], &start)
		}
	}
	switch {
	case !errors.Is(err, io.EOF):
		return nil, nil, err
	case len(certificates)+len(sets) == 0:
		return nil, nil, errors.New("it has no KmsCertificate and no KmsKeySet")
	}
	return certificates, sets, nil
}

// A certificate is a KMS's public keys.
type certificate struct {
	mikey.Periods
	encryption     []byte
	authentication eccsi.PublicKey
}

func (x certificateXML) parse() (*certificate, error) {
	c := &certificate{Periods: mikey.Periods{KMS: strings.TrimSpace(x.KMS)}}
	var errLength, errOffset error
	c.Length, errLength = number(x.Period)
	if x.Offset != "" {
		c.Offset, errOffset = number(x.Offset)
	}
	switch format := strings.TrimSpace(x.IDFormat); {
	case c.KMS == "":
		return nil, errors.New("KmsUri is missing")
	case format != "" && format != "2":
		return nil, fmt.Errorf("UserIdFormat is %.20q, and only 2 is supported", format)
	case errLength != nil || errOffset != nil || c.Length == 0:
		return nil, errors.New("UserKeyPeriod and UserKeyOffset are whole seconds, the first above 0")
	}
	authentication, err := x.PubAuthKey.decode("PubAuthKey")
	if err != nil {
		return nil, err
	}
	if c.authentication, err = eccsi.ParsePublicKey(authentication); err != nil {
		return nil, fmt.Errorf("PubAuthKey is %w", err)
	}
	c.encryption, err = x.PubEncKey.decode("PubEncKey")
	return c, err
}

func number(text string) (uint64, error) { return strconv.ParseUint(strings.TrimSpace(text), 10, 64) }
