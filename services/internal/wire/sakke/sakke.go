// Package sakke is the receiver's side of Sakai-Kasahara key encryption (RFC 6508), and as much of a KMS's as trial keys need.
//
// All arithmetic is bigmod's, which takes constant time, and no branch or address depends on a secret.
package sakke

import (
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"slices"
	"sync"

	"filippo.io/bigmod"
)

// Sizes, in bytes.
const (
	SecretSize       = 16
	PointSize        = 1 + 2*elementSize
	EncapsulatedSize = PointSize + SecretSize
)

// ErrNotForKey means that data was damaged, or encapsulated for another identifier or KMS.
var ErrNotForKey = errors.New("the SAKKE data does not open with the receiver's key")

// A Receiver opens what was encapsulated for one identifier. It is safe for concurrent use.
type Receiver struct {
	id      []byte
	pairing pairing
	// public is the table of id·P + Z, of which every sender's point is a multiple.
	public func() *table
}

// NewReceiver checks that a KMS, known by its public key, issued a receiver secret key for an identifier (RFC 6508 6.1.2).
func NewReceiver(kmsPublic, id, secretKey []byte) (*Receiver, error) {
	z, err := parsePoint(kmsPublic)
	if err != nil {
		return nil, fmt.Errorf("the KMS's public key is %w", err)
	}
	key, err := parsePoint(secretKey)
	if err != nil {
		return nil, fmt.Errorf("the secret key is %w", err)
	}
	public := generator.times(id).add(z).affine()
	r := &Receiver{slices.Clone(id), newPairing(key), sync.OnceValue(func() *table { return newTable(public) })}
	if r.pairing.with(public).equal(g) == 0 {
		return nil, errors.New("the secret key was not issued for this identity and period by this KMS")
	}
	return r, nil
}

// Open returns the shared secret in encapsulated data (RFC 6508 6.2.2).
func (r *Receiver) Open(encapsulated []byte) ([]byte, error) {
	if len(encapsulated) != EncapsulatedSize {
		return nil, ErrNotForKey
	}
	sent, err := parsePoint(encapsulated[:PointSize])
	if err != nil {
		return nil, ErrNotForKey
	}
	secret := make([]byte, SecretSize)
	subtle.XORBytes(secret, encapsulated[PointSize:], expand(r.pairing.with(sent).bytes(), 1)[sha256.Size-SecretSize:])
	// This also refuses a point outside the generator's group, whose pairing could tell of the key.
	scalar := modQ(expand(slices.Concat(secret, r.id), elementSize/sha256.Size))
	if !r.public().times(scalar.Bytes(q)).is(sent) {
		return nil, ErrNotForKey
	}
	return secret, nil
}

// expand is HashToIntegerRange (RFC 6508 5.1), before its reduction.
func expand(s []byte, blocks int) (out []byte) {
	var chain [sha256.Size]byte
	digest := sha256.Sum256(s)
	for range blocks {
		chain = sha256.Sum256(chain[:])
		block := sha256.Sum256(slices.Concat(chain[:], digest[:]))
		out = append(out, block[:]...)
	}
	return out
}

// wide is above every number of elementSize bytes. bigmod reads a number only against such a bound.
var wide = must(bigmod.NewModulus(slices.Repeat([]byte{0xff}, elementSize+1)))

// modQ reduces a big-endian number of at most elementSize bytes.
func modQ(b []byte) *bigmod.Nat {
	return bigmod.NewNat().Mod(must(bigmod.NewNat().SetBytes(b, wide)), q)
}

// PublicKey returns the public key of a KMS with a master secret (RFC 6508 2.2).
func PublicKey(master []byte) []byte { return generator.times(master).bytes() }

// Issue returns an identifier's receiver secret key (RFC 6508 6.1.1). Neither argument may be longer than 128 bytes.
func Issue(master, id []byte) []byte {
	return generator.times(invert(modQ(master).Add(modQ(id), q), q).Bytes(q)).bytes()
}
