// Package pcf runs the groupstate service, and applies its decisions on bearer priority at
// the policy control function (PCF) of a 5G core. The rules say which patches are pending,
// and this package does the I/O: it sends each patch, and writes its outcome to the log.
package pcf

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
	"github.com/tocsin-mcx/tocsin/services/groupstate"
	"github.com/tocsin-mcx/tocsin/services/internal/replica"
)

// scope is a label of the released metrics, and so does not follow the package's path.
const scope = "github.com/tocsin-mcx/tocsin/services/groupstate"

const (
	// The backoff after a failure doubles from the minimum to the maximum.
	minBackoff = 250 * time.Millisecond
	maxBackoff = 15 * time.Second
	// giveUpAfter ends the retries of one patch.
	giveUpAfter = time.Hour
	// standbyFactor stretches a standby's usual delay, since a PCF takes longer than a decision does.
	standbyFactor = 8
)

// Service is a replica of groupstate, and the workers that tell the PCF of its decisions.
type Service struct {
	*replica.Replica[groupstate.Snapshot]
	rules    *groupstate.Rules
	conn     *replica.Conn
	client   *Client
	log      *slog.Logger
	attempts metric.Int64Counter
	// busy holds the bearers that have a worker. There is at most one for each, so a session's
	// patches reach the PCF in order. The replica's lock guards it.
	busy map[groupstate.Bearer]bool
}

// NewService returns a replica of the service. With a nil client, priority changes only in the log.
func NewService(cfg replica.Config, client *Client) *Service {
	rules := groupstate.NewRules()
	s := &Service{
		Replica: replica.Decide(cfg, rules, events.Emergency),
		rules:   rules, conn: cfg.Conn, client: client, log: cfg.Log, busy: map[groupstate.Bearer]bool{},
	}
	// The meter fails only on a malformed name, and then still returns an instrument.
	s.attempts, _ = otel.Meter(scope).Int64Counter("tocsin.pcf_attempts",
		metric.WithDescription("Attempts to set a policy session's priority, by result."))
	for _, result := range []string{applied, gone, refused, failed, foreign} {
		s.count(context.Background(), result, 0) // Prometheus sees no increase in a series that first appears at 1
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
	tasks.Go(func() error { s.startWorkers(ctx); return nil })
	return tasks.Wait()
}

// startWorkers gives each bearer with a pending patch a worker. It begins only once the
// replica has caught up, so that a restart repeats no patch whose outcome is in the log.
func (s *Service) startWorkers(ctx context.Context) {
	select {
	case <-s.Ready():
	case <-ctx.Done():
		return
	}
	var workers sync.WaitGroup
	defer workers.Wait()
	for {
		var seen uint64
		s.Read(func() {
			seen = s.rules.PatchVersion()
			for b, p := range s.rules.PendingPatches() {
				if !s.busy[b] {
					s.busy[b] = true
					workers.Go(func() { s.work(ctx, b, p) })
				}
			}
		})
		if s.Await(ctx, func() bool { return s.rules.PatchVersion() != seen }) != nil {
			return
		}
	}
}

// work applies one bearer's patches, one after another, until none is pending.
func (s *Service) work(ctx context.Context, b groupstate.Bearer, p groupstate.Patch) {
	for pending := true; pending && ctx.Err() == nil; {
		s.apply(ctx, b, p)
		s.Read(func() {
			p, pending = s.rules.PendingPatch(b)
			if !pending {
				delete(s.busy, b)
			}
		})
	}
}

// apply returns when p is no longer pending: some replica has logged its outcome, or a newer patch has replaced it.
func (s *Service) apply(ctx context.Context, b groupstate.Bearer, p groupstate.Patch) {
	key := events.EmergencyKey(string(b.Group), "")
	outcome := &events.PolicySessionPatched{
		Group: string(b.Group), EmergencyId: string(p.Emergency), PolicySession: b.Session, Priority: p.Priority, CauseId: p.Cause,
	}
	traced := replica.TraceOf(ctx, &events.Event{TraceParent: p.Trace})
	wait, backoff := time.Duration(0), minBackoff
	for s.pendingAfter(ctx, b, p, wait+standbyFactor*s.Delay(key)) {
		// Once there is a result, only the write to the log is retried.
		var retryAfter time.Duration
		if outcome.GetResult() == "" {
			retryAfter = s.attempt(traced, outcome, p.Since)
		}
		if outcome.GetResult() != "" && ctx.Err() == nil {
			if err := s.conn.Write(traced, &events.Event{Key: key, Data: outcome}); err == nil {
				backoff = maxBackoff // reading the outcome back ends the wait
			}
		}
		wait, backoff = max(backoff, retryAfter), min(2*backoff, maxBackoff)
	}
}

// attempt asks the PCF once. It leaves the outcome without a result if the patch is worth a retry,
// and returns how long the PCF wants that to wait.
func (s *Service) attempt(ctx context.Context, outcome *events.PolicySessionPatched, since time.Time) (retryAfter time.Duration) {
	a := s.client.setPriority(ctx, outcome.GetPolicySession(), outcome.GetPriority())
	if ctx.Err() != nil {
		return 0
	}
	s.count(ctx, a.result, 1)
	outcome.Attempts++
	outcome.Status = int32(a.status)
	if a.result != failed || s.conn.Now().Sub(since) > giveUpAfter {
		outcome.Result, a.retryAfter = a.result, 0
	}
	if a.err != nil && (outcome.GetAttempts() == 1 || outcome.GetResult() != "") {
		s.log.WarnContext(ctx, "cannot set a bearer's priority", "emergency", outcome.GetEmergencyId(),
			"priority", outcome.GetPriority(), "will_retry", outcome.GetResult() == "", "cause", a.err)
	}
	return a.retryAfter
}

// pendingAfter reports whether p is still pending after a wait. It returns early once it is not.
func (s *Service) pendingAfter(ctx context.Context, b groupstate.Bearer, p groupstate.Patch, wait time.Duration) bool {
	waiting, cancel := context.WithTimeout(ctx, wait)
	defer cancel()
	err := s.Await(waiting, func() bool {
		current, _ := s.rules.PendingPatch(b)
		return current.Cause != p.Cause
	})
	return err != nil && ctx.Err() == nil
}
