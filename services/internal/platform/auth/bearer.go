package auth

import (
	"context"
	"errors"
	"strings"
)

// ErrNoToken is a request without credentials.
var ErrNoToken = errors.New("the request has no Authorization: Bearer header")

// Bearer verifies the token in an Authorization header (RFC 6750 2.1).
func Bearer(ctx context.Context, v Verifier, header string) (Identity, error) {
	scheme, token, _ := strings.Cut(header, " ")
	if token = strings.TrimSpace(token); token == "" || !strings.EqualFold(scheme, "Bearer") {
		return Identity{}, ErrNoToken
	}
	return v.Verify(ctx, token)
}
