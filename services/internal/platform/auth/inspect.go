package auth

import (
	"context"
	"fmt"
	"net/http"

	"github.com/coreos/go-oidc/v3/oidc"
	"github.com/go-jose/go-jose/v4"
)

// An Inspector is one look at the identity provider, for diagnosis. Unlike a [Verifier], it follows no change of keys.
type Inspector struct {
	// HTTP trusts what the flags say to.
	HTTP *http.Client

	flags OIDC
	keys  *keySet
}

// Inspect fetches the provider's signing keys once.
func (o OIDC) Inspect(ctx context.Context) (*Inspector, error) {
	source, err := o.source()
	if err != nil {
		return nil, err
	}
	keys, err := source.fetch(ctx)
	if err != nil {
		return nil, err
	}
	return &Inspector{HTTP: source.client, flags: o.withDefaults(), keys: keys}, nil
}

// Keys returns the number of signing keys.
func (i *Inspector) Keys() int { return len(i.keys.keys) }

// Verify judges a token as a gateway with the same flags does.
func (i *Inspector) Verify(ctx context.Context, token string) (Identity, error) {
	if err := checkLength(token); err != nil {
		return Identity{}, err
	}
	jws, err := jose.ParseSignedCompact(token, algorithms)
	if err != nil {
		return Identity{}, errNotJWT
	}
	payload, err := i.keys.verify(jws)
	if err != nil {
		return Identity{}, fmt.Errorf("%w: %w", ErrInvalid, err)
	}
	who, err := i.flags.identify(ctx, token, signedPayload{payload, i.keys})
	if err != nil {
		return Identity{}, err
	}
	return unexpired(who)
}

// Discovery is the part of a discovery document (OpenID Connect Discovery 1.0, 3) that a sign-in depends on.
type Discovery struct {
	AuthorizationEndpoint string   `json:"authorization_endpoint"`
	TokenEndpoint         string   `json:"token_endpoint"`
	Scopes                []string `json:"scopes_supported"`
}

// Discover reads the issuer's discovery document.
func (i *Inspector) Discover(ctx context.Context) (Discovery, error) {
	ctx, cancel := context.WithTimeout(ctx, fetchTimeout)
	defer cancel()
	var document Discovery
	provider, err := oidc.NewProvider(oidc.ClientContext(ctx, i.HTTP), i.flags.Issuer)
	if err == nil {
		err = provider.Claims(&document)
	}
	return document, err
}
