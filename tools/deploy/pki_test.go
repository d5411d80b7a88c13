package deploy

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net"
	"net/http"
	"time"
)

// identity is a certificate for 127.0.0.1, as a server or a client, and its key.
type identity struct{ cert, key string }

// authority signs every certificate of these tests.
var authority = issue("test authority", nil)

func init() { http.DefaultClient.Transport = &http.Transport{TLSClientConfig: trusting()} }

func (id identity) pair() tls.Certificate {
	return must(tls.X509KeyPair([]byte(id.cert), []byte(id.key)))
}

// issue makes an authority if by is nil.
func issue(name string, by *identity) identity {
	key := must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	template := &x509.Certificate{
		Subject:   pkix.Name{CommonName: name},
		NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().AddDate(1, 0, 0),
		IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
		IsCA:        by == nil, BasicConstraintsValid: true,
	}
	signer := tls.Certificate{Leaf: template, PrivateKey: key}
	if by != nil {
		signer = by.pair()
	}
	encode := func(kind string, der []byte) string {
		return string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}))
	}
	return identity{
		cert: encode("CERTIFICATE", must(x509.CreateCertificate(rand.Reader, template, signer.Leaf, key.Public(), signer.PrivateKey))),
		key:  encode("PRIVATE KEY", must(x509.MarshalPKCS8PrivateKey(key))),
	}
}

func trusting(presented ...tls.Certificate) *tls.Config {
	config := &tls.Config{RootCAs: x509.NewCertPool(), Certificates: presented}
	config.RootCAs.AppendCertsFromPEM([]byte(authority.cert))
	return config
}
