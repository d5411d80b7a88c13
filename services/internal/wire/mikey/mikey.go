// Package mikey reads the MIKEY-SAKKE I_MESSAGE by which a client uploads its client-server key
// (TS 33.180 annex E, RFC 3830, RFC 6509). It checks the form, and leaves the cryptography to package kms.
package mikey

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/wire/eccsi"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/sakke"
)

// MaxSize is the most bytes in a message. One has about 700.
const MaxSize = 8 << 10

// Message is an I_MESSAGE.
type Message struct {
	// KeyID names the key. Its top four bits give the key's purpose.
	KeyID             uint32
	Time              time.Time
	Sender, Recipient Party
	// Encapsulated is the key, encrypted for the recipient with SAKKE.
	Encapsulated []byte
	// Signature is the sender's ECCSI signature of Signed.
	Signed, Signature []byte
}

// A Party has a URI or, if its identity is hidden (TS 33.180 E.7), a UID.
type Party struct {
	URI string
	UID UID
	// KMS is the URI of the KMS that issued its keys, or "" if the message does not say.
	KMS string
}

// IsCSK reports whether the key is a client-server key (TS 33.180 annex G).
func (m *Message) IsCSK() bool { return m.KeyID>>28 == 2 }

// Payload types (RFC 3830 6.1, RFC 6043 6.1, RFC 6509 4.1).
const (
	payloadSignature = 4
	payloadTime      = 5
	payloadID        = 6
	payloadPolicy    = 10
	payloadRandom    = 11
	payloadRole      = 14
	payloadExtension = 21
	payloadSAKKE     = 26
)

const (
	version        = 1
	dataTypeSAKKE  = 26
	signatureECCSI = 2
)

var errShort = errors.New("the message is cut short")

// Parse reads a message, which may be in base64, as some clients send it without saying so.
func Parse(data []byte) (*Message, error) {
	if len(data) > MaxSize {
		return nil, fmt.Errorf("the message has more than %d bytes", MaxSize)
	}
	if len(data) > 0 && data[0] != version {
		text := bytes.TrimPrefix(bytes.Join(bytes.Fields(data), nil), []byte("mikey")) // RFC 4567's prefix
		var err error
		if data, err = base64.RawStdEncoding.AppendDecode(nil, bytes.TrimRight(text, "=")); err != nil {
			return nil, errors.New("the message is neither MIKEY nor base64")
		}
	}
	m, r := new(Message), &reader{rest: data}
	next, err := m.readHeader(r)
	for err == nil && !r.short && next != payloadSignature {
		payload := next
		next = r.number(1)
		err = m.readPayload(payload, r)
	}
	signatureHeader := r.number(2)
	m.Signed, m.Signature = data[:len(data)-len(r.rest)], r.take(eccsi.SignatureSize)
	switch {
	case err != nil:
		return nil, err
	case r.short:
		return nil, errShort
	case signatureHeader != signatureECCSI<<12|eccsi.SignatureSize:
		return nil, errors.New("the signature is not ECCSI's")
	case m.Time.IsZero() || m.Encapsulated == nil || !m.Sender.named() || !m.Recipient.named():
		return nil, errors.New("the message needs a time, a sender, a recipient and a SAKKE payload")
	}
	return m, nil
}

func (p Party) named() bool { return p.URI != "" || p.UID != UID{} }

func (m *Message) readHeader(r *reader) (next int, err error) {
	if r.number(1) != version || r.number(1) != dataTypeSAKKE {
		return 0, errors.New("the message is not MIKEY-SAKKE's I_MESSAGE")
	}
	next = r.number(1)
	r.take(1) // the PRF
	m.KeyID = binary.BigEndian.Uint32(r.take(4))
	switch sessions, mapType := r.number(1), r.number(1); mapType {
	case 0: // SRTP-ID
		r.take(9 * sessions)
	case 1: // empty
	case 2: // GENERIC-ID
		for range sessions {
			r.take(2)
			r.take(r.number(1) & 0x7f) // policies
			r.take(r.number(2))        // session data
			r.take(r.number(1))        // SPI
		}
	default:
		return 0, fmt.Errorf("unknown session map type %d", mapType)
	}
	return next, nil
}

func (m *Message) readPayload(payload int, r *reader) error {
	switch payload {
	case payloadTime:
		size, known := map[int]int{0: 8, 1: 8, 3: 4}[r.number(1)] // NTP-UTC, NTP, NTP-UTC-32
		if !known {
			return errors.New("the timestamp is not a time")
		}
		m.Time = fromNTP(binary.BigEndian.Uint32(r.take(size)))
	case payloadRandom:
		r.take(r.number(1))
	case payloadRole:
		role, _ := r.number(1), r.number(1)
		return m.setIdentity(role, r.take(r.number(2)))
	case payloadPolicy:
		r.take(2)
		r.take(r.number(2))
	case payloadID, payloadExtension:
		r.take(1)
		r.take(r.number(2))
	case payloadSAKKE:
		parameters, _ := r.number(1), r.number(1)
		m.Encapsulated = r.take(r.number(2))
		if !r.short && (parameters != 1 || len(m.Encapsulated) != sakke.EncapsulatedSize) {
			return errors.New("the SAKKE payload is not of parameter set 1")
		}
	case 0:
		return errors.New("the message is not signed")
	default:
		return fmt.Errorf("unknown payload type %d", payload)
	}
	return nil
}

func (m *Message) setIdentity(role int, id []byte) error {
	party := &m.Recipient
	if role == 1 || role == 6 || role == 8 {
		party = &m.Sender
	}
	switch role {
	case 1, 2:
		party.URI = string(id)
	case 6, 7:
		party.KMS = string(id)
	case 8, 9:
		if len(id) != len(party.UID) {
			return fmt.Errorf("a hidden identity has %d bytes", len(party.UID))
		}
		party.UID = UID(id)
	}
	return nil
}

// A reader yields zeros past the end, and notes that it did, so that fields can be read without a check for each.
type reader struct {
	rest  []byte
	short bool
}

func (r *reader) take(n int) []byte {
	if n > len(r.rest) {
		r.rest, r.short = nil, true
		return make([]byte, n)
	}
	taken := r.rest[:n]
	r.rest = r.rest[n:]
	return taken
}

func (r *reader) number(size int) (n int) {
	for _, b := range r.take(size) {
		n = n<<8 | int(b)
	}
	return n
}
