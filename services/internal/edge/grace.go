package edge

import (
	"context"
	"errors"
	"time"

	"github.com/go-kit/kit/endpoint"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"
	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/services/internal/platform/auth"
)

// rememberedSessions bounds how many tokens are remembered as having opened a session.
const rememberedSessions = 1 << 17

// sessionKey stands for a token, without being one.
type sessionKey struct {
	user   string
	expiry int64
}

// Expired reports whether a token has ended. Whoever is still served after that is shown no participants.
func Expired(expiry time.Time) bool { return !expiry.IsZero() && !time.Now().Before(expiry) }

// SessionEnd returns when a stream or link must close, given the expiry of the token that opened it.
func (e *Edge) SessionEnd(expiry time.Time) time.Time { return expiry.Add(e.options.ExpiredTokenGrace) }

// Authenticate verifies the token of a request, and accepts one that has expired within the grace period.
// The transport must put the identity's Expiry into the Caller: the endpoints then refuse what grace does not cover.
func (e *Edge) Authenticate(ctx context.Context, v auth.Verifier, token string) (auth.Identity, error) {
	who, err := v.Verify(ctx, token)
	if expired, ok := errors.AsType[*auth.ExpiredError](err); ok && !Expired(e.SessionEnd(expired.Identity.Expiry)) {
		return expired.Identity, nil
	}
	return who, err
}

// AuthenticateSession is Authenticate for opening a stream, a binding or a link.
//
// An expired token may reopen a session that it had here. It opens a new one only while the identity
// provider cannot be reached, so that clients can move when a gateway fails during the outage.
// Otherwise its holder can get a fresh token, and a stale one is no key to every active alert.
func (e *Edge) AuthenticateSession(ctx context.Context, v auth.Verifier, token string) (auth.Identity, error) {
	who, err := e.Authenticate(ctx, v, token)
	if err != nil || e.options.ExpiredTokenGrace == 0 {
		return who, err
	}
	key := sessionKey{who.ID, who.Expiry.Unix()}
	if Expired(who.Expiry) {
		if !e.sessions.Contains(key) && !auth.ProviderDown(ctx, v) {
			return auth.Identity{}, &auth.ExpiredError{Identity: who}
		}
		e.Log.DebugContext(ctx, "a session was opened with an expired token", "expired_at", who.Expiry)
	}
	e.sessions.Add(key, struct{}{})
	return who, nil
}

// checkExpiry refuses an expired token, unless the operation is allowed in grace. It then marks the actor, for the log.
func (e *Edge) checkExpiry(op operation) endpoint.Middleware {
	return func(next endpoint.Endpoint) endpoint.Endpoint {
		return func(ctx context.Context, request any) (any, error) {
			c := CallerOf(ctx)
			switch {
			case !Expired(c.Expiry):
				return next(ctx, request)
			case !op.inGrace || Expired(e.SessionEnd(c.Expiry)):
				return nil, &auth.ExpiredError{Identity: auth.Identity{Expiry: c.Expiry}}
			}
			e.metrics.graced.Add(ctx, 1, metric.WithAttributes(attribute.String("operation", op.name), attribute.String("via", c.Actor.GetVia())))
			c.Actor = proto.CloneOf(c.Actor)
			c.Actor.ExpiredToken = true
			return next(WithCaller(ctx, c), request)
		}
	}
}
