package doctor

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/tocsin-mcx/tocsin/services/internal/platform/auth"
)

const (
	clientCheck = "console client"
	signInCheck = "console sign-in"
	clientFix   = "set --oidc-client-id to a public client of this provider, with the authorization code flow"
	scopesFix   = "the console asks for all of --oidc-scopes: name only those that its client has, such as --oidc-scopes " + auth.ScopePTT
)

// console makes the requests of a dispatcher's browser, as nobody. The kind of refusal shows whether a real sign-in would work.
func (d Deployment) console(ctx context.Context, provider *auth.Inspector) []Finding {
	if d.OIDC.ClientID == "" {
		return nil
	}
	discovery, err := provider.Discover(ctx)
	if err != nil {
		// With --oidc-jwks-url, the issuer's address may be one that only browsers reach.
		return []Finding{{clientCheck, Skipped, "the issuer's discovery document cannot be read from here: " + err.Error(), ""}}
	}
	probe := signInProbe{Discovery: discovery, http: *provider.HTTP, clientID: d.OIDC.ClientID, scopes: d.OIDC.Scopes}
	probe.http.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	if d.ConsoleURL != nil {
		probe.origin = d.ConsoleURL.Scheme + "://" + d.ConsoleURL.Host
	}
	client := probe.redeem(ctx)
	if client.Status == Failed {
		return []Finding{client}
	}
	return []Finding{client, probe.authorize(ctx)}
}

type signInProbe struct {
	auth.Discovery
	http     http.Client
	clientID string
	scopes   []string
	origin   string // the console's, or "" if it is not known
}

// redeem offers a code that was never issued. A provider blames the code, unless the client is wrong (RFC 6749 5.2).
func (p signInProbe) redeem(ctx context.Context) Finding {
	form := url.Values{"grant_type": {"authorization_code"}, "client_id": {p.clientID}, "code": {rand.Text()}, "code_verifier": {rand.Text() + rand.Text()}}
	header := http.Header{"Content-Type": {"application/x-www-form-urlencoded"}}
	if p.origin != "" {
		form.Set("redirect_uri", p.origin+"/")
		header.Set("Origin", p.origin)
	}
	response, body, err := p.ask(ctx, http.MethodPost, p.TokenEndpoint, header, form.Encode())
	if err != nil {
		return Finding{clientCheck, Warning, "the token endpoint cannot be asked: " + err.Error(), "check that dispatchers' browsers reach it"}
	}
	var refusal struct{ Error string }
	_ = json.Unmarshal(body, &refusal) // any other answer is judged by its status
	switch allowed := response.Header.Get("Access-Control-Allow-Origin"); {
	case refusal.Error == "invalid_client", refusal.Error == "unauthorized_client", response.StatusCode == http.StatusUnauthorized:
		return Finding{clientCheck, Failed, fmt.Sprintf("the provider does not know %q, or wants a secret from it (%s)", p.clientID, cmp.Or(refusal.Error, response.Status)), clientFix}
	case p.origin != "" && allowed != p.origin && allowed != "*":
		return Finding{clientCheck, Failed, "the token endpoint does not allow requests from " + p.origin, "add that to the client's web origins (CORS)"}
	case refusal.Error != "invalid_grant":
		return Finding{clientCheck, Skipped, fmt.Sprintf("the token endpoint's answer (%s) does not say whether it knows %q", cmp.Or(refusal.Error, response.Status), p.clientID), ""}
	}
	return Finding{clientCheck, OK, fmt.Sprintf("the token endpoint takes %q without a secret", p.clientID), ""}
}

// authorize asks for a sign-in with no page shown (OpenID Connect Core 3.1.2.1). A provider sends the browser
// back only to a known client's registered address, and wants a login only if the request is otherwise sound.
func (p signInProbe) authorize(ctx context.Context) Finding {
	if p.origin == "" {
		return p.compareScopes()
	}
	back := p.origin + "/"
	endpoint, err := url.Parse(p.AuthorizationEndpoint)
	if err != nil {
		return Finding{signInCheck, Failed, "the discovery document has no usable authorization_endpoint", ""}
	}
	query := endpoint.Query()
	for name, value := range map[string]string{
		"response_type": "code", "client_id": p.clientID, "redirect_uri": back, "scope": "openid " + strings.Join(p.scopes, " "),
		"prompt": "none", "state": rand.Text(), "nonce": rand.Text(),
		"code_challenge_method": "S256", "code_challenge": strings.Repeat("A", 43), // the length of a digest
	} {
		query.Set(name, value)
	}
	endpoint.RawQuery = query.Encode()
	response, _, err := p.ask(ctx, http.MethodGet, endpoint.String(), http.Header{}, "")
	if err != nil {
		return Finding{signInCheck, Warning, "the authorization endpoint cannot be asked: " + err.Error(), "check that dispatchers' browsers reach it"}
	}
	location, err := response.Location()
	switch {
	case response.StatusCode >= http.StatusBadRequest && response.StatusCode < http.StatusInternalServerError:
		return Finding{signInCheck, Failed, fmt.Sprintf("the provider will not send %q back to %s (%s)", p.clientID, back, response.Status),
			"check --oidc-client-id, and add that address to the client's redirect URIs"}
	case err != nil || !strings.HasPrefix(location.String(), back):
		return Finding{signInCheck, Warning, fmt.Sprintf("the provider answered %s, and did not send the browser back to %s", response.Status, back),
			"sign in at the console, to see what the provider's page says"}
	}
	answer := location.Query()
	detail := "the provider refuses: " + cmp.Or(answer.Get("error_description"), answer.Get("error"))
	switch answer.Get("error") {
	case "", "login_required", "interaction_required", "consent_required", "account_selection_required":
		return Finding{signInCheck, OK, "the provider accepts the scopes, and returns to " + back, ""}
	case "invalid_scope":
		return Finding{signInCheck, Failed, detail, scopesFix}
	}
	return Finding{signInCheck, Failed, detail, clientFix}
}

// compareScopes is what can be said without the console's address. A provider need not
// publish its scopes, but one that lists some of Tocsin's probably lacks the rest.
func (p signInProbe) compareScopes() Finding {
	unlisted := slices.DeleteFunc(slices.Clone(p.scopes), func(s string) bool { return slices.Contains(p.Scopes, s) })
	if len(unlisted) > 0 && len(unlisted) < len(p.scopes) {
		return Finding{signInCheck, Warning, "the provider does not list " + strings.Join(unlisted, ", "), scopesFix}
	}
	return Finding{signInCheck, Skipped, "the redirect URI, the web origin and the client's scopes are unchecked", "give the console's address with --console-url"}
}

// ask returns an answer, and the start of its body.
func (p signInProbe) ask(ctx context.Context, method, address string, header http.Header, body string) (*http.Response, []byte, error) {
	request, err := http.NewRequestWithContext(ctx, method, address, strings.NewReader(body))
	if err != nil {
		return nil, nil, err
	}
	request.Header = header
	response, err := p.http.Do(request)
	if err != nil {
		return nil, nil, err
	}
	defer response.Body.Close()
	if response.StatusCode >= http.StatusInternalServerError {
		return nil, nil, fmt.Errorf("it answers %s", response.Status)
	}
	answer, err := io.ReadAll(io.LimitReader(response.Body, 64<<10))
	return response, answer, err
}
