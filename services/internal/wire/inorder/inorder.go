// Package inorder starts a transport's requests in the order of their arrival where that
// matters, and concurrently where it does not: a cancel never overtakes its alert, and no
// sender waits for another. It also bounds the requests in progress.
package inorder

import (
	"errors"
	"sync"
	"time"
)

// Why a request is not started.
var (
	ErrFull     = errors.New("too many requests in progress")
	ErrDraining = errors.New("not in service")
)

// maxHold is how long a running request holds back its successors. By then it has been handed
// to Kafka, which keeps the requests of one key in order, and only its decision is slow.
const maxHold = time.Second

// A Ticket says what one request waits for, and what it counts against.
type Ticket[K comparable] struct {
	// Queues names the queues that it joins, at least one. It starts once its predecessor
	// in each has returned, yielded or run for a second.
	Queues []K
	// MaxQueued bounds the requests that name the same first queue, and have not returned or yielded.
	MaxQueued int
	// MaxWait, unless it is zero, is how long it waits for Queues before it starts regardless.
	MaxWait time.Duration

	// After names a queue that it does not join, but waits for during at most AfterWait.
	After     K
	AfterWait time.Duration

	// Quotas are counted until it returns.
	Quotas []Quota[K]
}

// A Quota bounds the requests in progress that share its key.
type Quota[K comparable] struct {
	Key K
	Max int
}

// A Sequencer is safe for concurrent use. The zero value is ready, and it keeps nothing for an idle key.
type Sequencer[K comparable] struct {
	running sync.WaitGroup

	mu sync.Mutex
	// last holds, for each queue, a channel that is closed when its newest request releases it.
	last         map[K]chan struct{}
	queued, used map[K]int
	draining     bool
}

// Start runs job on a goroutine of its own when its turn comes, and does not wait for that.
// The job may call yield to let its successors start before it returns.
func (s *Sequencer[K]) Start(t Ticket[K], job func(yield func())) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.admit(t); err != nil {
		return err
	}
	after, released := s.last[t.After], make(chan struct{})
	var predecessors []chan struct{}
	for _, queue := range t.Queues {
		if last := s.last[queue]; last != nil && last != released {
			predecessors = append(predecessors, last)
		}
		s.last[queue] = released
	}
	s.running.Go(func() {
		release := sync.OnceFunc(func() { close(released) })
		yield := sync.OnceFunc(func() { s.leaveQueues(t, released); release() })
		defer s.returnQuotas(t)
		defer yield()
		if after != nil && t.AfterWait > 0 {
			await(t.AfterWait, after)
		}
		await(t.MaxWait, predecessors...)
		defer time.AfterFunc(maxHold, release).Stop()
		job(yield)
	})
	return nil
}

// Drain refuses further requests, and waits for those in progress.
func (s *Sequencer[K]) Drain() {
	s.mu.Lock()
	s.draining = true
	s.mu.Unlock()
	s.running.Wait()
}

// admit counts a request, unless a limit forbids it. s.mu is held.
func (s *Sequencer[K]) admit(t Ticket[K]) error {
	if s.draining {
		return ErrDraining
	}
	if s.queued[t.Queues[0]] >= t.MaxQueued {
		return ErrFull
	}
	for _, q := range t.Quotas {
		if s.used[q.Key] >= q.Max {
			return ErrFull
		}
	}
	if s.last == nil {
		s.last, s.queued, s.used = map[K]chan struct{}{}, map[K]int{}, map[K]int{}
	}
	s.queued[t.Queues[0]]++
	for _, q := range t.Quotas {
		s.used[q.Key]++
	}
	return nil
}

func (s *Sequencer[K]) leaveQueues(t Ticket[K], released chan struct{}) {
	s.mu.Lock()
	defer s.mu.Unlock()
	decrement(s.queued, t.Queues[0])
	for _, queue := range t.Queues {
		if s.last[queue] == released {
			delete(s.last, queue)
		}
	}
}

func (s *Sequencer[K]) returnQuotas(t Ticket[K]) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, q := range t.Quotas {
		decrement(s.used, q.Key)
	}
}

func decrement[K comparable](counts map[K]int, key K) {
	counts[key]--
	if counts[key] == 0 {
		delete(counts, key)
	}
}

// await returns once all the channels are closed, or after limit unless that is zero.
func await(limit time.Duration, channels ...chan struct{}) {
	var timeout <-chan time.Time
	if limit > 0 && len(channels) > 0 {
		timeout = time.After(limit)
	}
	for _, c := range channels {
		select {
		case <-c:
		case <-timeout:
			return
		}
	}
}
