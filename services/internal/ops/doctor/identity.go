package doctor

import (
	"context"
	"errors"
	"fmt"

	"github.com/tocsin-mcx/tocsin/services/internal/platform/auth"
)

func (d Deployment) identityProvider(ctx context.Context) []Finding {
	const check = "identity provider"
	if d.OIDC.Issuer == "" {
		return []Finding{{check, Skipped, "--oidc-issuer is not set; the gateway and the iwf need it", ""}}
	}
	provider, err := d.OIDC.Inspect(ctx)
	if err != nil {
		return []Finding{{check, Failed, err.Error(),
			remedy(err, "--oidc", "set --oidc-issuer to exactly the issuer in the provider's /.well-known/openid-configuration, and check that this host reaches it")}}
	}
	keys := Finding{check, OK, fmt.Sprintf("%s publishes %s", d.OIDC.Issuer, count(provider.Keys(), "signing key")), ""}
	if d.OIDC.InTheClear() {
		keys = Finding{check, Warning, "the signing keys are fetched without TLS", "use https: whoever is on the path can forge tokens"}
	}
	return append([]Finding{keys, d.token(ctx, provider)}, d.console(ctx, provider)...)
}

// tokenFixes are in order from the most specific cause.
var tokenFixes = []struct {
	cause error
	fix   string
}{
	{auth.ErrIssuer, "set --oidc-issuer to the token's iss; if the provider's tokens have none, add --oidc-minimal-tokens"},
	{auth.ErrAudience, "have the provider add the audience (in Keycloak, an Audience mapper), or set --oidc-audience to the token's aud; if its tokens can have none, add --oidc-minimal-tokens"},
	{auth.ErrNoID, "have the provider put the user's id in one of those claims, or name the claim that has it in --oidc-id-claims"},
	{auth.ErrScope, "have the provider grant the client one of those scopes, or name one that it grants in --oidc-scopes"},
	{auth.ErrInvalid, "give an access token from this provider, which must be a signed JWT"},
}

// token is the only check of the audience, the scopes and the id claim: nothing that a provider publishes says what its tokens hold.
func (d Deployment) token(ctx context.Context, provider *auth.Inspector) Finding {
	const check = "token"
	token, err := d.Token.Read()
	switch {
	case err != nil:
		return Finding{check, Failed, err.Error(), "give one access token"}
	case token == "":
		return Finding{check, Skipped, "none was given, so the audience, the scopes and the id claim are unchecked", "give a user's access token with --token-file"}
	}
	who, err := provider.Verify(ctx, token)
	if errors.Is(err, auth.ErrExpired) {
		return Finding{check, Warning, "it is sound in all else, but " + err.Error(), "if it is new, compare this host's clock with the provider's"}
	}
	for _, known := range tokenFixes {
		if errors.Is(err, known.cause) {
			return Finding{check, Failed, err.Error(), known.fix}
		}
	}
	if err != nil {
		return Finding{check, Failed, err.Error(), ""}
	}
	return Finding{check, OK, "accepted, as " + who.ID, ""}
}
