package doctor_test

import (
	"crypto/ed25519"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/tocsin-mcx/tocsin/services/internal/ops/doctor"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/auth"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/connect"
)

type claims = map[string]any

// The realm's client may call from both origins, but returns only to the first.
const consoleOrigin, otherOrigin = "https://console.example", "https://other.example"

// startRealm starts a provider that has one public client, and only the PTT scope. It returns flags
// that are right for it, and a function that signs Alice's token with changes: nil removes a claim.
func startRealm(t *testing.T) (doctor.Deployment, func(claims) connect.Password) {
	key := jose.JSONWebKey{Key: ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))}
	routes := http.NewServeMux()
	server := httptest.NewServer(routes)
	t.Cleanup(server.Close)
	routes.HandleFunc("GET /", func(w http.ResponseWriter, _ *http.Request) { // both the discovery document and the keys
		_ = json.NewEncoder(w).Encode(claims{
			"issuer": server.URL, "jwks_uri": server.URL, "keys": []any{key.Public()}, "scopes_supported": []string{"openid", auth.ScopePTT},
			"authorization_endpoint": server.URL + "/authorize", "token_endpoint": server.URL + "/token",
		})
	})
	routes.HandleFunc("POST /token", func(w http.ResponseWriter, r *http.Request) {
		if origin := r.Header.Get("Origin"); origin == consoleOrigin || origin == otherOrigin {
			w.Header().Set("Access-Control-Allow-Origin", origin)
		}
		w.WriteHeader(http.StatusBadRequest)
		fmt.Fprintf(w, `{"error": %q}`, map[bool]string{true: "invalid_grant", false: "invalid_client"}[r.FormValue("client_id") == "console"])
	})
	routes.HandleFunc("GET /authorize", func(w http.ResponseWriter, r *http.Request) {
		switch back := r.FormValue("redirect_uri"); {
		case back != consoleOrigin+"/":
			w.WriteHeader(http.StatusBadRequest)
		case strings.Contains(r.FormValue("scope"), auth.ScopeVideo):
			http.Redirect(w, r, back+"?error=invalid_scope", http.StatusFound)
		default:
			http.Redirect(w, r, back+"?error=login_required", http.StatusFound)
		}
	})
	sign := func(changes claims) connect.Password {
		all := claims{"iss": server.URL, "aud": "tocsin", "exp": time.Now().Add(time.Hour).Unix(), "scope": auth.ScopePTT, "mcptt_id": "sip:alice@mcx.example"}
		maps.Copy(all, changes)
		maps.DeleteFunc(all, func(_ string, v any) bool { return v == nil })
		signer := must(jose.NewSigner(jose.SigningKey{Algorithm: jose.EdDSA, Key: key}, nil))
		return connect.Password{Value: connect.Secret(must(jwt.Signed(signer).Claims(all).Serialize()))}
	}
	return doctor.Deployment{OIDC: auth.OIDC{Issuer: server.URL, Audience: "tocsin", ClientID: "console", Scopes: []string{auth.ScopePTT}}}, sign
}

func TestATokenShowsWhichFlagIsWrong(t *testing.T) {
	d, sign := startRealm(t)
	finds(t, d, "ok identity provider: 1 signing key", "skipped token: --token-file")
	for want, token := range map[string]connect.Password{
		"ok token: sip:alice@mcx.example":     sign(nil),
		`failed token: for ["account"]`:       sign(claims{"aud": "account"}),
		"failed token: --oidc-audience":       sign(claims{"aud": nil}),
		"failed token: --oidc-issuer":         sign(claims{"iss": "https://other.example"}),
		"failed token: --oidc-minimal-tokens": sign(claims{"iss": nil, "aud": nil}),
		"failed token: --oidc-scopes":         sign(claims{"scope": "openid"}),
		"failed token: --oidc-id-claims":      sign(claims{"mcptt_id": nil}),
		"warning token: clock":                sign(claims{"exp": 1}),
		"failed token: not a JWT":             {Value: "opaque"},
		"failed token: signing key":           {Value: sign(nil).Value[:len(sign(nil).Value)-6] + "AAAAAA"},
		"failed token: --token-file":          {Flag: "--token", File: t.TempDir()},
	} {
		d.Token = token
		finds(t, d, want)
	}
	d.Token, d.OIDC.MinimalTokens = sign(claims{"iss": nil, "aud": nil}), true
	finds(t, d, "ok token: accepted")
}

func TestWhatWouldStopAConsolesSignInIsFoundWithoutAUser(t *testing.T) {
	d, _ := startRealm(t)
	finds(t, d, `ok console client: "console"`, "skipped console sign-in: --console-url")
	for address, want := range map[string]string{
		consoleOrigin + "/index.html": "ok console sign-in: " + consoleOrigin + "/",
		otherOrigin:                   "failed console sign-in: redirect URIs",
		"https://third.example":       "failed console client: web origins",
	} {
		d.ConsoleURL = must(url.Parse(address))
		finds(t, d, want)
	}

	d.OIDC.Scopes, d.ConsoleURL = []string{auth.ScopePTT, auth.ScopeVideo}, nil
	finds(t, d, "warning console sign-in: does not list "+auth.ScopeVideo)
	d.ConsoleURL = must(url.Parse(consoleOrigin))
	finds(t, d, "failed console sign-in: --oidc-scopes "+auth.ScopePTT)

	d.OIDC.ClientID = "consol"
	finds(t, d, "failed console client: --oidc-client-id")

	d.OIDC.JWKSURL, d.OIDC.Issuer = d.OIDC.Issuer, d.OIDC.Issuer+"/for-browsers"
	finds(t, d, "ok identity provider: ", "skipped console client: cannot be read from here")
}
