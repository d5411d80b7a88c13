package gateway

import (
	"context"
	"sync"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"

	"github.com/go-kit/kit/endpoint"
	"github.com/go-kit/kit/ratelimit"
	"golang.org/x/time/rate"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
)

// class is a kind of request. A user has a bucket for each, so that
// their own flood of one kind does not cost them another.
type class int

const (
	presses class = iota
	emergencies
	receipts
	bulk
	reads
)

type bucketKey struct {
	user string
	kind class
}

type pressKey struct {
	user, group string
	adhoc       bool
}

type limits struct {
	perSecond float64

	mu      sync.Mutex
	buckets map[bucketKey]*rate.Limiter
	swept   time.Time
	// first holds the first presses that are in progress past their user's limit.
	first map[pressKey]struct{}
}

func newLimits(perSecond float64) *limits {
	return &limits{perSecond: perSecond, buckets: map[bucketKey]*rate.Limiter{}, first: map[pressKey]struct{}{}}
}

func (l *limits) allow(key bucketKey, now time.Time) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	// A full bucket is as good as none.
	if now.Sub(l.swept) > 5*time.Second {
		l.swept = now
		for k, b := range l.buckets {
			if b.TokensAt(now) >= float64(b.Burst()) {
				delete(l.buckets, k)
			}
		}
	}
	if l.buckets[key] == nil {
		perSecond := l.perSecond
		if key.kind == receipts {
			perSecond *= 10 // a dispatcher acknowledges what many others send
		}
		l.buckets[key] = rate.NewLimiter(rate.Limit(perSecond), max(1, int(2*perSecond)))
	}
	return l.buckets[key].AllowN(now, 1)
}

// claim lets one first press at a time past the limit, so that presses which are refused cannot be a flood.
func (l *limits) claim(key pressKey) (release func(), ok bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if _, taken := l.first[key]; taken {
		return nil, false
	}
	l.first[key] = struct{}{}
	return func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		delete(l.first, key)
	}, true
}

// limit keeps one user's flood from delaying anybody else. A call server speaks for many, and has no limit.
func (g *Gateway) limit(kind class) endpoint.Middleware {
	return func(next endpoint.Endpoint) endpoint.Endpoint {
		if g.limits.perSecond <= 0 {
			return next
		}
		return func(ctx context.Context, request any) (any, error) {
			c := CallerOf(ctx)
			allowed := g.limits.allow(bucketKey{c.Actor.GetUser(), kind}, time.Now()) || g.user(c).May(directory.CallServer)
			if press, ok := request.(edge.Press); ok && !allowed {
				if key, first := g.firstPress(c.Actor, press); first {
					var release func()
					if release, allowed = g.limits.claim(key); allowed {
						defer release()
					}
				}
			}
			return ratelimit.NewErroringLimiter(ratelimit.AllowerFunc(func() bool { return allowed }))(next)(ctx, request)
		}
	}
}

// firstPress reports whether a press would begin an alert.
func (g *Gateway) firstPress(by *events.Actor, p edge.Press) (key pressKey, first bool) {
	if g.Edge.Aim(by, &p) != nil || p.Group != "" && g.Edge.Directory.Current().Group(domain.GroupID(p.Group)) == nil {
		return key, false
	}
	key = pressKey{by.GetUser(), p.Group, p.Criteria != nil}
	if key.adhoc {
		return key, len(g.ownAlerts(key.user, func(a *events.Alert) bool { return a.GetKind() == events.KindAdhoc })) == 0
	}
	current := g.Edge.Hub.Current(domain.GroupID(key.group), domain.UserID(key.user))
	return key, current == nil || current.Ended()
}
