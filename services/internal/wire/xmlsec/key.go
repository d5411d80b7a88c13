// Package xmlsec is the cryptography of XML protection (TS 33.180 9.3): encrypted
// elements and URIs, and signatures. Package mcx applies it to bodies.
package xmlsec

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"strings"
)

// KeySize is the bytes in a CSK, an SPK, and each key derived from one.
const KeySize = 16

// KeyID names a CSK or an SPK. Whoever makes the key chooses it, so it need not be unique.
type KeyID uint32

// AnyKey is the id that Keys is asked for where content does not name its key. No CSK or SPK has it.
const AnyKey KeyID = 0

// Keys returns the keys that an id may stand for, the likeliest first.
type Keys func(KeyID) []*Key

// named returns the keys for an id in base64. It accepts a nil receiver.
func (keys Keys) named(name string) []*Key {
	id, err := decodeBase64(name)
	switch {
	case keys == nil || err != nil:
		return nil
	case len(id) == 0:
		return keys(AnyKey)
	case len(id) != 4:
		return nil
	}
	return keys(KeyID(binary.BigEndian.Uint32(id)))
}

// A Secret is the key that encrypts, followed by the key that signs.
type Secret [2 * KeySize]byte

// Derive returns the secret that an MC id uses with a CSK or an SPK (TS 33.180 F.1.4).
func Derive(xpk []byte, id KeyID, mcID string) (s Secret) {
	for i, function := range [...]byte{0x51, 0x52} {
		input := binary.BigEndian.AppendUint16(append([]byte{function}, mcID...), uint16(len(mcID)))
		input = binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint32(input, uint32(id)), 4)
		copy(s[i*KeySize:], mac(xpk, input)[sha256.Size-KeySize:])
	}
	return s
}

// A Key is a secret that is ready for use, also concurrently. It prints as its id alone.
type Key struct {
	id     KeyID
	name   string
	secret Secret
	aead   cipher.AEAD
}

// NewKey returns the key of a secret.
func NewKey(id KeyID, s Secret) *Key {
	block, _ := aes.NewCipher(s[:KeySize]) // neither call fails with this size
	aead, _ := cipher.NewGCMWithRandomNonce(block)
	return &Key{id, base64.StdEncoding.EncodeToString(binary.BigEndian.AppendUint32(nil, uint32(id))), s, aead}
}

// ID returns the key's id.
func (k *Key) ID() KeyID { return k.id }

// Secret returns what NewKey was given.
func (k *Key) Secret() Secret { return k.secret }

// String returns the id as KeyName has it.
func (k *Key) String() string { return k.name }

func mac(key, message []byte) []byte {
	h := hmac.New(sha256.New, key)
	h.Write(message)
	return h.Sum(nil)
}

// decodeBase64 allows white space, and missing padding.
func decodeBase64(text string) ([]byte, error) {
	return base64.RawStdEncoding.DecodeString(strings.TrimRight(strings.Join(strings.Fields(text), ""), "="))
}
