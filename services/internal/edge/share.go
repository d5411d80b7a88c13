package edge

import (
	"context"
	"sync"
	"time"

	"github.com/go-kit/kit/endpoint"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/priority"
)

// Agencies share the processors, Kafka and the deciders, none of which can tell one's work from another's.
// So the edge divides them, before the work is done. An agency whose requests of one kind come at a high rate
// has them paced, more slowly as the processor gets busier, and paused for each emergency event of another agency.

// queueKind is a kind of request that has a queue of its own in each agency, so that
// an agency's flood of one kind does not hold back its requests of another.
type queueKind int

const (
	firstPressQueue queueKind = iota
	repeatQueue
	emergencyQueue
	sessionQueue
	routineQueue
	readQueue
	queueKinds
)

// emergencyWait is under the second for which SIP and LMR keep a sender's next request behind this one.
const emergencyWait = 750 * time.Millisecond

// paces leave an agency 50 requests a second of each emergency kind, and 200 of each other, that never wait.
var paces = [queueKinds]priority.Pace{
	// A major incident is a flood of first presses, so a busy processor slows these only a little.
	firstPressQueue: {Weight: 4, InOrder: true, BatchPerCore: 1, MaxPause: 40 * time.Millisecond, Cautious: true, MaxWait: emergencyWait},
	emergencyQueue:  {Weight: 4, InOrder: true, BatchPerCore: 1, MaxPause: 160 * time.Millisecond, Cautious: true, MaxWait: emergencyWait},
	// Stuck buttons must not use up the turns of the dispatchers who take and cancel their alerts.
	repeatQueue: {Weight: 4, InOrder: true, BatchPerCore: 1, MaxPause: 160 * time.Millisecond, Cautious: true, MaxWait: emergencyWait},
	// When a gateway fails, all its clients sign on elsewhere at once, and hear no alert until they have.
	sessionQueue: {Weight: 1, InOrder: true, BatchPerCore: 8, MaxPause: 40 * time.Millisecond, MaxWait: 2 * time.Second},
	routineQueue: {Weight: 1, InOrder: true, BatchPerCore: 2, MaxPause: 160 * time.Millisecond, MaxWait: 2 * time.Second},
	readQueue:    {Weight: 1, InOrder: true, BatchPerCore: 2, MaxPause: 160 * time.Millisecond, MaxWait: 2 * time.Second},
}

// share is one agency's part of an edge. The carrier's staff have one too.
type share struct {
	queues [queueKinds]*priority.AdmissionQueue
	// others pauses the queues for other agencies' emergencies.
	others   priority.Preemption
	searches *priority.DutyCycle
}

// shares holds a share for each agency that has made a request.
type shares struct {
	// process pauses for every emergency, an agency's own included.
	process *priority.Preemption

	mu       sync.RWMutex
	byAgency map[domain.AgencyID]*share
}

func newShares(process *priority.Preemption) *shares {
	return &shares{process: process, byAgency: map[domain.AgencyID]*share{}}
}

func (s *shares) of(agency domain.AgencyID) *share {
	s.mu.RLock()
	found := s.byAgency[agency]
	s.mu.RUnlock()
	if found != nil {
		return found
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.byAgency[agency] == nil {
		made := &share{searches: priority.NewDutyCycle()}
		for kind, pace := range paces {
			yieldsTo := []*priority.Preemption{&made.others}
			if queueKind(kind) >= routineQueue {
				yieldsTo = []*priority.Preemption{s.process, &made.others}
			}
			made.queues[kind] = priority.NewPacedQueue(pace, yieldsTo...)
		}
		s.byAgency[agency] = made
	}
	return s.byAgency[agency]
}

// preemptFor pauses the floods of all agencies but one.
func (s *shares) preemptFor(agency domain.AgencyID) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	for other, share := range s.byAgency {
		if other != agency {
			share.others.Preempt()
		}
	}
}

// admit waits for a request's turn, and reports false if it is to be refused. A first press
// never is: when its turn does not come in time, it goes without one.
func (s *shares) admit(ctx context.Context, agency domain.AgencyID, kind queueKind) bool {
	admitted := s.of(agency).queues[kind].Admit(ctx) || kind == firstPressQueue
	if admitted && kind <= emergencyQueue {
		s.preemptFor(agency)
	}
	return admitted
}

// observe has floods yield to an emergency that came in at another gateway or iwf, whose deciders are the same.
func (s *shares) observe(e *events.Event) {
	if _, refused := e.Data.(*events.Refused); e.Topic == events.Emergency && e.RequestID != "" && !refused {
		s.preemptFor(domain.AgencyID(e.Agency))
	}
}

// AgencyOf returns the agency whose share a caller uses. shared is false in a directory without agencies.
func (e *Edge) AgencyOf(c Caller) (agency domain.AgencyID, shared bool) {
	if !e.Directory.Current().HasAgencies() {
		return "", false
	}
	if u := e.User(c); u != nil {
		agency = u.Agency
	}
	return agency, true
}

// shareFairly holds back, and in the end refuses, what an agency asks beyond its share.
func (e *Edge) shareFairly(op operation) endpoint.Middleware {
	if op.class == receipts {
		return unchanged // they cost no decision, and one that is held back makes an alert look unheard
	}
	return func(next endpoint.Endpoint) endpoint.Endpoint {
		return func(ctx context.Context, request any) (any, error) {
			c := CallerOf(ctx)
			agency, shared := e.AgencyOf(c)
			if shared && !e.shares.admit(ctx, agency, e.queueOf(op, c, request)) {
				return nil, e.beyondShare(ctx, agency)
			}
			if op.name != searchOperation {
				return next(ctx, request)
			}
			end, err := e.beginSearch(ctx, c)
			if err != nil {
				return nil, err
			}
			defer end()
			return next(ctx, request)
		}
	}
}

func (e *Edge) queueOf(op operation, c Caller, request any) queueKind {
	switch press, isPress := request.(Press); {
	case isPress && e.beginsAlert(c, press):
		return firstPressQueue
	case op.class == presses:
		return repeatQueue
	case op.class == emergencies:
		return emergencyQueue
	case op.class == reads:
		return readQueue
	case op.queued:
		return routineQueue
	}
	return sessionQueue
}

// beginsAlert is firstPress, less the presses that are sure to be refused. Each of those would be a first one again.
func (e *Edge) beginsAlert(c Caller, p Press) bool {
	by, dir := e.User(c), e.Directory.Current()
	p.aim(by)
	if g := dir.Group(p.Group); g != nil && (!dir.Admits(g, by) || !g.Alerts || g.Preconfigured) {
		p.TargetError = events.NoTarget // it can only begin an unrouted alert
	}
	_, first := e.firstPress(c, p)
	return first && mayPress(by)
}

// searchOperation is the name of the queries that search the log.
const searchOperation = "history"

// beginSearch waits for an agency's turn to search the log. A search costs as much as hundreds
// of requests, and an agency that runs one at a time leaves the others a connection to do so too.
func (e *Edge) beginSearch(ctx context.Context, c Caller) (end func(), err error) {
	agency, shared := e.AgencyOf(c)
	if !shared {
		return func() {}, nil
	}
	end, ok := e.shares.of(agency).searches.Begin(ctx)
	if !ok {
		return nil, e.beyondShare(ctx, agency)
	}
	return end, nil
}

// searchArchive is Archive, in the turn of the caller's agency.
func (e *Edge) searchArchive(ctx context.Context, c Caller, id domain.AlertID) (Found, error) {
	end, err := e.beginSearch(ctx, c)
	if err != nil {
		return Found{}, err
	}
	defer end()
	return e.Archive(ctx, c, id)
}

// beyondShare counts a refusal, and returns its error.
func (e *Edge) beyondShare(ctx context.Context, agency domain.AgencyID) error {
	e.metrics.beyondShare.Add(ctx, 1, metric.WithAttributes(attribute.String("agency", string(agency))))
	return ErrOverloaded
}
