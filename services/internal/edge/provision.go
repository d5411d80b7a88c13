package edge

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/replica"
	"github.com/tocsin-mcx/tocsin/services/internal/replica/feed"
)

const (
	// editTimeout bounds one edit. It allows for a large upload that the process must read first.
	editTimeout = 12 * time.Second
	// editRetries is for how long an edit that others keep overtaking is made again.
	editRetries = 5 * time.Second
)

// After these errors the directory has not changed.
var (
	ErrContended    = errors.New("other changes to the same entries kept coming first")
	ErrEditTooLarge = errors.New("the entry is too large for one record of the log")
)

// NewChange returns an endpoint that changes the directory. Its metrics go under name.
func NewChange[Request, Response any](e *Edge, name string, serve func(context.Context, Caller, Request) (Response, error)) Endpoint[Request, Response] {
	return newEndpoint(e, operation{name: name, class: bulk, queued: true}, serve)
}

// Provisioner returns the caller, with a directory that has every change made before the call. If
// the log cannot be asked, the directory is the one in force here, and the error is ErrStale.
func (e *Edge) Provisioner(ctx context.Context, c Caller) (*directory.User, *directory.Directory, error) {
	if !e.User(c).May(directory.Provision) {
		return nil, nil, Deny(events.NotAuthorized)
	}
	ctx, cancel := context.WithTimeout(ctx, syncWait)
	defer cancel()
	stale := e.SyncDirectory(ctx)
	dir := e.Directory.Current()
	by := dir.User(c.ID())
	switch {
	case !by.May(directory.Provision):
		return nil, nil, Deny(events.NotAuthorized)
	case stale != nil:
		return by, dir, fmt.Errorf("%w: %w", ErrStale, stale)
	}
	return by, dir, nil
}

// A Plan validates a change against a version of the directory, and returns the edit, or nil if there is nothing to change.
type Plan func(by *directory.User, dir *directory.Directory) (*events.DirectoryEdited, error)

// Edit makes a change to the directory, and returns the version that has it, once that is in force in this process.
// If another change to what the plan relied on reaches the log first, it plans again.
func (e *Edge) Edit(ctx context.Context, c Caller, plan Plan) (*directory.Directory, error) {
	ctx, cancel := context.WithTimeout(ctx, editTimeout)
	defer cancel()
	for began := time.Now(); time.Since(began) < editRetries; {
		by, dir, err := e.Provisioner(ctx, c)
		if err != nil {
			return nil, err
		}
		if !dir.Has(directory.LevelDesks) {
			return nil, errLevel()
		}
		edit, err := plan(by, dir)
		if edit == nil || err != nil {
			return dir, err
		}
		// The caller's own entry is read too, so that a right which is withdrawn first is not used.
		edit.Actor, edit.Reads = c.Actor, append(edit.Reads, string(by.ID))
		made, err := e.EditDirectory(ctx, edit)
		if !errors.Is(err, feed.ErrVoid) {
			return made, editError(err)
		}
	}
	return nil, ErrContended
}

func editError(err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, replica.ErrForbidden):
		return &Refusal{Result: events.NotSupported, Reason: events.NotSupported, Detail: "Provisioning is off: Kafka does not let this gateway write " + events.Directory + "."}
	case errors.Is(err, replica.ErrFull):
		return ErrOverloaded
	case errors.Is(err, kerr.MessageTooLarge):
		return ErrEditTooLarge
	}
	return fmt.Errorf("%w: %w", ErrOutcomeUnknown, err)
}
