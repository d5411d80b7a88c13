package stack

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"sync"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
)

// What a Provider's tokens claim, unless told otherwise.
const (
	Audience = "tocsin"
	Scope    = "openid 3gpp:mc:ptt_service 3gpp:mc:video_service 3gpp:mc:data_service"
)

// Provider is a small OpenID provider: discovery, keys, and the authorization code flow with PKCE.
type Provider struct {
	Issuer string

	server *httptest.Server

	mu     sync.Mutex
	keys   []jose.JSONWebKey // the last one signs
	down   bool
	user   string
	life   time.Duration
	grants map[string]url.Values // the request behind each unspent code
	renews map[string]url.Values // and each unspent refresh token
}

// StartProvider starts a provider on loopback.
func StartProvider() *Provider {
	p := &Provider{life: 24 * time.Hour, grants: map[string]url.Values{}, renews: map[string]url.Values{}}
	p.Rotate()
	mux := http.NewServeMux()
	mux.HandleFunc("GET /.well-known/openid-configuration", p.discovery)
	mux.HandleFunc("GET /keys", p.publish)
	mux.HandleFunc("GET /authorize", p.authorize)
	mux.HandleFunc("POST /token", p.exchange)
	p.server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Access-Control-Allow-Origin", "*")
		p.mu.Lock()
		defer p.mu.Unlock() // for every handler
		if p.down {
			http.Error(w, "the provider is down", http.StatusServiceUnavailable)
			return
		}
		mux.ServeHTTP(w, r)
	}))
	p.Issuer = p.server.URL
	return p
}

// Close stops the provider.
func (p *Provider) Close() { p.server.Close() }

// Rotate signs with a new key from now on. The old ones stay published.
func (p *Provider) Rotate() {
	key := must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	p.mu.Lock()
	defer p.mu.Unlock()
	p.keys = append(p.keys, jose.JSONWebKey{Key: key, KeyID: rand.Text(), Algorithm: string(jose.ES256), Use: "sig"})
}

// Retire withdraws every key but the newest.
func (p *Provider) Retire() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.keys = p.keys[len(p.keys)-1:]
}

// SetDown begins or ends an outage, in which every request gets 503.
func (p *Provider) SetDown(down bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.down = down
}

// SignIn names the user whom the code flow signs in, without asking.
func (p *Provider) SignIn(user string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.user = user
}

// SetLifetime sets how long the code flow's access tokens last. The default is a day.
func (p *Provider) SetLifetime(d time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.life = d
}

// Token returns an access token that is good for a day. Claims, which may be
// nil, replace the usual ones; a nil value removes one.
func (p *Provider) Token(user string, claims map[string]any) string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.sign(user, claims)
}

func (p *Provider) sign(user string, overrides map[string]any) string {
	now := time.Now()
	claims := map[string]any{
		"iss": p.Issuer, "aud": Audience, "sub": user, "mcptt_id": user, "scope": Scope,
		"iat": now.Unix(), "exp": now.Add(24 * time.Hour).Unix(),
	}
	maps.Copy(claims, overrides)
	maps.DeleteFunc(claims, func(_ string, v any) bool { return v == nil })
	key := jose.SigningKey{Algorithm: jose.ES256, Key: p.keys[len(p.keys)-1]}
	signer := must(jose.NewSigner(key, new(jose.SignerOptions).WithType("JWT")))
	return must(jwt.Signed(signer).Claims(claims).Serialize())
}

func (p *Provider) discovery(w http.ResponseWriter, _ *http.Request) {
	reply(w, http.StatusOK, map[string]any{
		"issuer":                                p.Issuer,
		"jwks_uri":                              p.Issuer + "/keys",
		"authorization_endpoint":                p.Issuer + "/authorize",
		"token_endpoint":                        p.Issuer + "/token",
		"response_types_supported":              []string{"code"},
		"subject_types_supported":               []string{"public"},
		"code_challenge_methods_supported":      []string{"S256"},
		"id_token_signing_alg_values_supported": []jose.SignatureAlgorithm{jose.ES256},
	})
}

func (p *Provider) publish(w http.ResponseWriter, _ *http.Request) {
	var set jose.JSONWebKeySet
	for _, key := range p.keys {
		set.Keys = append(set.Keys, key.Public())
	}
	reply(w, http.StatusOK, set)
}

// authorize is RFC 6749 4.1.1, with the challenge of RFC 7636 required.
func (p *Provider) authorize(w http.ResponseWriter, r *http.Request) {
	request := r.URL.Query()
	back, err := url.Parse(request.Get("redirect_uri"))
	if err != nil || !back.IsAbs() || request.Get("client_id") == "" {
		http.Error(w, "client_id and redirect_uri are required", http.StatusBadRequest)
		return
	}
	answer := back.Query()
	answer.Set("state", request.Get("state"))
	switch {
	case request.Get("response_type") != "code", request.Get("code_challenge_method") != "S256", request.Get("code_challenge") == "":
		answer.Set("error", "invalid_request")
	case p.user == "":
		answer.Set("error", "access_denied")
	default:
		answer.Set("code", rand.Text())
		request.Set("sub", p.user)
		p.grants[answer.Get("code")] = request
	}
	back.RawQuery = answer.Encode()
	http.Redirect(w, r, back.String(), http.StatusFound)
}

// exchange is RFC 6749 4.1.3 and 6.
func (p *Provider) exchange(w http.ResponseWriter, r *http.Request) {
	grant := p.spend(r)
	if grant == nil || r.PostFormValue("client_id") != grant.Get("client_id") {
		reply(w, http.StatusBadRequest, map[string]string{"error": "invalid_grant"})
		return
	}
	user, refresh := grant.Get("sub"), rand.Text()
	p.renews[refresh] = grant
	reply(w, http.StatusOK, map[string]any{
		"token_type":    "Bearer",
		"expires_in":    int(p.life.Seconds()),
		"refresh_token": refresh,
		"access_token":  p.sign(user, map[string]any{"scope": grant.Get("scope"), "exp": time.Now().Add(p.life).Unix()}),
		"id_token":      p.sign(user, map[string]any{"aud": grant.Get("client_id"), "nonce": grant.Get("nonce"), "scope": nil}),
	})
}

// spend returns the request behind a code or a refresh token, or nil. Each is good once.
func (p *Provider) spend(r *http.Request) url.Values {
	switch r.PostFormValue("grant_type") {
	case "refresh_token":
		defer delete(p.renews, r.PostFormValue("refresh_token"))
		return p.renews[r.PostFormValue("refresh_token")]
	case "authorization_code":
		defer delete(p.grants, r.PostFormValue("code"))
		grant, proof := p.grants[r.PostFormValue("code")], sha256.Sum256([]byte(r.PostFormValue("code_verifier")))
		if r.PostFormValue("redirect_uri") == grant.Get("redirect_uri") &&
			base64.RawURLEncoding.EncodeToString(proof[:]) == grant.Get("code_challenge") {
			return grant
		}
	}
	return nil
}

func reply(w http.ResponseWriter, status int, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // the client has gone
}

// must is for calls that fail only if this package is wrong.
func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}
