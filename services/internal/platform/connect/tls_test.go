package connect_test

import (
	"crypto/tls"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/services/internal/platform/connect"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/connect/connecttest"
)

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
	connecttest.Check(t, c.HandshakeContext(t.Context()))
	connecttest.Check(t, <-served)
	if presented := s.ConnectionState().PeerCertificates; len(presented) > 0 {
		clientName = presented[0].Subject.CommonName
	}
	return c.ConnectionState().PeerCertificates[0].Subject.CommonName, clientName
}

func TestNoCertificateMeansPlainText(t *testing.T) {
	if config := connecttest.ServerConfig(t, connect.ServerTLS{}); config != nil {
		t.Errorf("got %v, want nil", config)
	}
}

func TestBothEndsFollowKubernetesSymlinkSwap(t *testing.T) {
	mount := t.TempDir()
	publish := func(name string) {
		connecttest.SelfSigned(t, filepath.Join(mount, name), name)
		connecttest.Check(t, os.Symlink(name, filepath.Join(mount, "..data_tmp")))
		connecttest.Check(t, os.Rename(filepath.Join(mount, "..data_tmp"), filepath.Join(mount, "..data")))
	}
	publish("first")
	files := connect.ServerTLS{Cert: filepath.Join(mount, "tls.crt"), Key: filepath.Join(mount, "tls.key")}
	connecttest.Check(t, os.Symlink("..data/tls.crt", files.Cert))
	connecttest.Check(t, os.Symlink("..data/tls.key", files.Key))
	server := connecttest.ServerConfig(t, files)
	client, err := connect.ClientTLS("--kafka", "", files.Cert, files.Key)
	connecttest.Check(t, err)

	if s, c := handshake(t, server, client.Config()); s != "first" || c != "first" {
		t.Errorf("before the swap: the server is %q and the client %q", s, c)
	}
	publish("second")
	if s, c := handshake(t, server, client.Config()); s != "second" || c != "second" {
		t.Errorf("after the swap: the server is %q and the client %q", s, c)
	}
}

func TestAHalfWrittenRenewalKeepsTheOldCertificate(t *testing.T) {
	files, renewed := connecttest.SelfSigned(t, t.TempDir(), "old"), connecttest.SelfSigned(t, t.TempDir(), "new")
	server := connecttest.ServerConfig(t, files)
	for _, step := range []struct {
		name   string
		change func() error
		want   string
	}{
		{"a new certificate with the old key", func() error { return os.Rename(renewed.Cert, files.Cert) }, "old"},
		{"no key", func() error { return os.Remove(files.Key) }, "old"},
		{"the new key", func() error { return os.Rename(renewed.Key, files.Key) }, "new"},
	} {
		connecttest.Check(t, step.change())
		if got, _ := handshake(t, server, new(tls.Config)); got != step.want {
			t.Errorf("with %s: got %q, want %q", step.name, got, step.want)
		}
	}
}

func TestFilesSavedOnWindowsReadLikeCleanOnes(t *testing.T) {
	files := connecttest.SelfSigned(t, t.TempDir(), "windows")
	for _, file := range []string{files.Cert, files.Key} {
		text, err := os.ReadFile(file)
		connecttest.Check(t, err)
		connecttest.Write(t, file, "\ufeff"+strings.ReplaceAll(string(text), "\n", "\r\n"))
	}
	client, err := connect.ClientTLS("--kafka", files.Cert, "", "")
	connecttest.Check(t, err)
	if got, _ := handshake(t, connecttest.ServerConfig(t, files), client.Config()); got != "windows" {
		t.Errorf("got %q", got)
	}
}

func TestWrongCertificateFlagsNameTheCause(t *testing.T) {
	one, other := connecttest.SelfSigned(t, t.TempDir(), "one"), connecttest.SelfSigned(t, t.TempDir(), "other")
	for want, files := range map[string]connect.ServerTLS{
		"--tls-cert and --tls-key together": {Cert: one.Cert},
		"does not match":                    {Cert: one.Cert, Key: other.Key},
		"no such file":                      {Cert: one.Cert + "x", Key: one.Key},
	} {
		_, err := files.Config()
		connecttest.WantError(t, err, want)
	}
	_, err := connect.ClientTLS("--redis", one.Key, "", "")
	connecttest.WantError(t, err, "--redis-ca: "+one.Key+" holds no PEM certificate")
}
