package priority

import (
	"context"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
)

// Pool is a number of places that tenants share. A tenant gets another only while it holds fewer than
// are free, so one can take half, two a third each, and a newcomer always finds room.
// That is the dynamic threshold of a switch's shared buffer. It is safe for concurrent use.
type Pool[Tenant comparable] struct {
	mu   sync.Mutex
	free int
	held map[Tenant]int
}

// NewPool returns a pool with all its places free.
func NewPool[Tenant comparable](places int) *Pool[Tenant] {
	return &Pool[Tenant]{free: places, held: map[Tenant]int{}}
}

// Acquire takes a place, or fails at once. A tenant that has the pool to itself, sole, may take every place.
func (p *Pool[Tenant]) Acquire(t Tenant, sole bool) (release func(), ok bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.free == 0 || !sole && p.held[t] >= p.free {
		return nil, false
	}
	p.free--
	p.held[t]++
	return func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.free++
		p.held[t]--
		if p.held[t] == 0 {
			delete(p.held, t)
		}
	}, true
}

// Held returns how many places a tenant holds.
func (p *Pool[Tenant]) Held(t Tenant) int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.held[t]
}

const (
	// Costly jobs may run for dutyBurst without a rest, and then for dutyPercent of the time.
	dutyBurst   = 2 * time.Second
	dutyPercent = 10
	// maxCharge bounds what one job counts for: a long one has mostly waited, and should not hold up the next for long.
	maxCharge = 200 * time.Millisecond
	// maxDutyWait is how long a job waits for its turn.
	maxDutyWait = 5 * time.Second
)

// DutyCycle runs costly jobs one at a time, and rests between them once they keep coming.
type DutyCycle struct {
	turn chan struct{}
	// The holder of the turn owns these. A token is a millisecond of work.
	budget *rate.Limiter
	rested time.Time
}

// NewDutyCycle returns one that is rested.
func NewDutyCycle() *DutyCycle {
	return &DutyCycle{turn: make(chan struct{}, 1), budget: rate.NewLimiter(1000*dutyPercent/100, int(dutyBurst.Milliseconds()))}
}

// Begin waits for a job's turn, and reports false if the job is to be refused. Otherwise end must be called.
func (d *DutyCycle) Begin(ctx context.Context) (end func(), ok bool) {
	select {
	case d.turn <- struct{}{}:
	case <-time.After(maxDutyWait):
		return nil, false
	case <-ctx.Done():
		return nil, false
	}
	if rest := time.Until(d.rested); rest > 0 && !wake.After(ctx, rest) {
		<-d.turn
		return nil, false
	}
	began := time.Now()
	return func() {
		now := time.Now()
		charge := min(now.Sub(began), maxCharge).Milliseconds()
		d.rested = now.Add(d.budget.ReserveN(now, int(charge)).DelayFrom(now))
		<-d.turn
	}, true
}
