package eccsi_test

import (
	"bytes"
	"slices"
	"testing"

	"github.com/tocsin-mcx/tocsin/services/internal/wire/eccsi"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/vectortest"
)

func TestTheExampleOfRFC6507(t *testing.T) {
	var vectors struct {
		Identifier vectortest.Hex
		ECCSI      map[string]vectortest.Hex
	}
	vectortest.JSON(t, "rfc6507-6508.json", &vectors)
	id, v := vectors.Identifier, vectors.ECCSI
	scalar := func(b []byte) [32]byte { return [32]byte(append(make([]byte, 32-len(b)), b...)) }

	master := eccsi.Master(scalar(v["KSAK"]))
	ssk, pvt := master.Issue(id, scalar(v["v"]))
	if !bytes.Equal(master.PublicKey(), v["KPAK"]) || !bytes.Equal(ssk, v["SSK"]) || !bytes.Equal(pvt, v["PVT"]) {
		t.Errorf("the keys are %x, %x and %x", master.PublicKey(), ssk, pvt)
	}
	key, err := eccsi.ParsePublicKey(v["KPAK"])
	if err != nil || !key.Verify(id, v["message"], v["signature"]) {
		t.Fatalf("the signature is not good: %v", err)
	}
	if key.Verify(id[1:], v["message"], v["signature"]) || key.Verify(id, v["message"][1:], v["signature"]) {
		t.Error("it is good for another identifier or message")
	}
	for i := range v["signature"] {
		altered := slices.Clone(v["signature"])
		altered[i] ^= 1
		if key.Verify(id, v["message"], altered) {
			t.Errorf("it is good with byte %d altered", i)
		}
	}
}

func TestASignatureOfZerosIsNotGood(t *testing.T) {
	master := eccsi.Master{1}
	key, err := eccsi.ParsePublicKey(master.PublicKey())
	_, pvt := master.Issue([]byte("alice"), [32]byte{2})
	if err != nil || key.Verify([]byte("alice"), nil, append(make([]byte, 64), pvt...)) {
		t.Errorf("it is good, or the key is not: %v", err)
	}
	if _, err := eccsi.ParsePublicKey([]byte{0}); err == nil {
		t.Error("the point at infinity is a public key")
	}
}
