package sakke

import (
	"crypto/subtle"
	"errors"
	"slices"
)

// A point is (x/z, y/z) on the curve y² = x³ - 3x.
type point struct{ x, y, z element }

var infinity = point{y: one}

var errPoint = errors.New("not a point of SAKKE's curve")

// parsePoint reads 04 | x | y. The point's z is 1.
func parsePoint(b []byte) (point, error) {
	if len(b) != PointSize || b[0] != 4 {
		return infinity, errPoint
	}
	x, errX := parseElement(b[1 : 1+elementSize])
	y, errY := parseElement(b[1+elementSize:])
	if errX != nil || errY != nil || y.mul(y).equal(x.mul(x).mul(x).sub(x.triple())) == 0 {
		return infinity, errPoint
	}
	return point{x, y, one}, nil
}

func (a point) affine() point {
	scale := a.z.inverse()
	return point{a.x.mul(scale), a.y.mul(scale), one}
}

func (a point) bytes() []byte {
	a = a.affine()
	return slices.Concat([]byte{4}, a.x.bytes(), a.y.bytes())
}

// is reports whether a is the point b, whose z is 1.
func (a point) is(b point) bool {
	return a.x.equal(b.x.mul(a.z))&a.y.equal(b.y.mul(a.z))&^a.z.equal(zero) == 1
}

// add is the complete formula of Renes, Costello and Batina (Eurocrypt 2016). Among the
// multiples of the generator it has no special case, not even doubling or infinity.
func (a point) add(b point) point {
	xx, yy, zz := a.x.mul(b.x), a.y.mul(b.y), a.z.mul(b.z)
	xy := a.x.add(a.y).mul(b.x.add(b.y)).sub(xx).sub(yy)
	yz := a.y.add(a.z).mul(b.y.add(b.z)).sub(yy).sub(zz)
	xz3 := a.x.add(a.z).mul(b.x.add(b.z)).sub(xx).sub(zz).triple()
	plus, minus := yy.add(xz3), yy.sub(xz3)
	s, t := xx.add(zz.triple()).triple(), xx.sub(zz).triple()
	return point{xy.mul(plus).add(yz.mul(s)), plus.mul(minus).sub(s.mul(t)), yz.mul(minus).add(xy.mul(t))}
}

// A window holds a point's multiples by each hexadecimal digit.
type window [16]point

func (w *window) fill(a point) {
	w[0] = infinity
	for i := 1; i < len(w); i++ {
		w[i] = w[i-1].add(a)
	}
}

// pick reads every entry, so that the cache does not show the digit.
func (w *window) pick(digit byte) (picked point) {
	for i := range w {
		on := subtle.ConstantTimeByteEq(byte(i), digit)
		picked.x.assignIf(on, &w[i].x)
		picked.y.assignIf(on, &w[i].y)
		picked.z.assignIf(on, &w[i].z)
	}
	return picked
}

// times multiplies by a big-endian scalar, in a time that depends only on its length.
func (a point) times(scalar []byte) point {
	var w window
	w.fill(a)
	sum := infinity
	for _, b := range scalar {
		for _, digit := range [...]byte{b >> 4, b & 15} {
			for range 4 {
				sum = sum.add(sum)
			}
			sum = sum.add(w.pick(digit))
		}
	}
	return sum
}

// A table has a window for each digit of a scalar, the lowest first. For 1.5 MB, it multiplies one point five times as fast.
type table [2 * elementSize]window

func newTable(a point) *table {
	t := new(table)
	for i := range t {
		t[i].fill(a)
		a = a.add(t[i][15])
	}
	return t
}

// times multiplies by a big-endian scalar of elementSize bytes.
func (t *table) times(scalar []byte) point {
	sum := infinity
	for i := range elementSize {
		b := scalar[elementSize-1-i]
		sum = sum.add(t[2*i].pick(b & 15)).add(t[2*i+1].pick(b >> 4))
	}
	return sum
}
