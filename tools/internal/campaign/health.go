package campaign

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
)

// healthEvery is how often each replica is probed. Kubernetes would do so less often.
const healthEvery = 500 * time.Millisecond

// healthWatch probes replicas, and keeps the first sign from each that it has ended, lost readiness or halted a partition.
type healthWatch struct {
	cancel  context.CancelFunc
	running sync.WaitGroup
	// probing holds a lock for each replica, which is held during a probe and while the replica is excused.
	probing  map[*stack.Node]*sync.Mutex
	problems []error
}

func watchHealth(ctx context.Context, nodes []*stack.Node) *healthWatch {
	w := &healthWatch{probing: map[*stack.Node]*sync.Mutex{}, problems: make([]error, len(nodes))}
	ctx, w.cancel = context.WithCancel(ctx)
	for i, n := range nodes {
		lock := new(sync.Mutex)
		w.probing[n] = lock
		w.running.Go(func() {
			for w.problems[i] == nil && sleep(ctx, healthEvery) {
				lock.Lock()
				err := probe(ctx, n)
				lock.Unlock()
				if err != nil && ctx.Err() == nil {
					w.problems[i] = fmt.Errorf("%s at %s: %w", n.Name, time.Now().Format(time.TimeOnly), err)
				}
			}
		})
	}
	return w
}

func probe(ctx context.Context, n *stack.Node) error {
	if err := n.Ready(ctx); err != nil {
		return fmt.Errorf("not ready: %w", err)
	}
	halted, err := n.Metric(ctx, "tocsin_halted_partitions")
	if halted > 0 {
		return fmt.Errorf("%v partitions have halted", halted)
	}
	return err
}

// excuse stops probing a replica, until the function that it returns is called.
func (w *healthWatch) excuse(n *stack.Node) (resume func()) {
	w.probing[n].Lock()
	return w.probing[n].Unlock
}

// stop ends the watch, and returns what it found.
func (w *healthWatch) stop() error {
	w.cancel()
	w.running.Wait()
	return errors.Join(w.problems...)
}
