package auth

import (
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
