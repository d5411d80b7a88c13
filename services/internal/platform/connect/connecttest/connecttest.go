// Package connecttest makes certificates and files for the tests of connection flags.
package connecttest

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/platform/connect"
)

// Check stops the test on an error.
func Check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// WantError fails the test unless err says want.
func WantError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got error %v, want one with %q", err, want)
	}
}

// Write writes a file, and returns its name.
func Write(t *testing.T, file, text string) string {
	t.Helper()
	Check(t, os.MkdirAll(filepath.Dir(file), 0o700))
	Check(t, os.WriteFile(file, []byte(text), 0o600))
	return file
}

// SelfSigned writes tls.crt and tls.key into dir. The certificate is its own authority.
func SelfSigned(t *testing.T, dir, name string) connect.ServerTLS {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	Check(t, err)
	template := &x509.Certificate{
		Subject:     pkix.Name{CommonName: name},
		NotAfter:    time.Now().Add(time.Hour),
		IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
	}
	certDER, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	Check(t, err)
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	Check(t, err)
	return connect.ServerTLS{
		Cert: Write(t, filepath.Join(dir, "tls.crt"), string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certDER}))),
		Key:  Write(t, filepath.Join(dir, "tls.key"), string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER}))),
	}
}

// ServerConfig loads a certificate as a listener does.
func ServerConfig(t *testing.T, files connect.ServerTLS) *tls.Config {
	t.Helper()
	config, err := files.Config()
	Check(t, err)
	return config
}
