package auth

import (
	"context"
	"errors"
	"strings"
)

// ErrNoToken is a request without credentials.
var ErrNoToken = errors.New("the request has no Authorization: Bearer header")

// BearerToken returns the token in an Authorization header (RFC 6750 2.1).
func BearerToken(header string) (string, error) {
	scheme, token, _ := strings.Cut(header, " ")
	token = strings.TrimSpace(token)
	if token == "" || !strings.EqualFold(scheme, "Bearer") {
		return "", ErrNoToken
	}
	return token, nil
}

// Bearer verifies the token in an Authorization header.
func Bearer(ctx context.Context, v Verifier, header string) (Identity, error) {
	token, err := BearerToken(header)
	if err != nil {
		return Identity{}, err
	}
	return v.Verify(ctx, token)
}
