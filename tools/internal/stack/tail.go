package stack

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"sync"
)

// Backup is a copy of every broker's volume at one moment.
type Backup struct{ dir string }

// brokers returns the processes that keep the log, and the folder of each.
func (s *Stack) brokers() (processes []*Process, volumes []string) {
	if s.Kafka == nil {
		dev := s.Node(Dev)
		return []*Process{dev.Process}, []string{filepath.Join(dev.Data, "kafka")}
	}
	for _, b := range s.Kafka.Brokers {
		volumes = append(volumes, filepath.Join(s.Dir, b.Name))
	}
	return s.Kafka.Brokers, volumes
}

// BackUpKafka freezes the brokers for as long as it takes to copy their volumes.
func (s *Stack) BackUpKafka(ctx context.Context) (Backup, error) {
	dir, err := os.MkdirTemp(s.Dir, "backup-")
	if err != nil {
		return Backup{}, err
	}
	brokers, volumes := s.brokers()
	for _, b := range brokers {
		b.Freeze()
		defer b.Thaw()
	}
	_, err = execute(ctx, s.Dir, append([]string{"cp", "-a", "-t", dir}, volumes...)...)
	return Backup{dir}, err
}

// LoseTail kills the brokers, and starts them on a backup, which it uses up. All that was written since
// is gone, and its offsets are given out again. Redis and the snapshots stay as they are.
//
// A node that had read a lost request or decision ends by itself: see RestartAsTheyEnd.
func (s *Stack) LoseTail(ctx context.Context, b Backup) error {
	brokers, volumes := s.brokers()
	for _, broker := range brokers {
		broker.Kill()
	}
	for _, volume := range volumes {
		if err := errors.Join(os.RemoveAll(volume), os.Rename(filepath.Join(b.dir, filepath.Base(volume)), volume)); err != nil {
			return err
		}
	}
	return together(ctx, brokers)
}

// RestartAsTheyEnd does a supervisor's work: it waits for each node to end by itself, and starts it again.
// It fails for a node that is still running when ctx ends.
func RestartAsTheyEnd(ctx context.Context, nodes ...*Node) error {
	errs := make([]error, len(nodes))
	var wg sync.WaitGroup
	for i, n := range nodes {
		wg.Go(func() {
			if errs[i] = n.Wait(ctx); ctx.Err() == nil {
				errs[i] = n.Start(ctx)
			}
		})
	}
	wg.Wait()
	return errors.Join(errs...)
}
