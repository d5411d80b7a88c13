package edge

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/go-kit/kit/endpoint"
	"golang.org/x/time/rate"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// class is a kind of request. A user has a token bucket for each, so that
// their own flood of one kind does not cost them another.
type class int

const (
	presses class = iota
	emergencies
	receipts
	bulk
	reads
)

// sweepEvery is how often full buckets are dropped. A full bucket is the same as none.
const sweepEvery = 5 * time.Second

type bucketKey struct {
	user  domain.UserID
	class class
}

// alertKey names an alert that a press would begin.
type alertKey struct {
	user  domain.UserID
	kind  string
	group domain.GroupID
}

// limiter holds each user's buckets. A radio is a user, so it shares none with the rest of its system.
type limiter struct {
	perSecond float64

	mu      sync.Mutex
	buckets map[bucketKey]*rate.Limiter
	swept   time.Time
	// exempt holds the first presses that are in progress past their user's limit.
	exempt map[alertKey]struct{}
}

func newLimiter(perSecond float64) *limiter {
	return &limiter{perSecond: perSecond, buckets: map[bucketKey]*rate.Limiter{}, exempt: map[alertKey]struct{}{}}
}

func (l *limiter) allow(key bucketKey, now time.Time) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if now.Sub(l.swept) > sweepEvery {
		l.swept = now
		for k, b := range l.buckets {
			if b.TokensAt(now) >= float64(b.Burst()) {
				delete(l.buckets, k)
			}
		}
	}
	if l.buckets[key] == nil {
		perSecond := l.perSecond
		if key.class == receipts {
			perSecond *= 10 // a dispatcher acknowledges what many others send
		}
		l.buckets[key] = rate.NewLimiter(rate.Limit(perSecond), max(1, int(2*perSecond)))
	}
	return l.buckets[key].AllowN(now, 1)
}

// claim lets one first press for an alert past the limit at a time. A press that is
// refused leaves the next one a first press too, and these must not add up to a flood.
func (l *limiter) claim(key alertKey) (release func(), ok bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if _, taken := l.exempt[key]; taken {
		return nil, false
	}
	l.exempt[key] = struct{}{}
	return func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		delete(l.exempt, key)
	}, true
}

// limitRate keeps one user's flood from delaying anybody else. It never refuses a first press.
func (e *Edge) limitRate(op operation) endpoint.Middleware {
	if e.limiter.perSecond <= 0 {
		return unchanged
	}
	return func(next endpoint.Endpoint) endpoint.Endpoint {
		return func(ctx context.Context, request any) (any, error) {
			c := CallerOf(ctx)
			if e.limiter.allow(bucketKey{c.ID(), op.class}, time.Now()) || speaksForMany(e.User(c)) {
				return next(ctx, request)
			}
			press, isPress := request.(Press)
			if !isPress {
				return nil, ErrLimited
			}
			key, first := e.firstPress(c, press)
			if !first {
				return nil, ErrLimited
			}
			release, ok := e.limiter.claim(key)
			if !ok {
				return nil, ErrLimited
			}
			defer release()
			return next(ctx, request)
		}
	}
}

func speaksForMany(u *directory.User) bool { return u.May(directory.CallServer) || u.IsSystem() }

// firstPress reports whether a press would begin an alert, or reach someone whom no earlier one has.
func (e *Edge) firstPress(c Caller, p Press) (key alertKey, first bool) {
	by, dir := e.User(c), e.Directory.Current()
	p.aim(by)
	key = alertKey{user: c.ID(), kind: events.KindIndividual, group: p.Group}
	switch {
	case p.TargetError != "", p.Criteria == nil && dir.GroupFor(by, p.Group) == nil && dir.UserFor(by, p.To) == nil:
		// However many wrong targets a user names, they have one unrouted alert.
		key.kind, key.group = events.KindUnrouted, ""
	case p.Criteria != nil:
		key.kind = events.KindAdhoc
	case p.Group != "":
		key.kind = events.KindGroup
	}
	return key, !slices.ContainsFunc(e.ActiveAlerts(key.user), func(a *events.Alert) bool {
		switch {
		case a.GetKind() != key.kind:
			return false
		case key.kind == events.KindGroup:
			return domain.GroupOf(a) == p.Group
		case key.kind == events.KindIndividual:
			return slices.Contains(a.GetTo(), string(p.To))
		}
		return true
	})
}
