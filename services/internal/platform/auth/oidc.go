package auth

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/netip"
	"net/url"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/hashicorp/golang-lru/v2/expirable"

	"github.com/tocsin-mcx/tocsin/services/internal/platform/connect"
)

// The bounds of the cache of verified tokens. A token that falls out of it costs one more signature
// check. Clients renew their tokens, so without the second it would fill with ones that nobody shows again.
const (
	cachedTokens = 1 << 16
	cachedFor    = 5 * time.Minute
)

// algorithms are the public-key signatures. With HMAC among them, anyone could
// sign with the provider's published key.
var algorithms = []jose.SignatureAlgorithm{
	jose.RS256, jose.RS384, jose.RS512,
	jose.PS256, jose.PS384, jose.PS512,
	jose.ES256, jose.ES384, jose.ES512,
	jose.EdDSA,
}

var errNotJWT = fmt.Errorf("%w: it is not a JWT with a public-key signature", ErrInvalid)

// OIDC is the flags that name the identity provider, whose access tokens are JWTs.
type OIDC struct {
	Issuer   string   `name:"oidc-issuer" placeholder:"URL" group:"Identity provider" help:"The issuer, exactly as in the tokens' iss claim."`
	Audience string   `name:"oidc-audience" placeholder:"NAME" group:"Identity provider" help:"A value that the tokens' aud claim must hold."`
	Scopes   []string `name:"oidc-scopes" placeholder:"SCOPE" group:"Identity provider" default:"3gpp:mc:ptt_service,3gpp:mc:video_service,3gpp:mc:data_service" help:"A token needs one of these scopes, and the console asks for all (default: ${default})."`
	IDClaims []string `name:"oidc-id-claims" placeholder:"CLAIM" group:"Identity provider" default:"mcptt_id,mcvideo_id,mcdata_id" help:"The first of these claims that a token has is the caller's id (default: ${default})."`
	JWKSURL  string   `name:"oidc-jwks-url" placeholder:"URL" group:"Identity provider" help:"Where the signing keys are, if not where the issuer's discovery document says."`
	CA       string   `name:"oidc-ca" placeholder:"FILE" group:"Identity provider" help:"PEM authorities to trust in place of the system's."`
	ClientID string   `name:"oidc-client-id" placeholder:"ID" group:"Identity provider" help:"The public client as which the console signs dispatchers in, with PKCE."`

	MinimalTokens bool `name:"oidc-minimal-tokens" group:"Identity provider" help:"Accept tokens with only TS 33.180's claims: iss and aud are checked only where a token has them."`

	// KeyDir, if set, is a folder in which to keep the provider's public keys,
	// so that a process that restarts during an outage still knows them.
	KeyDir string `kong:"-"`
}

// Verifier returns a verifier that follows the provider's keys until ctx ends.
// It fails on wrong flags, but not because the provider is down.
func (o OIDC) Verifier(ctx context.Context, log *slog.Logger) (Verifier, error) {
	source, err := o.source()
	if err != nil {
		return nil, err
	}
	if o.InTheClear() {
		log.WarnContext(ctx, "the identity provider's keys are fetched without TLS: whoever is on the path can forge tokens")
	}
	verified := expirable.NewLRU[[sha256.Size]byte, verdict](cachedTokens, nil, cachedFor)
	return &oidcVerifier{flags: o.withDefaults(), keys: followKeys(ctx, source, o.KeyDir, log), verified: verified}, nil
}

func (o OIDC) withDefaults() OIDC {
	if len(o.Scopes) == 0 {
		o.Scopes = []string{ScopePTT, ScopeVideo, ScopeData}
	}
	if len(o.IDClaims) == 0 {
		o.IDClaims = []string{"mcptt_id", "mcvideo_id", "mcdata_id"}
	}
	return o
}

func (o OIDC) source() (*keySource, error) {
	switch {
	case o.Issuer == "":
		return nil, errors.New("no identity provider is set: give --oidc-issuer and --oidc-audience, or try `tocsin dev`")
	case !isWebURL(o.Issuer):
		return nil, errors.New("--oidc-issuer must be an https:// URL")
	case o.JWKSURL != "" && !isWebURL(o.JWKSURL):
		return nil, errors.New("--oidc-jwks-url must be an https:// URL")
	case o.Audience == "":
		return nil, errors.New("--oidc-audience is not set: without it, a token meant for any other service would be accepted")
	}
	trust, err := connect.ClientTLS("--oidc", o.CA, "", "")
	if err != nil {
		return nil, err
	}
	return &keySource{issuer: o.Issuer, url: o.JWKSURL, client: &http.Client{
		Transport: trust.Transport(&http.Transport{Proxy: http.ProxyFromEnvironment, DisableKeepAlives: true}),
	}}, nil
}

func isWebURL(s string) bool {
	u, err := url.Parse(s)
	return err == nil && u.Host != "" && (u.Scheme == "https" || u.Scheme == "http")
}

// InTheClear reports whether the request for the keys would leave this machine unencrypted.
func (o OIDC) InTheClear() bool {
	u, err := url.Parse(cmp.Or(o.JWKSURL, o.Issuer))
	if err != nil || u.Scheme != "http" || u.Hostname() == "localhost" {
		return false
	}
	ip, err := netip.ParseAddr(u.Hostname())
	return err != nil || !ip.IsLoopback()
}

type oidcVerifier struct {
	flags    OIDC
	keys     *keyring
	verified *expirable.LRU[[sha256.Size]byte, verdict]
}

// A verdict stands only as long as the key set that gave it, so withdrawing a
// key ends its tokens.
type verdict struct {
	who Identity
	by  *keySet
}

func (v *oidcVerifier) Verify(ctx context.Context, token string) (Identity, error) {
	if err := checkLength(token); err != nil {
		return Identity{}, err
	}
	digest := sha256.Sum256([]byte(token))
	if known, ok := v.verified.Get(digest); ok && known.by == v.keys.current() {
		return unexpired(known.who)
	}
	keys, err := v.checkSignature(ctx, token)
	if err != nil {
		return Identity{}, err
	}
	who, err := v.flags.identify(ctx, token, keys)
	if err != nil {
		return Identity{}, err
	}
	v.verified.Add(digest, verdict{who, keys.set})
	return unexpired(who)
}

// ProviderDown serves the function of that name.
func (v *oidcVerifier) ProviderDown(ctx context.Context) bool { return v.keys.down(ctx) }

// signedPayload is a token's content, under a signature that has been checked.
// It is the go-oidc KeySet for that one token: go-oidc flattens a key set's
// errors into text, and an outage must be told from a forgery.
type signedPayload struct {
	payload []byte
	set     *keySet
}

func (p signedPayload) VerifySignature(context.Context, string) ([]byte, error) {
	return p.payload, nil
}

func (v *oidcVerifier) checkSignature(ctx context.Context, token string) (signedPayload, error) {
	jws, err := jose.ParseSignedCompact(token, algorithms)
	if err != nil {
		return signedPayload{}, errNotJWT
	}
	set := v.keys.current()
	payload, err := set.verify(jws)
	switch {
	case errors.Is(err, errUnknownKey):
		if set, err = v.keys.refreshed(ctx); err != nil {
			return signedPayload{}, err
		}
		payload, err = set.verify(jws)
	case err != nil:
		v.keys.refreshSoon() // Some providers give a new key its predecessor's id.
	}
	if err != nil {
		return signedPayload{}, fmt.Errorf("%w: %w", ErrInvalid, err)
	}
	return signedPayload{payload, set}, nil
}
