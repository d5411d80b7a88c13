package kms

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/sha256"
	"errors"
	"time"
)

// A sealer encrypts for storage, with a key derived from a key set's. So every process that has the
// set can open what another sealed, without a further secret to share and without a pairing.
type sealer struct {
	id sealerID
	cipher.AEAD
}

type sealerID [8]byte

// ErrSealed means that the key set with which something was sealed is not loaded, or that it was altered.
var ErrSealed = errors.New("it was sealed with a key set that is not loaded")

// None of these calls can fail with these sizes.
func newSealer(secret []byte) *sealer {
	const keySize = 32
	derived, _ := hkdf.Key(sha256.New, secret, nil, "tocsin sealed client key", keySize+len(sealerID{}))
	block, _ := aes.NewCipher(derived[:keySize])
	aead, _ := cipher.NewGCMWithRandomNonce(block)
	return &sealer{sealerID(derived[keySize:]), aead}
}

// Seal encrypts a secret with the key set in force, or else with the last. It opens only with the same context.
func (k *Keys) Seal(secret []byte, context string, now time.Time) []byte {
	set := k.inForce(now)
	if set == nil {
		set = k.sets[len(k.sets)-1]
	}
	id := set.sealer.id
	return set.sealer.Seal(id[:], nil, secret, []byte(context))
}

// Unseal undoes Seal. It accepts a nil receiver, which opens nothing.
func (k *Keys) Unseal(sealed []byte, context string) ([]byte, error) {
	var id sealerID
	rest := sealed[copy(id[:], sealed):]
	if k == nil || k.sealers[id] == nil {
		return nil, ErrSealed
	}
	secret, err := k.sealers[id].Open(nil, nil, rest, []byte(context))
	if err != nil {
		return nil, ErrSealed
	}
	return secret, nil
}
