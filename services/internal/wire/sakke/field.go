package sakke

import (
	"math/bits"

	"filippo.io/bigmod"
)

const elementSize = 128

// An element is a number modulo p, as bigmod's limbs. It is a value, so that formulas read as they
// are written and allocate nothing. No method's time depends on it.
type element [elementSize * 8 / bits.UintSize]uint

var zero, one = element{}, element{1}

func parseElement(b []byte) (element, error) {
	n, err := bigmod.NewNat().SetBytes(b, p)
	if err != nil {
		return zero, err
	}
	return element(n.Bits()), nil
}

// into returns n, set to a.
func (a *element) into(n *bigmod.Nat) *bigmod.Nat {
	copy(n.ExpandFor(p).Bits(), a[:])
	return n
}

func (a element) bytes() []byte { return a.into(bigmod.NewNat()).Bytes(p) }

func (a element) add(b element) element {
	return element(a.into(bigmod.NewNat()).Add(b.into(bigmod.NewNat()), p).Bits())
}

func (a element) sub(b element) element {
	return element(a.into(bigmod.NewNat()).Sub(b.into(bigmod.NewNat()), p).Bits())
}

func (a element) mul(b element) element {
	return element(a.into(bigmod.NewNat()).Mul(b.into(bigmod.NewNat()), p).Bits())
}

func (a element) triple() element { return a.add(a).add(a) }

func (a element) inverse() element { return element(invert(a.into(bigmod.NewNat()), p).Bits()) }

// invert returns 1/n modulo a prime, or 0 for 0, by Fermat's little theorem.
func invert(n *bigmod.Nat, prime *bigmod.Modulus) *bigmod.Nat {
	minusTwo := bigmod.NewNat().ExpandFor(prime).SubOne(prime).SubOne(prime)
	return bigmod.NewNat().Exp(n, minusTwo.Bytes(prime), prime)
}

// equal returns 1 or 0.
func (a element) equal(b element) uint { return a.into(bigmod.NewNat()).Equal(b.into(bigmod.NewNat())) }

// assignIf sets a to b if on is 1, and leaves it if on is 0.
func (a *element) assignIf(on int, b *element) {
	mask := -uint(on)
	for i := range a {
		a[i] ^= mask & (a[i] ^ b[i])
	}
}

// A gaussian is re + i·im, an element of the field of p² elements in which i² = -1.
type gaussian struct{ re, im element }

func (a gaussian) mul(b gaussian) gaussian {
	re, im := a.re.mul(b.re), a.im.mul(b.im)
	return gaussian{re.sub(im), a.re.add(a.im).mul(b.re.add(b.im)).sub(re).sub(im)}
}

func (a gaussian) square() gaussian {
	cross := a.re.mul(a.im)
	return gaussian{a.re.add(a.im).mul(a.re.sub(a.im)), cross.add(cross)}
}
