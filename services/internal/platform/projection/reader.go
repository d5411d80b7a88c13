package projection

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/protobuf/encoding/protojson"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
)

// ErrUnavailable means that Redis is down, or lacks a part of the projection.
var ErrUnavailable = errors.New("the projection in Redis is unavailable")

const (
	// timeout is the most that a frozen Redis can delay an alert. After one failure,
	// reads fail at once until Redis answers Run's check again.
	timeout = 250 * time.Millisecond
	// checkEvery is how often Run checks, and so how soon the return of Redis is noticed.
	checkEvery = 250 * time.Millisecond
)

// Reader reads the projection for a gateway or an IWF. It is safe for concurrent use.
type Reader struct {
	store  Store
	shards []Shard // of the affiliation topic

	log   *slog.Logger
	down  atomic.Bool
	asked chan struct{} // asks Run to check now

	mu      sync.Mutex
	offsets map[Shard]int64
	checked chan struct{} // closed at the next check
}

// NewReader returns a reader, which needs Run.
func NewReader(store Store, partitions int, log *slog.Logger) *Reader {
	return &Reader{store: store, shards: Shards(events.Affiliations, partitions), log: log, asked: make(chan struct{}, 1), checked: make(chan struct{})}
}

// Run checks the shards' offsets until ctx ends: every checkEvery, and more often while anyone waits in Reach.
func (r *Reader) Run(ctx context.Context) {
	ticker := time.NewTicker(checkEvery)
	defer ticker.Stop()
	for ctx.Err() == nil {
		began := time.Now()
		limited, cancel := context.WithTimeout(ctx, timeout)
		offsets, err := r.store.Offsets(limited)
		cancel()
		r.noteOutcome(ctx, err)
		// Give the writer time between two checks: a millisecond, and longer when a slow check shows that Redis is busy.
		pause := min(time.Millisecond+4*time.Since(began), 20*time.Millisecond)

		r.mu.Lock()
		r.offsets = offsets
		close(r.checked)
		r.checked = make(chan struct{})
		r.mu.Unlock()

		select {
		case <-ctx.Done():
		case <-ticker.C:
		case <-r.asked:
			wake.After(ctx, pause)
		}
	}
}

// noteOutcome records whether Redis answered, and logs each change.
func (r *Reader) noteOutcome(ctx context.Context, err error) {
	if ctx.Err() != nil || r.down.Swap(err != nil) == (err != nil) {
		return
	}
	if err != nil {
		r.log.Error("Redis does not answer; alerts go to every configured member", "cause", err)
	} else {
		r.log.Info("Redis answers again")
	}
}

// Offset returns how far a shard had got at the last check, or Missing.
func (r *Reader) Offset(shard Shard) int64 {
	offset, _ := r.offset(shard)
	return offset
}

func (r *Reader) offset(shard Shard) (int64, <-chan struct{}) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if offset, ok := r.offsets[shard]; ok {
		return offset, r.checked
	}
	return Missing, r.checked
}

// Reach waits until the projection holds an event.
func (r *Reader) Reach(ctx context.Context, e *events.Event) error {
	for {
		offset, checked := r.offset(Shard{e.Topic, e.Partition})
		if offset > e.Offset {
			return nil
		}
		if !r.down.Load() {
			wake.Signal(r.asked)
		}
		select {
		case <-checked:
		case <-ctx.Done():
			return ErrUnavailable
		}
	}
}

// Down reports whether Redis failed to answer when it was last asked.
func (r *Reader) Down() bool { return r.down.Load() }

func (r *Reader) read(ctx context.Context, shards []Shard, field string) ([]Row, error) {
	if r.down.Load() {
		return nil, ErrUnavailable
	}
	limited, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	rows, err := r.store.Read(limited, shards, field)
	if err != nil {
		r.noteOutcome(ctx, err)
		wake.Signal(r.asked)
		return nil, fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	for _, row := range rows {
		if row.Offset == Missing {
			return nil, ErrUnavailable
		}
	}
	return rows, nil
}

// Members returns who is affiliated to a group, and the offset in each
// partition of the affiliation topic as of which that is so.
func (r *Reader) Members(ctx context.Context, group domain.GroupID) (users []domain.UserID, offsets []int64, err error) {
	rows, err := r.read(ctx, r.shards, MembersOf+string(group))
	for _, row := range rows {
		for user := range strings.FieldsSeq(row.Value) {
			users = append(users, domain.UserID(user))
		}
		offsets = append(offsets, row.Offset)
	}
	return users, offsets, err
}

func (r *Reader) ofUser(ctx context.Context, topic, prefix string, user domain.UserID) (string, error) {
	rows, err := r.read(ctx, []Shard{{topic, events.PartitionOf(string(user), len(r.shards))}}, prefix+string(user))
	if err != nil {
		return "", err
	}
	return rows[0].Value, nil
}

// Groups returns the groups that a user is affiliated to.
func (r *Reader) Groups(ctx context.Context, user domain.UserID) ([]string, error) {
	list, err := r.ofUser(ctx, events.Affiliations, GroupsOf, user)
	return strings.Fields(list), err
}

// Aliases returns a user's active aliases.
func (r *Reader) Aliases(ctx context.Context, user domain.UserID) ([]string, error) {
	list, err := r.ofUser(ctx, events.Affiliations, AliasesOf, user)
	return strings.Fields(list), err
}

// Location returns where a user was last reported, or nil.
func (r *Reader) Location(ctx context.Context, user domain.UserID) (*events.Location, error) {
	text, err := r.ofUser(ctx, events.Locations, LocationOf, user)
	if text == "" {
		return nil, err
	}
	l := new(events.Location)
	if err := (protojson.UnmarshalOptions{DiscardUnknown: true}).Unmarshal([]byte(text), l); err != nil {
		return nil, err
	}
	return l, nil
}
