package sakke

import (
	"bytes"
	"errors"
	"slices"
	"testing"

	"github.com/tocsin-mcx/tocsin/services/internal/wire/vectortest"
)

func example(t testing.TB) (id []byte, values map[string]vectortest.Hex, r *Receiver) {
	var v struct {
		Identifier vectortest.Hex
		SAKKE      map[string]vectortest.Hex
	}
	vectortest.JSON(t, "rfc6507-6508.json", &v)
	r, err := NewReceiver(v.SAKKE["Z"], v.Identifier, v.SAKKE["RSK"])
	if err != nil {
		t.Fatal(err)
	}
	return v.Identifier, v.SAKKE, r
}

func TestTheExampleOfRFC6508(t *testing.T) {
	id, v, r := example(t)
	if got := PublicKey(v["z"]); !bytes.Equal(got, v["Z"]) {
		t.Errorf("the public key is %x", got)
	}
	if got := Issue(v["z"], id); !bytes.Equal(got, v["RSK"]) {
		t.Errorf("the receiver's key is %x", got)
	}
	if got, err := r.Open(v["encapsulated"]); err != nil || !bytes.Equal(got, v["SSV"]) {
		t.Errorf("the secret is %x: %v", got, err)
	}
}

func TestAlteredDataDoesNotOpen(t *testing.T) {
	_, v, r := example(t)
	good := []byte(v["encapsulated"])
	sent, hint := must(parsePoint(good[:PointSize])), good[PointSize:]
	ofOrderTwo := point{z: one}
	for name, data := range map[string][]byte{
		"another hint":              slices.Concat(good[:PointSize], make([]byte, SecretSize)),
		"another point":             slices.Concat(sent.add(generator).bytes(), hint),
		"the opposite point":        slices.Concat(point{sent.x, zero.sub(sent.y), one}.bytes(), hint),
		"a point of order 2":        slices.Concat(ofOrderTwo.bytes(), hint),
		"a point outside the group": slices.Concat(sent.add(ofOrderTwo).bytes(), hint),
		"a point off the curve":     slices.Concat(point{sent.x, sent.x, one}.bytes(), hint),
		"too few bytes":             good[1:],
	} {
		if secret, err := r.Open(data); !errors.Is(err, ErrNotForKey) {
			t.Errorf("with %s it gives %x: %v", name, secret, err)
		}
	}
}

func TestAKeyIsValidOnlyForItsIdentifierAndKMS(t *testing.T) {
	master, id := []byte("master"), []byte("alice")
	key := Issue(master, id)
	if _, err := NewReceiver(PublicKey(master), id, key); err != nil {
		t.Error(err)
	}
	if _, err := NewReceiver(PublicKey(master), []byte("bob"), key); err == nil {
		t.Error("it is valid for another identifier")
	}
	if _, err := NewReceiver(PublicKey([]byte("other")), id, key); err == nil {
		t.Error("it is valid under another KMS")
	}
}

func BenchmarkOpen(b *testing.B) {
	_, v, r := example(b)
	r.public()
	for b.Loop() {
		must(r.Open(v["encapsulated"]))
	}
}
