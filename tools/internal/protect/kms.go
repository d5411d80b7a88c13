// Package protect is the client's side of XML protection (TS 33.180), and a KMS for it, for tests and the benchmark.
// It shares no code with the server, and takes no care of its secrets.
package protect

import (
	"crypto/elliptic"
	"crypto/rand"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"math/big"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"sync"
	"time"
)

// Server is the identity that a KMS issues the server's keys for, as tocsin dev does.
const Server = "tocsin.invalid"

var (
	p256      = elliptic.P256().Params()
	p256Base  = sync.OnceValue((&point{field{p256.P}, p256.Gx, p256.Gy}).doublings)
	sakkeBase = sync.OnceValue((&point{field{p}, generatorX, generatorY}).doublings)
)

func random(n int) []byte {
	b := make([]byte, n)
	_, _ = rand.Read(b) // it never fails
	return b
}

// A Certificate is what a client knows of its KMS.
type Certificate struct {
	uri                        string
	period                     int64
	encryption, authentication []byte
	// receivers holds the doublings of each UID's public point.
	receivers sync.Map
}

func ntp(t time.Time) int64 { return t.Unix() + 2208988800 }

// uid is TS 33.180 F.2.1, with no offset.
func (c *Certificate) uid(uri string, at time.Time) []byte {
	return hash(lengthAfter(0, []byte("MIKEY-SAKKE-UID"), []byte(uri), []byte(c.uri), big.NewInt(c.period).Bytes(), []byte{0}, big.NewInt(ntp(at)/c.period).Bytes()))
}

// lengthAfter is the input of the key derivation function of TS 33.220 B.2.
func lengthAfter(function byte, fields ...[]byte) []byte {
	s := []byte{function}
	for _, f := range fields {
		s = binary.BigEndian.AppendUint16(append(s, f...), uint16(len(f)))
	}
	return s
}

func (c *Certificate) receiver(uid []byte) doublings {
	compute, _ := c.receivers.LoadOrStore(string(uid), sync.OnceValue(func() doublings {
		return sakkeBase().times(integer(uid)).plus(parsePoint(field{p}, c.encryption)).doublings()
	}))
	return compute.(func() doublings)()
}

// A KMS issues keys.
type KMS struct {
	Certificate
	z, ksak *big.Int
}

// NewKMS returns a KMS with new secrets. Its present key period lasts until 2058, so no test sees it end.
func NewKMS(uri string) *KMS {
	k := &KMS{z: integer(random(31)), ksak: integer(random(31))}
	k.uri, k.period = uri, 1e9
	k.encryption, k.authentication = sakkeBase().times(k.z).bytes(), p256Base().times(k.ksak).bytes()
	return k
}

// WriteServerKeys writes the KMS's certificate and the server's keys to a folder, as one file that is named for the KMS.
func (k *KMS) WriteServerKeys(dir string) error {
	now := time.Now()
	key := sakkeBase().times(field{q}.div(big.NewInt(1), add(k.z, integer(k.uid(Server, now)))))
	return os.WriteFile(filepath.Join(dir, k.uri), fmt.Appendf(nil, `<KmsResponse xmlns="urn:3gpp:ns:mcsecKMSInterface:1.0">
<KmsCertificate><KmsUri>%s</KmsUri><UserKeyPeriod>%d</UserKeyPeriod><PubEncKey>%x</PubEncKey><PubAuthKey>%x</PubAuthKey></KmsCertificate>
<KmsKeySet><KmsUri>%[1]s</KmsUri><UserUri>%[5]s</UserUri><KeyPeriodNo>%d</KeyPeriodNo><UserDecryptKey>%x</UserDecryptKey></KmsKeySet>
</KmsResponse>`, k.uri, k.period, k.encryption, k.authentication, Server, ntp(now)/k.period, key.bytes()), 0o600)
}

// A User has the keys to sign uploads with.
type User struct {
	kms *Certificate
	id  string
	ssk *big.Int
	pvt []byte
}

// User issues a user's keys (RFC 6507 5.1.1).
func (k *KMS) User(id string) User {
	v := integer(random(31))
	u := User{kms: &k.Certificate, id: id, pvt: p256Base().times(v).bytes()}
	u.ssk = add(k.ksak, field{p256.N}.mul(integer(u.hs()), v))
	return u
}

// ReadUser reads a user's keys from a KMS's responses to init and keyprov.
func ReadUser(documents string) User {
	text := func(name string) string {
		return append(regexp.MustCompile("<"+name+">([^<]*)").FindStringSubmatch(documents), "", "")[1]
	}
	key := func(name string) []byte {
		b, _ := hex.DecodeString(text(name)) // the server refuses the upload
		return b
	}
	c := &Certificate{uri: text("KmsUri"), encryption: key("PubEncKey"), authentication: key("PubAuthKey")}
	c.period, _ = strconv.ParseInt(text("UserKeyPeriod"), 10, 64)
	return User{c, text("UserUri"), integer(key("UserSigningKeySSK")), key("UserPubTokenPVT")}
}

func (u User) hs() []byte {
	return hash(p256Base()[0].bytes(), u.kms.authentication, u.kms.uid(u.id, time.Now()), u.pvt)
}

// sign is RFC 6507 5.2.1.
func (u User) sign(message []byte) []byte {
	j, order := integer(random(31)), field{p256.N}
	r := p256Base().times(j).bytes()[1:33]
	s := order.div(j, add(integer(hash(u.hs(), r, message)), order.mul(integer(r), u.ssk)))
	return slices.Concat(r, s.FillBytes(make([]byte, 32)), u.pvt)
}

// Upload says how to make one. The zero value is made now, with its identities in clear.
type Upload struct {
	Hidden bool
	Age    time.Duration
}

// NewCSK makes a key, and the MIKEY message that uploads it (TS 33.180 E.4).
func (u User) NewCSK(how Upload) *Key {
	csk, id, at := random(16), random(4), time.Now().Add(-how.Age)
	id[0] = id[0]&0x0f | 0x20
	server := u.kms.uid(Server, at)
	sized := func(head, value []byte) []byte {
		return append(binary.BigEndian.AppendUint16(head, uint16(len(value))), value...)
	}
	parties := slices.Concat(sized([]byte{14, 1, 1}, []byte(u.id)), sized([]byte{14, 2, 1}, []byte(Server)))
	if how.Hidden {
		parties = slices.Concat(sized([]byte{14, 8, 1}, u.kms.uid(u.id, at)), sized([]byte{14, 9, 1}, server))
	}
	message := slices.Concat(
		[]byte{1, 26, 5, 1}, id, []byte{0, 1},
		binary.BigEndian.AppendUint64([]byte{11, 0}, uint64(ntp(at))<<32),
		[]byte{14, 16}, random(16),
		parties, sized([]byte{14, 6, 1}, []byte(u.kms.uri)), sized([]byte{26, 7, 1}, []byte(u.kms.uri)),
		sized([]byte{4, 1, 2}, encapsulate(csk, server, u.kms.receiver(server))),
		[]byte{0x20, 0x81})
	k := NewKey(csk, id, u.id)
	k.Upload = append(message, u.sign(message)...)
	return k
}
