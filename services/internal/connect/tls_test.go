package connect_test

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

	"github.com/tocsin-mcx/tocsin/services/internal/connect"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got error %v, want one with %q", err, want)
	}
}

func write(t *testing.T, file, text string) string {
	t.Helper()
	check(t, os.MkdirAll(filepath.Dir(file), 0o700))
	check(t, os.WriteFile(file, []byte(text), 0o600))
	return file
}

// selfSigned writes tls.crt and tls.key into dir. The certificate is its own authority.
func selfSigned(t *testing.T, dir, name string) connect.ServerTLS {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	check(t, err)
	template := &x509.Certificate{
		Subject:     pkix.Name{CommonName: name},
		NotAfter:    time.Now().Add(time.Hour),
		IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
	}
	certDER, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	check(t, err)
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	check(t, err)
	return connect.ServerTLS{
		Cert: write(t, filepath.Join(dir, "tls.crt"), string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certDER}))),
		Key:  write(t, filepath.Join(dir, "tls.key"), string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER}))),
	}
}

func serverConfig(t *testing.T, files connect.ServerTLS) *tls.Config {
	t.Helper()
	config, err := files.Config()
	check(t, err)
	return config
}

// handshake returns the names in the certificates that the two ends presented.
func handshake(t *testing.T, server, client *tls.Config) (serverName, clientName string) {
	t.Helper()
	server, client = server.Clone(), client.Clone()
	server.ClientAuth, server.SessionTicketsDisabled, client.InsecureSkipVerify = tls.RequestClientCert, true, true
	near, far := net.Pipe()
	defer near.Close()
	defer far.Close()
	s, c := tls.Server(far, server), tls.Client(near, client)
	served := make(chan error, 1)
	go func() { served <- s.HandshakeContext(t.Context()) }()
	check(t, c.HandshakeContext(t.Context()))
	check(t, <-served)
	if presented := s.ConnectionState().PeerCertificates; len(presented) > 0 {
		clientName = presented[0].Subject.CommonName
	}
	return c.ConnectionState().PeerCertificates[0].Subject.CommonName, clientName
}

func TestNoCertificateMeansPlainText(t *testing.T) {
	if config := serverConfig(t, connect.ServerTLS{}); config != nil {
		t.Errorf("got %v, want nil", config)
	}
}

func TestBothEndsFollowKubernetesSymlinkSwap(t *testing.T) {
	mount := t.TempDir()
	publish := func(name string) {
		selfSigned(t, filepath.Join(mount, name), name)
		check(t, os.Symlink(name, filepath.Join(mount, "..data_tmp")))
		check(t, os.Rename(filepath.Join(mount, "..data_tmp"), filepath.Join(mount, "..data")))
	}
	publish("first")
	files := connect.ServerTLS{Cert: filepath.Join(mount, "tls.crt"), Key: filepath.Join(mount, "tls.key")}
	check(t, os.Symlink("..data/tls.crt", files.Cert))
	check(t, os.Symlink("..data/tls.key", files.Key))
	server := serverConfig(t, files)
	client, err := connect.ClientTLS("--kafka", "", files.Cert, files.Key)
	check(t, err)

	if s, c := handshake(t, server, client); s != "first" || c != "first" {
		t.Errorf("before the swap: the server is %q and the client %q", s, c)
	}
	publish("second")
	if s, c := handshake(t, server, client); s != "second" || c != "second" {
		t.Errorf("after the swap: the server is %q and the client %q", s, c)
	}
}

func TestAHalfWrittenRenewalKeepsTheOldCertificate(t *testing.T) {
	files, renewed := selfSigned(t, t.TempDir(), "old"), selfSigned(t, t.TempDir(), "new")
	server := serverConfig(t, files)
	for _, step := range []struct {
		name   string
		change func() error
		want   string
	}{
		{"a new certificate with the old key", func() error { return os.Rename(renewed.Cert, files.Cert) }, "old"},
		{"no key", func() error { return os.Remove(files.Key) }, "old"},
		{"the new key", func() error { return os.Rename(renewed.Key, files.Key) }, "new"},
	} {
		check(t, step.change())
		if got, _ := handshake(t, server, new(tls.Config)); got != step.want {
			t.Errorf("with %s: got %q, want %q", step.name, got, step.want)
		}
	}
}

func TestFilesSavedOnWindowsReadLikeCleanOnes(t *testing.T) {
	files := selfSigned(t, t.TempDir(), "windows")
	for _, file := range []string{files.Cert, files.Key} {
		text, err := os.ReadFile(file)
		check(t, err)
		write(t, file, "\ufeff"+strings.ReplaceAll(string(text), "\n", "\r\n"))
	}
	client, err := connect.ClientTLS("--kafka", files.Cert, "", "")
	check(t, err)
	if got, _ := handshake(t, serverConfig(t, files), client); got != "windows" {
		t.Errorf("got %q", got)
	}
}

func TestWrongCertificateFlagsNameTheCause(t *testing.T) {
	one, other := selfSigned(t, t.TempDir(), "one"), selfSigned(t, t.TempDir(), "other")
	for want, files := range map[string]connect.ServerTLS{
		"--tls-cert and --tls-key together": {Cert: one.Cert},
		"does not match":                    {Cert: one.Cert, Key: other.Key},
		"no such file":                      {Cert: one.Cert + "x", Key: one.Key},
	} {
		_, err := files.Config()
		wantError(t, err, want)
	}
	_, err := connect.ClientTLS("--redis", one.Key, "", "")
	wantError(t, err, "--redis-ca: "+one.Key+" holds no PEM certificate")
}
