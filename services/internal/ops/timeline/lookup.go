package timeline

import (
	"context"
	"errors"
	"sync"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"
)

// unclaimedFor is how long the result of a look-up waits for a caller who had given up to ask again.
const unclaimedFor = 10 * time.Second

// lookups holds the reads of single alerts whose results nobody has had yet. A read outlasts its caller. To find that an id is
// not in a busy log takes longer than a client waits, and one whose every retry began again would never be answered.
type lookups struct {
	mu   sync.Mutex
	byID map[domain.AlertID]*lookup
}

type lookup struct {
	done   chan struct{}
	record *Record
	err    error
}

// Alert reads an alert's decisions up to its cancel, and none of its deliveries.
func (l *Log) Alert(ctx context.Context, caller domain.UserID, id domain.AlertID) (*Record, error) {
	found := l.lookups.join(id, func() (r *Record, err error) {
		err = l.scan(ctx, caller, func(context.Context) error {
			reading, cancel := context.WithTimeout(context.WithoutCancel(ctx), scanWait)
			defer cancel()
			r, _, err = l.decisions(reading, id)
			return err
		})
		return r, err
	})
	select {
	case <-ctx.Done():
		return nil, ctx.Err()
	case <-found.done:
	}
	l.lookups.forget(id, found)
	switch {
	case errors.Is(found.err, context.Canceled) && ctx.Err() == nil: // another caller left before their turn
		return l.Alert(ctx, caller, id)
	case found.err != nil:
		return nil, found.err
	}
	own := *found.record
	own.Alert = proto.CloneOf(own.Alert)
	return &own, nil
}

// join returns the look-up of an id, and begins it with read if there is none.
func (all *lookups) join(id domain.AlertID, read func() (*Record, error)) *lookup {
	all.mu.Lock()
	defer all.mu.Unlock()
	if all.byID[id] == nil {
		begun := &lookup{done: make(chan struct{})}
		all.byID[id] = begun
		go func() {
			begun.record, begun.err = read()
			close(begun.done)
			time.AfterFunc(unclaimedFor, func() { all.forget(id, begun) })
		}()
	}
	return all.byID[id]
}

func (all *lookups) forget(id domain.AlertID, which *lookup) {
	all.mu.Lock()
	defer all.mu.Unlock()
	if all.byID[id] == which {
		delete(all.byID, id)
	}
}
