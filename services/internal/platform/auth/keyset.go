package auth

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"github.com/go-jose/go-jose/v4"
)

const (
	fetchTimeout  = 3 * time.Second
	maxKeySetSize = 1 << 20
)

var (
	errUnknownKey   = errors.New("its signing key is not one of the identity provider's")
	errBadSignature = errors.New("its signature is wrong")
)

// keySet is one version of the provider's public keys (RFC 7517). It never changes.
type keySet struct {
	raw  []byte
	keys []jose.JSONWebKey
}

// parseKeySet skips keys that cannot verify a signature: one of a type
// that is unknown here must not spoil the rest.
func parseKeySet(raw []byte) (*keySet, error) {
	var document struct {
		Keys []json.RawMessage `json:"keys"`
	}
	if err := json.Unmarshal(raw, &document); err != nil {
		return nil, fmt.Errorf("not a JSON key set: %w", err)
	}
	set := &keySet{raw: raw}
	for _, entry := range document.Keys {
		var key jose.JSONWebKey
		if key.UnmarshalJSON(entry) == nil && key.IsPublic() && key.Use != "enc" {
			set.keys = append(set.keys, key)
		}
	}
	if len(set.keys) == 0 {
		return nil, errors.New("the key set holds no public signing key")
	}
	return set, nil
}

func (s *keySet) verify(jws *jose.JSONWebSignature) ([]byte, error) {
	id := jws.Signatures[0].Header.KeyID
	failure := errUnknownKey
	for i := range s.keys {
		key := &s.keys[i]
		if id != "" && key.KeyID != id {
			continue
		}
		if payload, err := jws.Verify(key); err == nil {
			return payload, nil
		}
		if id != "" {
			failure = errBadSignature
		}
	}
	return nil, failure
}

// keySource is where the provider publishes its keys.
type keySource struct {
	issuer string
	url    string // If empty, the discovery document is asked each time.
	client *http.Client
}

func (s *keySource) fetch(ctx context.Context) (*keySet, error) {
	ctx, cancel := context.WithTimeout(ctx, fetchTimeout)
	defer cancel()
	url, err := s.locate(ctx)
	if err != nil {
		return nil, fmt.Errorf("reading the discovery document: %w", err)
	}
	set, err := s.download(ctx, url)
	if err != nil {
		return nil, fmt.Errorf("reading the keys at %s: %w", url, err)
	}
	return set, nil
}

func (s *keySource) locate(ctx context.Context) (string, error) {
	if s.url != "" {
		return s.url, nil
	}
	provider, err := oidc.NewProvider(oidc.ClientContext(ctx, s.client), s.issuer)
	if err != nil {
		return "", err
	}
	var document struct {
		URL string `json:"jwks_uri"`
	}
	if err := provider.Claims(&document); err != nil || !isWebURL(document.URL) {
		return "", errors.New("it has no usable jwks_uri")
	}
	return document.URL, nil
}

func (s *keySource) download(ctx context.Context, url string) (*keySet, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, http.NoBody)
	if err != nil {
		return nil, err
	}
	response, err := s.client.Do(request)
	if err != nil {
		return nil, err
	}
	defer func() { _ = response.Body.Close() }()
	if response.StatusCode != http.StatusOK {
		return nil, errors.New(response.Status)
	}
	raw, err := io.ReadAll(http.MaxBytesReader(nil, response.Body, maxKeySetSize))
	if err != nil {
		return nil, err
	}
	return parseKeySet(raw)
}
