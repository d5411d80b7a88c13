// Package eccsi verifies identity-based signatures on P-256 (RFC 6507), and issues the keys of a trial KMS.
// Secrets meet only the constant-time arithmetic of nistec and bigmod.
package eccsi

import (
	"bytes"
	"crypto/elliptic"
	"crypto/sha256"
	"errors"
	"slices"

	"filippo.io/bigmod"
	"filippo.io/nistec"
)

const (
	scalarSize = 32
	pointSize  = 1 + 2*scalarSize
	// SignatureSize is the bytes of r, s and the signer's public validation token.
	SignatureSize = 2*scalarSize + pointSize
)

var (
	generator = nistec.NewP256Point().SetGenerator().Bytes()
	order, _  = bigmod.NewModulus(elliptic.P256().Params().N.Bytes()) // it fails only below 2
)

// A PublicKey is a KMS's public authentication key, the KPAK.
type PublicKey struct{ point *nistec.P256Point }

// ParsePublicKey reads 04 | x | y.
func ParsePublicKey(b []byte) (PublicKey, error) {
	point, err := nistec.NewP256Point().SetBytes(b)
	if err != nil || len(b) != pointSize {
		return PublicKey{}, errors.New("not a point of P-256")
	}
	return PublicKey{point}, nil
}

// Verify reports whether the holder of an identifier's keys signed a message (RFC 6507 5.2.2).
func (k PublicKey) Verify(id, message, signature []byte) bool {
	if len(signature) != SignatureSize {
		return false
	}
	r, s, token := signature[:scalarSize], signature[scalarSize:2*scalarSize], signature[2*scalarSize:]
	pvt, err := nistec.NewP256Point().SetBytes(token)
	if err != nil {
		return false
	}
	hs := hash(generator, k.point.Bytes(), id, token)
	y := nistec.NewP256Point().Add(times(pvt, hs), k.point)
	x, err := times(nistec.NewP256Point().Add(timesGenerator(hash(hs, r, message)), times(y, r)), s).BytesX()
	return err == nil && bytes.Equal(x, r) && [scalarSize]byte(r) != [scalarSize]byte{}
}

// A Master is a KMS's secret authentication key, the KSAK.
type Master [scalarSize]byte

// PublicKey returns the KPAK, as ParsePublicKey reads it.
func (m Master) PublicKey() []byte { return timesGenerator(m[:]).Bytes() }

// Issue returns an identifier's secret signing key and public validation token (RFC 6507 5.1.1).
// v is secret, random, and used for no other identifier.
func (m Master) Issue(id []byte, v [scalarSize]byte) (ssk, pvt []byte) {
	pvt = timesGenerator(v[:]).Bytes()
	hs := hash(generator, m.PublicKey(), id, pvt)
	return scalar(hs).Mul(scalar(v[:]), order).Add(scalar(m[:]), order).Bytes(order), pvt
}

func hash(pieces ...[]byte) []byte {
	sum := sha256.Sum256(slices.Concat(pieces...))
	return sum[:]
}

// The calls below fail only for a scalar that is not of scalarSize bytes.

func scalar(b []byte) *bigmod.Nat {
	n, _ := bigmod.NewNat().SetOverflowingBytes(b, order)
	return n
}

func times(point *nistec.P256Point, scalar []byte) *nistec.P256Point {
	product, _ := nistec.NewP256Point().ScalarMult(point, scalar)
	return product
}

func timesGenerator(scalar []byte) *nistec.P256Point {
	product, _ := nistec.NewP256Point().ScalarBaseMult(scalar)
	return product
}
