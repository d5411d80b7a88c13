package connect

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"time"
)

// Trust is the TLS settings of a client. It follows its file of authorities as keyPair follows a
// certificate. A [tls.Config] cannot do that by itself: its pool is fixed, and a callback
// that verified in its place would not learn which IP address was dialled.
//
// A nil Trust goes by the system's authorities.
type Trust struct {
	caFile string

	mu      sync.Mutex
	config  *tls.Config // replaced, and never changed
	text    []byte      // of the file that config came from
	expiry  time.Time
	problem string // the last one logged
}

// ClientTLS returns settings that trust only the authorities in caFile,
// or the system's if it is empty, and present a certificate if one is named.
// Errors name the flags: flagPrefix followed by -ca, -cert or -key.
func ClientTLS(flagPrefix, caFile, certFile, keyFile string) (*Trust, error) {
	t := &Trust{caFile: caFile, config: &tls.Config{MinVersion: tls.VersionTLS12}}
	if err := t.load(); err != nil {
		return nil, fmt.Errorf("%s-ca: %w", flagPrefix, err)
	}
	if certFile != "" || keyFile != "" {
		pair, err := openKeyPair(flagPrefix, certFile, keyFile)
		if err != nil {
			return nil, err
		}
		t.config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return pair.current(), nil }
	}
	return t, nil
}

// PeerTLS is ClientTLS for a server that calls its peers. One that asks for a certificate gets that of the listeners, which may be nil.
func PeerTLS(flagPrefix, caFile string, listeners *tls.Config) (*Trust, error) {
	t, err := ClientTLS(flagPrefix, caFile, "", "")
	if err == nil && listeners != nil {
		t.config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return listeners.GetCertificate(nil) }
	}
	return t, err
}

// Config returns the configuration for one new connection. Do not keep it, or change it. It is the same
// pointer until the file changes. A file that is missing or half written leaves the previous authorities in use.
func (t *Trust) Config() *tls.Config {
	if t == nil {
		return nil
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	switch err := t.load(); {
	case err == nil:
		t.problem = ""
	case err.Error() != t.problem:
		t.problem = err.Error()
		slog.Warn("keeping the previous authorities", "file", t.caFile, "error", err)
	}
	return t.config
}

// Expiry returns when the last of the file's authorities expires. It is zero without a file.
func (t *Trust) Expiry() time.Time {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.expiry
}

func (t *Trust) load() error {
	if t.caFile == "" {
		return nil
	}
	text, err := readText(t.caFile)
	if err != nil || t.text != nil && bytes.Equal(text, t.text) {
		return err
	}
	var expiry time.Time
	pool := x509.NewCertPool()
	block, rest := pem.Decode(text)
	for ; block != nil; block, rest = pem.Decode(rest) {
		if cert, err := x509.ParseCertificate(block.Bytes); err == nil {
			pool.AddCert(cert)
			if cert.NotAfter.After(expiry) {
				expiry = cert.NotAfter
			}
		}
	}
	switch {
	case expiry.IsZero():
		return fmt.Errorf("%s holds no PEM certificate", t.caFile)
	case t.text != nil && bytes.Contains(rest, []byte("-----BEGIN")):
		return fmt.Errorf("%s ends in the middle of a certificate", t.caFile)
	}
	t.config, t.text, t.expiry = t.config.Clone(), text, expiry
	t.config.RootCAs = pool
	return nil
}

// Dialer returns a function that connects and shakes hands within a timeout.
func (t *Trust) Dialer(timeout time.Duration) func(ctx context.Context, network, addr string) (net.Conn, error) {
	return func(ctx context.Context, network, addr string) (net.Conn, error) {
		return (&tls.Dialer{NetDialer: &net.Dialer{Timeout: timeout}, Config: t.Config()}).DialContext(ctx, network, addr)
	}
}

// Transport returns an HTTP transport with the template's other settings.
func (t *Trust) Transport(template *http.Transport) http.RoundTripper {
	return &transport{trust: t, template: template}
}

// transport makes its [http.Transport] anew when the authorities change.
// DialTLSContext would be simpler, but is not used for a request that goes through a proxy.
type transport struct {
	trust    *Trust
	template *http.Transport

	mu      sync.Mutex
	config  *tls.Config
	current *http.Transport
}

func (t *transport) RoundTrip(request *http.Request) (*http.Response, error) {
	t.mu.Lock()
	if config := t.trust.Config(); t.current == nil || config != t.config {
		if t.current != nil {
			t.current.CloseIdleConnections()
		}
		t.config, t.current = config, t.template.Clone()
		t.current.TLSClientConfig = config.Clone() // net/http adds its protocols to it
	}
	current := t.current
	t.mu.Unlock()
	return current.RoundTrip(request)
}
