package auth

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
)

// The kinds of [ErrInvalid] that a wrong flag can cause.
var (
	// ErrIssuer is a token whose iss is missing, or another provider's.
	ErrIssuer = errors.New("its issuer is wrong")
	// ErrAudience is a token whose aud is missing, or another service's.
	ErrAudience = errors.New("its audience is wrong")
	// ErrNoID is a token that names no user.
	ErrNoID = errors.New("it has none of the claims")
)

// claimSet is the content of a token whose signature has been checked.
type claimSet map[string]any

// identify checks all of a token's claims but its expiry, and returns who it speaks for.
func (o OIDC) identify(ctx context.Context, token string, signed signedPayload) (Identity, error) {
	checked, err := parseClaims(ctx, token, signed)
	var claims claimSet
	if err == nil {
		err = json.Unmarshal(signed.payload, &claims)
	}
	if err == nil {
		err = o.checkParties(checked, claims)
	}
	if err != nil {
		return Identity{}, fmt.Errorf("%w: %w", ErrInvalid, err)
	}
	who := Identity{Expiry: checked.Expiry, Scopes: claims.scopes()}
	if !slices.ContainsFunc(who.Scopes, func(s string) bool { return slices.Contains(o.Scopes, s) }) {
		return Identity{}, fmt.Errorf("%w: it needs one of %s", ErrScope, strings.Join(o.Scopes, ", "))
	}
	for _, name := range o.IDClaims {
		if id, _ := claims[name].(string); id != "" {
			if who.ID, err = parseID(id); err != nil {
				return Identity{}, fmt.Errorf("%w: claim %s: %w", ErrInvalid, name, err)
			}
			return who, nil
		}
	}
	return Identity{}, fmt.Errorf("%w: %w %s", ErrInvalid, ErrNoID, strings.Join(o.IDClaims, ", "))
}

// parseClaims reads the registered claims (RFC 7519 4.1), and checks that the token is, or once was, in force.
func parseClaims(ctx context.Context, token string, signed signedPayload) (*oidc.IDToken, error) {
	config := &oidc.Config{SkipIssuerCheck: true, SkipClientIDCheck: true} // checkParties does both
	for _, algorithm := range algorithms {
		config.SupportedSigningAlgs = append(config.SupportedSigningAlgs, string(algorithm))
	}
	checked, err := oidc.NewVerifier("", signed, config).Verify(ctx, token)
	expired, ok := errors.AsType[*oidc.TokenExpiredError](err)
	switch {
	case !ok:
		return checked, err
	case expired.Expiry.IsZero():
		return nil, errors.New("it has no exp claim")
	}
	// An ExpiredError vouches for all else in the token, so check it as of its last moment.
	config.Now = func() time.Time { return expired.Expiry }
	return oidc.NewVerifier("", signed, config).Verify(ctx, token)
}

// checkParties checks who made a token, and for whom. A claim that is there but empty is wrong, and not absent.
func (o OIDC) checkParties(token *oidc.IDToken, claims claimSet) error {
	_, hasIssuer := claims["iss"]
	_, hasAudience := claims["aud"]
	switch {
	case hasIssuer && token.Issuer != o.Issuer:
		return fmt.Errorf("%w: it is from a different provider, %q, and not %q", ErrIssuer, token.Issuer, o.Issuer)
	case hasAudience && !slices.Contains(token.Audience, o.Audience):
		return fmt.Errorf("%w: it is for %q, and not %q", ErrAudience, token.Audience, o.Audience)
	case o.MinimalTokens:
		return nil
	case !hasIssuer:
		return fmt.Errorf("%w: it has no iss claim", ErrIssuer)
	case !hasAudience:
		return fmt.Errorf("%w: it has no aud claim", ErrAudience)
	}
	return nil
}

// scopes returns what a token was granted. Some providers give a program's own token roles and no
// scope. Where there is a scope, roles do not widen it: they are the user's, whichever client holds the token.
func (c claimSet) scopes() []string {
	if scopes := slices.Concat(words(c["scope"]), words(c["scp"])); len(scopes) > 0 {
		return scopes
	}
	return words(c["roles"])
}

// words reads a claim that RFC 9068 makes a string of words, and some providers an array.
func words(claim any) (all []string) {
	switch claim := claim.(type) {
	case string:
		return strings.Fields(claim)
	case []any:
		for _, item := range claim {
			all = append(all, words(item)...)
		}
	}
	return all
}
