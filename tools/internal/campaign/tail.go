package campaign

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/tools/internal/checker"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
)

const (
	// tailLength is how much of the load is lost.
	tailLength = 5 * time.Second
	// steadyFor is how long every process must have stayed ready before a loss counts as noticed.
	steadyFor = 10 * time.Second
)

// loseTail backs up the brokers' volumes, lets the load go on, and restores them. It notes the
// tail for the checker. So that it reads all of that, the services lose Kafka a moment early.
func (s *injector) loseTail(ctx context.Context) (string, undo, error) {
	topics := checked
	if s.laneIsOnMainCluster {
		topics = append([]string{events.Express}, checked...)
	}
	from, err := kadm.NewClient(s.kafka).ListEndOffsets(ctx, topics...)
	if err = errors.Join(err, from.Error()); err != nil {
		return "", nil, err
	}
	backup, err := s.stack.BackUpKafka(ctx)
	if err != nil {
		return "", nil, err
	}
	if err := errors.Join(s.restoreKafka(ctx), s.load.awaitRecovery(ctx)); err != nil {
		return "", nil, err
	}
	sleep(ctx, tailLength)

	for _, n := range s.stack.Nodes {
		s.stack.Cut(n)
	}
	sleep(ctx, 2*time.Second) // for the writes that the brokers have in hand
	tail, err := readLogFrom(ctx, s.kafka, from)
	if err != nil {
		return "", nil, err
	}
	loss := checker.Loss{Tail: tail, At: time.Now()}
	s.load.dropBindings()
	return "every partition", func(ctx context.Context) error {
		err := s.recoverFromLoss(ctx)
		loss.Over = time.Now()
		s.losses = append(s.losses, loss)
		return err
	}, s.stack.LoseTail(ctx, backup)
}

// recoverFromLoss does what Kubernetes and an operator would. It starts each process that ends, and applies the directory again.
func (s *injector) recoverFromLoss(ctx context.Context) error {
	if err := s.restoreKafka(ctx); err != nil {
		return err
	}
	for _, n := range s.stack.Nodes {
		s.stack.Heal(n)
	}
	since := time.Now()
	err := stack.Await(ctx, func(ctx context.Context) error {
		var problems []error
		for _, n := range s.stack.Nodes {
			if !n.Running() {
				problems = append(problems, fmt.Errorf("%s has ended", n.Name), n.Launch())
			} else if err := n.Ready(ctx); err != nil {
				problems = append(problems, fmt.Errorf("%s: %w", n.Name, err))
			}
		}
		if len(problems) > 0 {
			since = time.Now()
		}
		if time.Since(since) < steadyFor {
			return errors.Join(append(problems, errors.New("the services are not steady"))...)
		}
		return nil
	})
	if err != nil {
		return err
	}
	return s.stack.SetDirectory(ctx, "nothing more", nil)
}

// dropBindings makes the handsets without a connection register again, as their timers would in time. The log may have lost their bindings.
func (l *load) dropBindings() {
	for _, p := range l.phones {
		if h := p.current.Load(); h != nil && p.path != OverTCP {
			h.Conn.Close()
		}
	}
}
