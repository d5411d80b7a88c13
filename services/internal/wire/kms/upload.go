package kms

import (
	"errors"
	"fmt"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/wire/mikey"
)

// An Upload is a client's key, still encrypted, with a signature that is good.
type Upload struct {
	// Sender is the signer's identifier in Period of Periods.
	Sender  mikey.UID
	Periods mikey.Periods
	Period  uint64

	encapsulated []byte
	recipients   []*keySet
}

// Verify checks that a message is for this server, and was signed by a user of a KMS that it trusts.
// That takes about a hundredth of the work of Open, so a forgery is cheap to refuse.
func (k *Keys) Verify(m *mikey.Message) (*Upload, error) {
	u := &Upload{encapsulated: m.Encapsulated}
	for _, set := range k.sets {
		if set.period == set.issuer.At(m.Time) && set.uid == set.issuer.identify(m.Recipient, m.Time) {
			u.recipients = append(u.recipients, set)
		}
	}
	if len(u.recipients) == 0 {
		return nil, errors.New("the server has no key for that recipient and key period")
	}
	err := fmt.Errorf("the server has no certificate of the KMS %.60q", m.Sender.KMS)
	for _, c := range k.certificatesOf(m.Sender.KMS) {
		u.Sender, u.Periods, u.Period = c.identify(m.Sender, m.Time), c.Periods, c.At(m.Time)
		if c.authentication.Verify(u.Sender[:], m.Signed, m.Signature) {
			return u, nil
		}
		err = errors.New("the signature is not the sender's")
	}
	return nil, err
}

func (c *certificate) identify(p mikey.Party, t time.Time) mikey.UID {
	if p.URI == "" {
		return p.UID
	}
	return c.UID(p.URI, c.At(t))
}

// Open returns the uploaded key. It takes a core for some tens of milliseconds.
func (u *Upload) Open() (key []byte, err error) {
	for _, set := range u.recipients {
		if key, err = set.receiver.Open(u.encapsulated); err == nil {
			break
		}
	}
	return key, err
}
