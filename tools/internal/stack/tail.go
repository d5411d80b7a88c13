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

func (s *Stack) volumes() (folders []string) {
	for _, b := range s.Kafka.Brokers {
		folders = append(folders, filepath.Join(s.Dir, b.Name))
	}
	return folders
}

// BackUpKafka freezes the brokers for as long as it takes to copy their volumes. It is for the real back end.
func (s *Stack) BackUpKafka(ctx context.Context) (Backup, error) {
	dir, err := os.MkdirTemp(s.Dir, "backup-")
	if err != nil {
		return Backup{}, err
	}
	for _, b := range s.Kafka.Brokers {
		b.Freeze()
		defer b.Thaw()
	}
	_, err = execute(ctx, s.Dir, append([]string{"cp", "-a", "-t", dir}, s.volumes()...)...)
	return Backup{dir}, err
}

// LoseTail kills the brokers, and starts them on a backup, which it uses up. All that was written since
// is gone, and its offsets are given out again. Redis and the snapshots stay as they are.
//
// A node that had read a lost request or decision ends by itself: see RestartAsTheyEnd.
func (s *Stack) LoseTail(ctx context.Context, b Backup) error {
	for _, broker := range s.Kafka.Brokers {
		broker.Kill()
	}
	for _, volume := range s.volumes() {
		if err := errors.Join(os.RemoveAll(volume), os.Rename(filepath.Join(b.dir, filepath.Base(volume)), volume)); err != nil {
			return err
		}
	}
	return together(ctx, s.Kafka.Brokers)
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
