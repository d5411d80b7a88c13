package console

import (
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"strings"
)

// Config is the console's flags.
type Config struct {
	TileURL         string `name:"console-tile-url" json:"tile_url,omitempty" placeholder:"URL" group:"Console" help:"Map tiles, such as https://tiles.example/{z}/{x}/{y}.png. Without it the map has a grid and the named areas."`
	TileAttribution string `name:"console-tile-attribution" json:"tile_attribution,omitempty" placeholder:"TEXT" group:"Console" help:"The credit that the tiles' licence asks for, as plain text."`
	TokenOrigin     string `name:"console-token-origin" json:"-" placeholder:"URL" group:"Console" help:"The origin of the identity provider's token endpoint, if it is not the issuer's."`
}

// Settings is what the page learns before anyone signs in, so it holds no secret.
type Settings struct {
	Config
	// Provider is nil where users sign in with a token that they bring.
	Provider *Provider `json:"provider,omitempty"`
	// Dev says that the routes of [MountDev] exist.
	Dev bool `json:"dev,omitempty"`
}

// Provider is the OpenID provider, and the public client that the page is to it.
type Provider struct {
	Issuer   string   `json:"issuer"`
	ClientID string   `json:"client_id"`
	Scopes   []string `json:"scopes"`
}

// Check reports the settings that are wrong, by their flags.
func (s Settings) Check() error {
	_, err := s.policy()
	return err
}

// policy returns the content security policy. It allows no inline code or style, no markup
// made from a string, and no other host than the tile server and the identity provider.
func (s Settings) policy() (string, error) {
	tiles, tilesErr := origin("--console-tile-url", s.TileURL, "{z}", "{x}", "{y}")
	tokens, tokensErr := origin("--console-token-origin", s.TokenOrigin)
	var (
		issuer    string
		issuerErr error
	)
	if s.Provider != nil {
		issuer, issuerErr = origin("--oidc-issuer", s.Provider.Issuer)
	}
	policy := fmt.Sprintf(`default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data: %s;
		connect-src 'self' %s %s; base-uri 'none'; form-action 'none'; frame-ancestors 'none';
		require-trusted-types-for 'script'; trusted-types default`, tiles, issuer, tokens)
	return strings.Join(strings.Fields(policy), " "), errors.Join(tilesErr, tokensErr, issuerErr)
}

var (
	// policyHost is a host and port as a policy can name them. It cannot name an IPv6 address.
	policyHost  = regexp.MustCompile(`^[A-Za-z0-9.-]+(:[0-9]+)?$`)
	placeholder = regexp.MustCompile(`\{[\w -]+\}`)
)

// origin checks a URL that must have exactly the given placeholders, and returns its origin. An empty one is fine.
func origin(flag, template string, placeholders ...string) (string, error) {
	if template == "" {
		return "", nil
	}
	rest := template
	for _, p := range placeholders {
		if !strings.Contains(rest, p) {
			return "", fmt.Errorf("%s must contain %s", flag, p)
		}
		rest = strings.ReplaceAll(rest, p, "")
	}
	if unknown := placeholder.FindString(rest); unknown != "" {
		return "", fmt.Errorf("%s has %s, which the console does not fill in", flag, unknown)
	}
	u, err := url.Parse(template)
	switch {
	case err != nil, u.Scheme != "https" && u.Scheme != "http", !policyHost.MatchString(u.Host):
		return "", fmt.Errorf("%s must be an https:// or http:// URL whose host is a name or an IPv4 address", flag)
	case u.User != nil:
		return "", fmt.Errorf("%s must hold no password: anyone who can load the console can read it", flag)
	}
	return u.Scheme + "://" + u.Host, nil
}
