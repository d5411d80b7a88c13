package replica

import (
	"context"
	"errors"
	"fmt"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// ErrForbidden means that an event was not written, because the topic's ACLs do not allow it.
var ErrForbidden = errors.New("this process may not write to the topic")

// SyncDirectory returns once every change that the log had at the call is in force in this process.
func (cfg Config) SyncDirectory(ctx context.Context) error {
	ends, err := cfg.Conn.admin.ListEndOffsets(ctx, events.Directory)
	if err == nil {
		err = ends.Error()
	}
	if err != nil {
		return fmt.Errorf("read the offsets of %s: %w", events.Directory, err)
	}
	end, _ := ends.Lookup(events.Directory, 0)
	return cfg.Directory.AwaitOffset(ctx, end.Offset)
}

// EditDirectory writes an edit, and returns as feed.Feed.Edit does, or with ErrForbidden or ErrFull.
func (cfg Config) EditDirectory(ctx context.Context, edit *events.DirectoryEdited) (*directory.Directory, error) {
	e := &events.Event{ID: NewID(), Data: edit}
	return cfg.Directory.Edit(ctx, e.ID, func() (int64, error) {
		switch err := cfg.Conn.Write(ctx, e); {
		case isAccessError(err):
			return 0, fmt.Errorf("%w: %w", ErrForbidden, err)
		case err != nil:
			return 0, err
		}
		return e.Offset, nil
	})
}
