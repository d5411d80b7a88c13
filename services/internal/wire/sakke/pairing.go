package sakke

// A pairing is the Tate-Lichtenbaum pairing of RFC 6508 3.2, with one of its points fixed.
// The pairing is symmetric, so the receiver's key can be the point that Miller's loop
// walks from, and all the work on the curve is done once for each key.
type pairing []line

// A line is one step of the loop. At (x, y) its value is (a·x + b) + i·c·y, but for a factor that the result's division removes.
type line struct {
	a, b, c element
	tangent bool
}

// newPairing fixes a point whose z is 1. It branches only on the bits of q, which are public.
func newPairing(fixed point) pairing {
	var lines pairing
	at := fixed
	step := func(rise, run element, to point, tangent bool) {
		lines = append(lines, line{rise.mul(at.z), rise.mul(at.x).sub(run.mul(at.y)), run.mul(at.z), tangent})
		at = at.add(to)
	}
	order := q.Nat().Bytes(q)
	for i := q.BitLen() - 2; i >= 0; i-- {
		step(at.x.add(at.z).mul(at.x.sub(at.z)).triple(), at.y.add(at.y).mul(at.z), at, true)
		// The loop is over q - 1, which differs from q in its last bit.
		if i > 0 && order[len(order)-1-i/8]>>(i%8)&1 == 1 {
			step(at.y.sub(fixed.y.mul(at.z)), at.x.sub(fixed.x.mul(at.z)), fixed, false)
		}
	}
	return lines
}

// with returns the pairing with a point whose z is 1.
func (lines pairing) with(other point) element {
	v := gaussian{re: one}
	for i := range lines {
		l := &lines[i]
		if l.tangent {
			v = v.square()
		}
		v = v.mul(gaussian{l.a.mul(other.x).add(l.b), l.c.mul(other.y)})
	}
	v = v.square().square()
	return v.im.mul(v.re.inverse())
}
