// Package groupstate decides a group's in-progress emergency state (TS 23.283 10.6.2.3),
// keeps track of the calls in it, and has the priority of their bearers follow that state.
package groupstate

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"
	"golang.org/x/sync/errgroup"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
	"github.com/tocsin-mcx/tocsin/services/internal/replica"
)

const scope = "github.com/tocsin-mcx/tocsin/services/groupstate"

const (
	// The pause after a failure doubles from the first to the last.
	firstPause = 250 * time.Millisecond
	lastPause  = 15 * time.Second
	// giveUpAfter ends the retries of one change.
	giveUpAfter = time.Hour
	// leeway stretches a standby's usual wait, since a PCF is slower than a decision.
	leeway = 8
)

// Service is a replica, and the application function that tells the PCF of its decisions.
type Service struct {
	*replica.Replica[Snapshot]
	rules    *Rules
	conn     *replica.Conn
	pcf      *PCF
	log      *slog.Logger
	attempts metric.Int64Counter
	// busy holds the sessions that have a goroutine, under the replica's lock. One each keeps their requests in order.
	busy map[bearer]bool
}

// bearer names a policy session of a group's call.
type bearer struct{ group, session string }

// New returns a replica of the service. Without a PCF, priority changes in events alone.
func New(cfg replica.Config, pcf *PCF) *Service {
	m := NewRules()
	s := &Service{Replica: replica.Decide(cfg, m, events.Emergency), rules: m, conn: cfg.Conn, pcf: pcf, log: cfg.Log, busy: map[bearer]bool{}}
	// The meter fails only on a malformed name, and then still returns an instrument.
	s.attempts, _ = otel.Meter(scope).Int64Counter("tocsin.pcf_attempts",
		metric.WithDescription("Attempts to set a policy session's priority, by result."))
	for _, result := range []string{applied, gone, refused, failed, foreign} {
		s.count(context.Background(), result, 0) // a counter that appears only at 1 shows no increase
	}
	return s
}

func (s *Service) count(ctx context.Context, result string, n int64) {
	s.attempts.Add(ctx, n, metric.WithAttributes(attribute.String("result", result)))
}

// Run works until ctx ends.
func (s *Service) Run(ctx context.Context) error {
	tasks, ctx := errgroup.WithContext(ctx)
	tasks.Go(func() error { return s.Replica.Run(ctx) })
	tasks.Go(func() error { s.keepPatching(ctx); return nil })
	return tasks.Wait()
}

// keepPatching starts work on each patch that is owed. It begins once the
// replica has caught up, and so redoes only what has no outcome in the log.
func (s *Service) keepPatching(ctx context.Context) {
	var workers sync.WaitGroup
	defer workers.Wait()
	for next := s.Ready(); wake.On(ctx, next); next = s.rules.patchesChanged {
		s.Read(func() {
			for group, bearers := range s.rules.bearers {
				for session, p := range bearers.Patches {
					if b := (bearer{group, session}); !s.busy[b] {
						s.busy[b] = true
						workers.Go(func() { s.work(ctx, b, p) })
					}
				}
			}
		})
	}
}

// work sees one session's patches through, one after another, until none is owed.
func (s *Service) work(ctx context.Context, b bearer, p Patch) {
	for owed := true; owed && ctx.Err() == nil; {
		s.perform(ctx, b, p)
		s.Read(func() {
			if p, owed = s.rules.patch(b); !owed {
				delete(s.busy, b)
			}
		})
	}
}

// perform returns when p is no longer owed: its outcome is in the log, from any replica, or another patch has taken its place.
func (s *Service) perform(ctx context.Context, b bearer, p Patch) {
	key := events.EmergencyKey(b.group, "")
	outcome := &events.PolicySessionPatched{Group: b.group, EmergencyId: p.Emergency, PolicySession: b.session, Priority: p.Priority, CauseId: p.Cause}
	traced := replica.TraceOf(ctx, &events.Event{TraceParent: p.Trace})
	pause := firstPause
	for wait := time.Duration(0); s.stillOwed(ctx, b, p, wait+leeway*s.Delay(key)); wait, pause = pause, min(2*pause, lastPause) {
		// After an answer that counts, only the write is tried again.
		if outcome.GetResult() == "" {
			s.attempt(traced, outcome, p.Since)
		}
		if outcome.GetResult() != "" && ctx.Err() == nil {
			if err := s.conn.Write(traced, &events.Event{Key: key, Data: outcome}); err == nil {
				pause = lastPause // it is on its way back
			}
		}
	}
}

// attempt asks the PCF once, and gives the outcome a result unless it is worth asking again.
func (s *Service) attempt(ctx context.Context, outcome *events.PolicySessionPatched, since time.Time) {
	result, status, err := s.pcf.setPriority(ctx, outcome.GetPolicySession(), outcome.GetPriority())
	if ctx.Err() != nil {
		return
	}
	s.count(ctx, result, 1)
	outcome.Attempts, outcome.Status = outcome.GetAttempts()+1, int32(status)
	if result != failed || s.conn.Now().Sub(since) > giveUpAfter {
		outcome.Result = result
	}
	if err != nil && (outcome.GetAttempts() == 1 || outcome.GetResult() != "") {
		s.log.WarnContext(ctx, "cannot set a bearer's priority", "emergency", outcome.GetEmergencyId(),
			"priority", outcome.GetPriority(), "will_retry", outcome.GetResult() == "", "cause", err)
	}
}

// stillOwed waits, and reports whether p is owed after that. It returns as soon as it is not.
func (s *Service) stillOwed(ctx context.Context, b bearer, p Patch, wait time.Duration) bool {
	waiting, cancel := context.WithTimeout(ctx, wait)
	defer cancel()
	return s.Await(waiting, func() bool {
		current, _ := s.rules.patch(b)
		return current.Cause != p.Cause
	}) != nil && ctx.Err() == nil
}
