package auth

import (
	"context"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
)

const (
	devIssuer    = "tocsin-dev"
	devKeyFile   = "token.key"
	devKeyLength = 32
	devScopes    = ScopePTT + " " + ScopeVideo + " " + ScopeData
)

// Dev issues and verifies the tokens of one `tocsin dev` data folder. They are
// signed with HS256, an algorithm that [OIDC] never accepts.
type Dev struct {
	key []byte
}

type devClaims struct {
	jwt.Claims

	ID    string `json:"mcptt_id"`
	Scope string `json:"scope"`
}

// OpenDev reads the folder's key, creating the folder and the key if need be.
func OpenDev(dataDir string) (*Dev, error) {
	file := filepath.Join(dataDir, devKeyFile)
	key, err := os.ReadFile(file)
	if errors.Is(err, fs.ErrNotExist) {
		key = make([]byte, devKeyLength)
		_, _ = rand.Read(key) // It never fails.
		// Unlike a rename, a link fails where the name exists: of two
		// processes that start together, both end up with the first one's key.
		if err = writeWhole(file, key, os.Link); errors.Is(err, fs.ErrExist) {
			key, err = os.ReadFile(file)
		}
	}
	switch {
	case err != nil:
		return nil, fmt.Errorf("opening the development key: %w", err)
	case len(key) != devKeyLength:
		return nil, fmt.Errorf("the development key %s is damaged: delete it, and issue new tokens", file)
	}
	return &Dev{key: key}, nil
}

// writeWhole makes a file, for its owner only, that appears complete or not at all.
func writeWhole(file string, data []byte, place func(from, to string) error) error {
	if err := os.MkdirAll(filepath.Dir(file), 0o700); err != nil {
		return err
	}
	draft, err := os.CreateTemp(filepath.Dir(file), "."+filepath.Base(file)+"-*")
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(draft.Name()) }()
	_, err = draft.Write(data)
	if err := errors.Join(err, draft.Sync(), draft.Close()); err != nil {
		return err
	}
	return place(draft.Name(), file)
}

// Secret returns one that is the folder's own, for a purpose other than tokens.
func (d *Dev) Secret(purpose string) []byte {
	secret, _ := hkdf.Expand(sha256.New, d.key, purpose, devKeyLength) // it fails only for a far greater length
	return secret
}

// Issue returns a token for a user id or lmr:SYSTEM, with all three service scopes.
func (d *Dev) Issue(id string, ttl time.Duration) (string, error) {
	id, err := parseID(id)
	if err != nil {
		return "", err
	}
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.HS256, Key: d.key}, new(jose.SignerOptions).WithType("JWT"))
	if err != nil {
		return "", err
	}
	return jwt.Signed(signer).Claims(devClaims{
		Claims: jwt.Claims{Issuer: devIssuer, Expiry: jwt.NewNumericDate(time.Now().Add(ttl))},
		ID:     id,
		Scope:  devScopes,
	}).Serialize()
}

// Verify implements [Verifier].
func (d *Dev) Verify(_ context.Context, token string) (Identity, error) {
	if err := checkLength(token); err != nil {
		return Identity{}, err
	}
	parsed, err := jwt.ParseSigned(token, []jose.SignatureAlgorithm{jose.HS256})
	if err != nil {
		return Identity{}, fmt.Errorf("%w: it is not one that `tocsin token` printed", ErrInvalid)
	}
	var claims devClaims
	if err := parsed.Claims(d.key, &claims); err != nil {
		return Identity{}, fmt.Errorf("%w: it was not signed with this data folder's key; give `tocsin token` the same --data as `tocsin dev`", ErrInvalid)
	}
	return unexpired(Identity{ID: claims.ID, Scopes: strings.Fields(claims.Scope), Expiry: claims.Expiry.Time()})
}
