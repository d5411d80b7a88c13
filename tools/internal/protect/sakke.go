package protect

import (
	"crypto/sha256"
	"math/big"
	"slices"
)

// SAKKE's parameter set 1 (RFC 6509 appendix A).
var (
	p = number("" +
		"997abb1f0a563fda65c61198dad0657a416c0ce19cb48261be9ae358b3e01a2ef40aab27e2fc0f1b228730d531a59cb0e791b39ff7c88a19356d27f4a666a6d0" +
		"e26c6487326b4cd4512ac5cd65681ce1b6aff4a831852a82a7cf3c521c3c09aa9f94d6af56971f1ffce3e82389857db080c5df10ac7ace87666d807afea85feb")
	q          = new(big.Int).Rsh(new(big.Int).Add(p, big.NewInt(1)), 2)
	generatorX = number("" +
		"53fc09ee332c29ad0a7990053ed9b52a2b1a2fd60aec69c698b2f204b6ff7cbfb5edb6c0f6ce2308ab10db9030b09e1043d5f22cdb9dfa55718bd9e7406ce890" +
		"9760af765dd5bccb337c86548b72f2e1a702c3397a60de74a7c1514dba66910dd5cfb4cc80728d87ee9163a5b63f73ec80ec46c4967e0979880dc8abeae63895")
	generatorY = number("" +
		"0a8249063f6009f1f9f1f0533634a135d3e82016029906963d778d821e141178f5ea69f4654ec2b9e7f7f5e5f0de55f66b598ccf9a140b2e416cff0ca9e032b9" +
		"70dae117ad547c6ccad696b5b7652fe0ac6f1e80164aa989492d979fc5a4d5f213515ad7e9cb99a980bdad5ad5bb4636adb9b5706a67dcde75573fd71bef16d7")
	g = number("" +
		"66fc2a432b6ea392148f15867d623068c6a87bd1fb94c41e27fabe658e015a87371e94744c96feda449ae9563f8bc446cbfda85d5d00ef577072da8f541721be" +
		"ee0faed1828eab90b99dfb0138c7843355df0460b4a9fd74b4f1a32bcafa1ffad682c033a7942bcce3720f20b9b7b0403c8cae87b7a0042acde0fab36461ea46")
)

func number(hex string) *big.Int {
	n, _ := new(big.Int).SetString(hex, 16)
	return n
}

func integer(b []byte) *big.Int { return new(big.Int).SetBytes(b) }

func add(a, b *big.Int) *big.Int { return new(big.Int).Add(a, b) }
func sub(a, b *big.Int) *big.Int { return new(big.Int).Sub(a, b) }

// A field multiplies and divides modulo a prime.
type field struct{ *big.Int }

func (f field) reduce(a *big.Int) *big.Int { return a.Mod(a, f.Int) }
func (f field) mul(a, b *big.Int) *big.Int { return f.reduce(new(big.Int).Mul(a, b)) }
func (f field) div(a, b *big.Int) *big.Int { return f.mul(a, new(big.Int).ModInverse(b, f.Int)) }

// A point is on a curve y² = x³ - 3x + b, as SAKKE's and P-256 both are. Infinity is nil.
type point struct {
	f    field
	x, y *big.Int
}

func parsePoint(f field, b []byte) *point {
	return &point{f, integer(b[1 : 1+len(b)/2]), integer(b[1+len(b)/2:])}
}

func (a *point) bytes() []byte {
	size := a.f.BitLen() / 8
	return slices.Concat([]byte{4}, a.x.FillBytes(make([]byte, size)), a.y.FillBytes(make([]byte, size)))
}

// plus does not allow for opposite points, which random keys do not meet.
func (a *point) plus(b *point) *point {
	if a == nil {
		return b
	}
	f, rise, run := a.f, sub(b.y, a.y), sub(b.x, a.x)
	if run.Sign() == 0 {
		rise, run = f.mul(big.NewInt(3), sub(f.mul(a.x, a.x), big.NewInt(1))), add(a.y, a.y)
	}
	slope := f.div(rise, run)
	x := f.reduce(sub(f.mul(slope, slope), add(a.x, b.x)))
	return &point{f, x, f.reduce(sub(f.mul(slope, sub(a.x, x)), a.y))}
}

// doublings holds a point times each power of two.
type doublings []*point

func (a *point) doublings() doublings {
	all := doublings{a}
	for i := range a.f.BitLen() - 1 {
		all = append(all, all[i].plus(all[i]))
	}
	return all
}

func (d doublings) times(n *big.Int) (sum *point) {
	for i := range n.BitLen() {
		if n.Bit(i) == 1 {
			sum = sum.plus(d[i])
		}
	}
	return sum
}

func hash(pieces ...[]byte) []byte {
	sum := sha256.Sum256(slices.Concat(pieces...))
	return sum[:]
}

// hashToRange is RFC 6508 5.1.
func hashToRange(s []byte, n *big.Int) *big.Int {
	var v []byte
	for h := make([]byte, sha256.Size); 8*len(v) < n.BitLen(); {
		h = hash(h)
		v = append(v, hash(h, hash(s))...)
	}
	return field{n}.reduce(integer(v))
}

// encapsulate is RFC 6508 6.2.1. receiver is id·P + Z.
func encapsulate(secret, id []byte, receiver doublings) []byte {
	r, f := hashToRange(slices.Concat(secret, id), q), field{p}
	re, im := big.NewInt(1), big.NewInt(0)
	for i := r.BitLen() - 1; i >= 0; i-- {
		re, im = f.mul(add(re, im), sub(re, im)), f.mul(add(re, re), im)
		if r.Bit(i) == 1 {
			re, im = sub(re, f.mul(im, g)), add(im, f.mul(re, g))
		}
	}
	mask := hashToRange(f.div(im, re).FillBytes(make([]byte, 128)), new(big.Int).Lsh(big.NewInt(1), 128))
	return append(receiver.times(r).bytes(), mask.Xor(mask, integer(secret)).FillBytes(make([]byte, len(secret)))...)
}
