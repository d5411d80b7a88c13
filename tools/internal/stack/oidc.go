package stack

import (
	"cmp"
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
	limits SessionLimits
	login  *login           // the browser's session, if it has one
	grants map[string]grant // by each unspent code
	renews map[string]grant // and each unspent refresh token
}

// SessionLimits make a Provider keep a session as Keycloak does: no token outlives it, and only a logout makes way for a new one.
type SessionLimits struct {
	// Max is how long a session lasts. Without it, each sign-in is a new session with no end.
	Max time.Duration
	// Idle, if set, is the life of a refresh token, which answers then give as refresh_expires_in.
	Idle time.Duration
}

// A login is one session at the provider.
type login struct {
	user string
	end  time.Time
}

// A grant is an authorization request, and the session that it was granted in.
type grant struct {
	url.Values
	*login
}

// StartProvider starts a provider on loopback.
func StartProvider() *Provider {
	p := &Provider{life: 24 * time.Hour, grants: map[string]grant{}, renews: map[string]grant{}}
	p.Rotate()
	mux := http.NewServeMux()
	mux.HandleFunc("GET /.well-known/openid-configuration", p.discovery)
	mux.HandleFunc("GET /keys", p.publish)
	mux.HandleFunc("GET /authorize", p.authorize)
	mux.HandleFunc("GET /logout", p.logout)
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

// LimitSessions holds for the sessions that begin from now on.
func (p *Provider) LimitSessions(limits SessionLimits) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.limits = limits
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
		"end_session_endpoint":                  p.Issuer + "/logout",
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
	case request.Get("prompt") == "none" && p.login == nil:
		answer.Set("error", "login_required")
	case p.session() == nil:
		answer.Set("error", "access_denied")
	default:
		answer.Set("code", rand.Text())
		p.grants[answer.Get("code")] = grant{request, p.login}
	}
	back.RawQuery = answer.Encode()
	http.Redirect(w, r, back.String(), http.StatusFound)
}

// session returns the browser's session, beginning one if need be, or nil if nobody signs in.
func (p *Provider) session() *login {
	switch {
	case p.login != nil && p.limits.Max > 0 && time.Now().Before(p.login.end):
	case p.user == "":
		p.login = nil
	default:
		p.login = &login{p.user, time.Now().Add(cmp.Or(p.limits.Max, 365*24*time.Hour))}
	}
	return p.login
}

// logout is OpenID Connect RP-Initiated Logout 1.0.
func (p *Provider) logout(w http.ResponseWriter, r *http.Request) {
	if p.login != nil {
		p.login.end = time.Now()
	}
	back := r.FormValue("post_logout_redirect_uri")
	if state := r.FormValue("state"); state != "" {
		back += "?state=" + url.QueryEscape(state)
	}
	http.Redirect(w, r, back, http.StatusFound)
}

// exchange is RFC 6749 4.1.3 and 6.
func (p *Provider) exchange(w http.ResponseWriter, r *http.Request) {
	grant := p.spend(r)
	if grant.login == nil || time.Until(grant.end) < time.Second || r.PostFormValue("client_id") != grant.Get("client_id") {
		reply(w, http.StatusBadRequest, map[string]string{"error": "invalid_grant"})
		return
	}
	user, refresh, life := grant.user, rand.Text(), min(p.life, time.Until(grant.end))
	p.renews[refresh] = grant
	tokens := map[string]any{
		"token_type":    "Bearer",
		"expires_in":    int(life.Seconds()),
		"refresh_token": refresh,
		"access_token":  p.sign(user, map[string]any{"scope": grant.Get("scope"), "exp": time.Now().Add(life).Unix()}),
		"id_token":      p.sign(user, map[string]any{"aud": grant.Get("client_id"), "nonce": grant.Get("nonce"), "scope": nil}),
	}
	if p.limits.Idle > 0 {
		tokens["refresh_expires_in"] = int(min(p.limits.Idle, time.Until(grant.end)).Seconds())
	}
	reply(w, http.StatusOK, tokens)
}

// spend returns the grant behind a code or a refresh token, if any. Each is good once.
func (p *Provider) spend(r *http.Request) grant {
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
	return grant{}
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
