// Package auth turns a bearer token into an identity. It says who a caller is,
// and never what they may do: rights are the directory's.
//
// No error from this package quotes a token or a user id, so they may be logged
// and shown to the caller.
package auth

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
)

// MaxTokenLength is the size, in bytes, past which a token is refused unread.
const MaxTokenLength = 16 << 10

// The scopes of the three mission-critical services (TS 33.180 annex B).
const (
	ScopePTT   = "3gpp:mc:ptt_service"
	ScopeVideo = "3gpp:mc:video_service"
	ScopeData  = "3gpp:mc:data_service"
)

// Every error from a [Verifier] wraps one of these.
var (
	// ErrInvalid is a token that is malformed, forged, or meant for someone else.
	ErrInvalid = errors.New("the token is not valid")
	// ErrExpired is a token that was good once.
	ErrExpired = errors.New("the token has expired")
	// ErrScope is a good token that has none of the accepted scopes.
	ErrScope = errors.New("the token lacks a scope")
	// ErrUnavailable says nothing of the token: its key is unknown here, and the
	// identity provider cannot be asked. The caller should try again.
	ErrUnavailable = errors.New("the identity provider cannot be reached")
)

// Identity is who a token speaks for.
type Identity struct {
	// ID is a normalised user id, or lmr:SYSTEM.
	ID string
	// Scopes is shared between callers, who must not change it.
	Scopes []string
	Expiry time.Time
}

// ExpiredError is the [ErrExpired] of a token that passed every other check.
type ExpiredError struct {
	// Identity is who the token spoke for.
	Identity Identity
}

func (e *ExpiredError) Error() string {
	return fmt.Sprintf("%v: it ended at %s", ErrExpired, e.Identity.Expiry.UTC().Format(time.RFC3339))
}

func (e *ExpiredError) Unwrap() error { return ErrExpired }

// A Verifier checks tokens. It is safe for concurrent use.
type Verifier interface {
	Verify(ctx context.Context, token string) (Identity, error)
}

// ProviderDown reports whether a verifier's identity provider cannot be reached, so that clients cannot
// renew their tokens. Unless that is known already it asks the provider, which can take a few seconds.
func ProviderDown(ctx context.Context, v Verifier) bool {
	remote, ok := v.(interface{ ProviderDown(context.Context) bool })
	return ok && remote.ProviderDown(ctx)
}

func checkLength(token string) error {
	switch {
	case token == "":
		return fmt.Errorf("%w: it is empty", ErrInvalid)
	case len(token) > MaxTokenLength:
		return fmt.Errorf("%w: it is longer than %d bytes", ErrInvalid, MaxTokenLength)
	}
	return nil
}

// parseID returns id in its normal form.
func parseID(id string) (string, error) {
	id = events.NormalizeID(id)
	return id, events.CheckID(id)
}

// unexpired returns who, unless its token has run out.
func unexpired(who Identity) (Identity, error) {
	if !time.Now().Before(who.Expiry) {
		return Identity{}, &ExpiredError{who}
	}
	return who, nil
}
