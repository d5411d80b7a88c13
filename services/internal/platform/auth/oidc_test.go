package auth_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"encoding/base64"
	"encoding/json"
	"encoding/pem"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/tocsin-mcx/tocsin/services/internal/platform/auth"
)

type claims = map[string]any

// provider is an identity provider behind its own authority.
type provider struct {
	flags   auth.OIDC
	keys    atomic.Pointer[[]jose.JSONWebKey] // nil during an outage
	fetches atomic.Int32
}

func newKey(id string) jose.JSONWebKey {
	return jose.JSONWebKey{KeyID: id, Algorithm: "ES256", Key: must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))}
}

func startProvider(tb testing.TB, keys ...jose.JSONWebKey) *provider {
	p := new(provider)
	p.publish(keys...)
	server := httptest.NewTLSServer(p)
	tb.Cleanup(server.Close)
	p.flags = auth.OIDC{Issuer: server.URL, Audience: "tocsin", CA: filepath.Join(tb.TempDir(), "ca.pem")}
	must(0, os.WriteFile(p.flags.CA, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}), 0o600))
	return p
}

func (p *provider) publish(keys ...jose.JSONWebKey) { p.keys.Store(&keys) }

func (p *provider) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	switch keys := p.keys.Load(); {
	case keys == nil:
		w.WriteHeader(http.StatusServiceUnavailable)
	case r.URL.Path == "/keys":
		p.fetches.Add(1)
		public := []any{claims{"kty": "a type of the future"}}
		for _, key := range *keys {
			public = append(public, key.Public())
		}
		_ = json.NewEncoder(w).Encode(claims{"keys": public})
	default:
		_ = json.NewEncoder(w).Encode(claims{"issuer": "https://" + r.Host, "jwks_uri": "https://" + r.Host + "/keys"})
	}
}

func (p *provider) verifier(tb testing.TB) auth.Verifier {
	return must(p.flags.Verifier(tb.Context(), slog.New(slog.DiscardHandler)))
}

// token is Alice's, with changes. A nil value removes a claim.
func (p *provider) token(key jose.JSONWebKey, changes claims) string {
	all := claims{"iss": p.flags.Issuer, "aud": "tocsin", "exp": time.Now().Add(time.Hour).Unix(), "scope": "openid " + auth.ScopePTT, "mcptt_id": alice}
	maps.Copy(all, changes)
	maps.DeleteFunc(all, func(_ string, v any) bool { return v == nil })
	signer := must(jose.NewSigner(jose.SigningKey{Algorithm: jose.SignatureAlgorithm(key.Algorithm), Key: key}, nil))
	return must(jwt.Signed(signer).Claims(all).Serialize())
}

func awaitRefusal(t *testing.T, v auth.Verifier, token string, kind error) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(10 * time.Millisecond) {
		if _, err := v.Verify(t.Context(), token); errors.Is(err, kind) {
			return
		}
	}
	t.Fatalf("the token never got %q", kind)
}

func TestTokensOfEveryUsualShapeAreAccepted(t *testing.T) {
	t.Parallel()
	key, rsaKey := newKey("1"), jose.JSONWebKey{KeyID: "2", Algorithm: "RS256", Key: must(rsa.GenerateKey(rand.Reader, 2048))}
	p := startProvider(t, key, rsaKey)
	v := p.verifier(t)
	accepts(t, v, p.token(rsaKey, nil), alice)
	accepts(t, v, p.token(key, claims{"aud": []string{"other", "tocsin"}, "mcptt_id": "SIP:alice@MCX.EXAMPLE"}), alice)
	accepts(t, v, p.token(key, claims{"mcptt_id": nil, "mcdata_id": alice, "scope": []string{auth.ScopeData}}), alice)
	accepts(t, v, p.token(key, claims{"mcptt_id": "lmr:county", "scope": nil, "scp": auth.ScopeVideo}), "lmr:county")
	key.KeyID = ""
	accepts(t, v, p.token(key, nil), alice)

	p.flags.Scopes, p.flags.IDClaims, p.flags.JWKSURL = []string{"alerts"}, []string{"sub"}, p.flags.Issuer+"/keys"
	p.flags.Issuer += "/not-where-the-keys-are"
	v = p.verifier(t)
	accepts(t, v, p.token(key, claims{"scope": "alerts", "sub": "sip:bob@mcx.example"}), "sip:bob@mcx.example")
	refuses(t, v, p.token(key, nil), auth.ErrScope, "alerts")
}

func TestRolesCountOnlyWhereThereIsNoScope(t *testing.T) {
	t.Parallel()
	key := newKey("1")
	p := startProvider(t, key)
	v, roles := p.verifier(t), []string{"other", auth.ScopePTT}
	accepts(t, v, p.token(key, claims{"scope": nil, "roles": roles}), alice)
	accepts(t, v, p.token(key, claims{"scope": "", "roles": roles}), alice)
	refuses(t, v, p.token(key, claims{"scope": "email", "roles": roles}), auth.ErrScope, auth.ScopePTT)
	refuses(t, v, p.token(key, claims{"scope": nil, "scp": "email", "roles": roles}), auth.ErrScope, auth.ScopePTT)
	refuses(t, v, p.token(key, claims{"scope": nil, "roles": roles[:1]}), auth.ErrScope, auth.ScopePTT)
}

func TestMinimalTokensMayOmitIssuerAndAudienceButNotHaveWrongOnes(t *testing.T) {
	t.Parallel()
	key := newKey("1")
	p := startProvider(t, key)
	minimal := func(key jose.JSONWebKey, changes claims) string {
		all := claims{"iss": nil, "aud": nil, "client_id": "handset"}
		maps.Copy(all, changes)
		return p.token(key, all)
	}
	v := p.verifier(t)
	refuses(t, v, minimal(key, nil), auth.ErrInvalid, "no iss claim")
	refuses(t, v, p.token(key, claims{"aud": nil}), auth.ErrInvalid, "no aud claim")

	p.flags.MinimalTokens = true
	v = p.verifier(t)
	accepts(t, v, minimal(key, nil), alice)
	accepts(t, v, minimal(key, claims{"iss": p.flags.Issuer}), alice)
	accepts(t, v, p.token(key, nil), alice)
	for _, issuer := range []any{"https://other.example", "", json.RawMessage("null")} {
		refuses(t, v, minimal(key, claims{"iss": issuer}), auth.ErrIssuer, "different provider")
	}
	for _, audience := range []any{"handset", "", []string{}, "not tocsin"} {
		refuses(t, v, minimal(key, claims{"aud": audience}), auth.ErrAudience, `not "tocsin"`)
	}
	refuses(t, v, minimal(newKey("1"), nil), auth.ErrInvalid, "signature is wrong")
	refuses(t, v, minimal(key, claims{"scope": "3gpp:mc:ptt_key_management_service"}), auth.ErrScope, auth.ScopePTT)
	refuses(t, v, minimal(key, claims{"exp": nil}), auth.ErrInvalid, "no exp claim")
	refuses(t, v, minimal(key, claims{"exp": 1}), auth.ErrExpired, "ended at")
}

func TestEachDefectOfATokenIsNamed(t *testing.T) {
	t.Parallel()
	key := newKey("1")
	p := startProvider(t, key)
	v := p.verifier(t)
	unsigned := base64.RawURLEncoding.EncodeToString([]byte(`{"alg":"none"}`)) + "." + strings.Split(p.token(key, nil), ".")[1] + "."
	for _, c := range []struct {
		token string
		kind  error
		cause string
	}{
		{"", auth.ErrInvalid, "empty"},
		{strings.Repeat("a", auth.MaxTokenLength+1), auth.ErrInvalid, "longer than"},
		{unsigned, auth.ErrInvalid, "public-key signature"},
		{must(must(auth.OpenDev(t.TempDir())).Issue(alice, time.Hour)), auth.ErrInvalid, "public-key signature"},
		{p.token(newKey("1"), nil), auth.ErrInvalid, "signature is wrong"},
		{p.token(newKey("2"), nil), auth.ErrInvalid, "not one of the identity provider's"},
		{p.token(key, claims{"iss": "https://other.example"}), auth.ErrInvalid, "different provider"},
		{p.token(key, claims{"aud": "other"}), auth.ErrInvalid, "audience"},
		{p.token(key, claims{"exp": time.Now().Unix() - 1}), auth.ErrExpired, "ended at"},
		{p.token(key, claims{"exp": nil}), auth.ErrInvalid, "no exp claim"},
		{p.token(key, claims{"nbf": time.Now().Add(time.Hour).Unix()}), auth.ErrInvalid, "not before"},
		{p.token(key, claims{"scope": auth.ScopePTT + "x"}), auth.ErrScope, auth.ScopePTT},
		{p.token(key, claims{"mcptt_id": 7}), auth.ErrInvalid, "none of the claims mcptt_id"},
		{p.token(key, claims{"mcptt_id": alice + "\r\nTo: x"}), auth.ErrInvalid, "claim mcptt_id"},
	} {
		refuses(t, v, c.token, c.kind, c.cause)
	}
}

func TestOnlyATokenThatIsSoundInAllElseHasMerelyExpired(t *testing.T) {
	t.Parallel()
	key := newKey("1")
	p := startProvider(t, key)
	v, ended := p.verifier(t), time.Now().Add(-time.Hour).Unix()
	if auth.ProviderDown(t.Context(), v) {
		t.Error("the provider is said to be down")
	}
	p.keys.Store(nil)
	if !auth.ProviderDown(t.Context(), v) {
		t.Error("the provider is said to be up")
	}

	sound := p.token(key, claims{"exp": ended})
	for range 2 { // the second verdict is from the cache
		_, err := v.Verify(t.Context(), sound)
		if expired, ok := errors.AsType[*auth.ExpiredError](err); !ok || expired.Identity.ID != alice || expired.Identity.Expiry.Unix() != ended {
			t.Errorf("got %v, want Alice's identity", err)
		}
	}
	for name, token := range map[string]string{
		"forged":               p.token(newKey("1"), claims{"exp": ended}),
		"for another audience": p.token(key, claims{"exp": ended, "aud": "billing"}),
		"without the scope":    p.token(key, claims{"exp": ended, "scope": "openid"}),
		"never valid":          p.token(key, claims{"exp": ended, "nbf": ended + 1800}),
	} {
		if _, err := v.Verify(t.Context(), token); err == nil || errors.Is(err, auth.ErrExpired) {
			t.Errorf("a token that is also %s got %v", name, err)
		}
	}
}

func TestACachedTokenStillExpires(t *testing.T) {
	t.Parallel()
	key := newKey("1")
	p := startProvider(t, key)
	v := p.verifier(t)
	awaitRefusal(t, v, p.token(key, claims{"exp": time.Now().Unix() + 2}), auth.ErrExpired)
}

func TestANewKeyWorksAtOnceAndAWithdrawnOneEndsItsCachedTokens(t *testing.T) {
	t.Parallel()
	old, fresh := newKey("old"), newKey("fresh")
	p := startProvider(t, old)
	v, token := p.verifier(t), p.token(old, nil)
	accepts(t, v, token, alice)
	p.publish(fresh)
	accepts(t, v, p.token(fresh, nil), alice)
	refuses(t, v, token, auth.ErrInvalid, "signing key")

	sameID := newKey("fresh")
	p.publish(sameID)
	_, _ = v.Verify(t.Context(), p.token(sameID, nil))
	awaitRefusal(t, v, p.token(fresh, nil), auth.ErrInvalid)
	accepts(t, v, p.token(sameID, nil), alice)
}

func TestKnownKeysOutlastAnOutageAndARestartDuringIt(t *testing.T) {
	t.Parallel()
	key := newKey("1")
	p := startProvider(t, key)
	p.flags.KeyDir = t.TempDir()
	v := p.verifier(t)
	p.keys.Store(nil)
	refuses(t, v, p.token(newKey("2"), nil), auth.ErrUnavailable, "not known")
	accepts(t, v, p.token(key, nil), alice)
	refuses(t, v, p.token(newKey("1"), nil), auth.ErrInvalid, "signature is wrong")
	accepts(t, p.verifier(t), p.token(key, nil), alice)

	p.flags.Issuer += "/another-realm"
	refuses(t, p.verifier(t), p.token(key, nil), auth.ErrUnavailable, "not known")
}

func TestAStartDuringAnOutageRecovers(t *testing.T) {
	t.Parallel()
	key := newKey("1")
	p := startProvider(t)
	p.keys.Store(nil)
	v := p.verifier(t)
	refuses(t, v, p.token(key, nil), auth.ErrUnavailable, "not known")
	p.publish(key)
	accepts(t, v, p.token(key, nil), alice)
}

func TestJunkKeyIDsShareOneFetchASecond(t *testing.T) {
	t.Parallel()
	p, began := startProvider(t, newKey("1")), time.Now()
	v := p.verifier(t)
	var wg sync.WaitGroup
	for i := range 200 {
		wg.Go(func() { refuses(t, v, p.token(newKey(fmt.Sprint("junk", i)), nil), auth.ErrInvalid, "signing key") })
	}
	wg.Wait()
	if got, limit := int(p.fetches.Load()), 1+int(time.Since(began).Seconds()); got > limit {
		t.Errorf("%d fetches, want at most %d", got, limit)
	}
}

func TestThereIsNoVerifierWithoutAProvider(t *testing.T) {
	for want, flags := range map[string]auth.OIDC{
		"no identity provider": {},
		"--oidc-issuer must":   {Issuer: "idp.example", Audience: "tocsin"},
		"--oidc-audience":      {Issuer: "https://127.0.0.1"},
		"--oidc-ca":            {Issuer: "https://127.0.0.1", Audience: "tocsin", CA: t.TempDir()},
	} {
		if _, err := flags.Verifier(t.Context(), slog.Default()); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func BenchmarkVerify(b *testing.B) {
	key := newKey("1")
	p := startProvider(b, key)
	v := p.verifier(b)
	b.Run("first", func(b *testing.B) {
		for b.Loop() {
			b.StopTimer()
			token := p.token(key, nil)
			b.StartTimer()
			must(v.Verify(b.Context(), token))
		}
	})
	b.Run("again", func(b *testing.B) {
		token := p.token(key, nil)
		for b.Loop() {
			must(v.Verify(b.Context(), token))
		}
	})
}
