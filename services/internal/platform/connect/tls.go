package connect

import (
	"bytes"
	"crypto/sha256"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"sync"
)

// ServerTLS is the flags that secure a process's listeners.
type ServerTLS struct {
	Cert string `name:"tls-cert" placeholder:"FILE" group:"TLS" help:"PEM certificate chain for the listeners. It is reloaded when it changes."`
	Key  string `name:"tls-key" placeholder:"FILE" group:"TLS" help:"PEM private key of --tls-cert."`
}

// Config returns the listeners' TLS configuration, or nil if no certificate is set.
func (s ServerTLS) Config() (*tls.Config, error) {
	if s == (ServerTLS{}) {
		return nil, nil
	}
	pair, err := openKeyPair("--tls", s.Cert, s.Key)
	if err != nil {
		return nil, err
	}
	return &tls.Config{
		MinVersion:     tls.VersionTLS12,
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return pair.current(), nil },
	}, nil
}

// keyPair is a certificate that follows its files.
//
// It compares their contents at each handshake. That costs little beside the
// handshake, and unlike a watch it cannot miss the symbolic link swap by which
// Kubernetes updates a mounted Secret.
type keyPair struct {
	certFile, keyFile string

	mu      sync.Mutex
	cert    *tls.Certificate
	digest  [sha256.Size]byte // of the files that cert came from
	problem string            // the last one logged
}

func openKeyPair(flagPrefix, certFile, keyFile string) (*keyPair, error) {
	if certFile == "" || keyFile == "" {
		return nil, fmt.Errorf("give %[1]s-cert and %[1]s-key together", flagPrefix)
	}
	p := &keyPair{certFile: certFile, keyFile: keyFile}
	if err := p.load(); err != nil {
		return nil, fmt.Errorf("%[1]s-cert and %[1]s-key: %[2]w", flagPrefix, err)
	}
	return p, nil
}

// current returns the newest usable certificate. A renewal that is half written
// or broken leaves the previous one in use.
func (p *keyPair) current() *tls.Certificate {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch err := p.load(); {
	case err == nil:
		p.problem = ""
	case err.Error() != p.problem:
		p.problem = err.Error()
		slog.Warn("keeping the previous certificate", "file", p.certFile, "error", err)
	}
	return p.cert
}

func (p *keyPair) load() error {
	certPEM, certErr := readText(p.certFile)
	keyPEM, keyErr := readText(p.keyFile)
	if err := errors.Join(certErr, keyErr); err != nil {
		return err
	}
	digest := sha256.Sum256(append(bytes.Clone(certPEM), keyPEM...))
	if digest == p.digest {
		return nil
	}
	cert, err := tls.X509KeyPair(certPEM, keyPEM)
	if err != nil {
		return err
	}
	p.cert, p.digest = &cert, digest
	return nil
}
