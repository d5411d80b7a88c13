package feed

import (
	"context"
	"fmt"
	"iter"

	"github.com/twmb/franz-go/pkg/kgo"
	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// An upload replaces one directory with another. Writing the chunks takes seconds, in which edits go on.
// So it then reads those and carries them in its commit, and only an edit in the moment between voids that.
type upload struct {
	client     *kgo.Client
	base, next *directory.Directory
	source     Source
	commit     *events.DirectoryCommitted

	// head follows the log from base on.
	head   Head
	during interleaved
	// replaced says that another upload has committed since base, and conflict that next cannot take its place.
	replaced, conflict bool
}

func (u *upload) run(ctx context.Context) (version int64, err error) {
	c := u.commit
	end, err := u.writeChunks(ctx, u.next.Chunks(), 0)
	if err == nil && u.source.Agency != "" {
		end, err = u.writeChunks(ctx, u.base.ProvisionedChunks(u.source.Agency), end)
	}
	if err == nil {
		err = u.readTo(ctx, end)
	}
	if err != nil {
		return 0, fmt.Errorf("write to %s (nothing has changed): %w", events.Directory, err)
	}
	for try := 0; try < maxCommitTries && !u.conflict; try++ {
		c.EditsSeen, c.Sources = proto.Uint32(u.during.edits), map[string]string{}
		if u.source.Agency != "" {
			c.Sources = u.head.sources
		}
		c.Sources[string(u.source.Agency)] = u.source.Digest
		written := proto.CloneOf(c)
		id := c.GetUpload()
		if try > 0 {
			id = fmt.Sprintf("%s-commit-%d", id, try)
		}
		offset, err := write(ctx, u.client, id, written)
		if err == nil {
			err = u.readTo(ctx, offset)
		}
		if err != nil {
			return 0, fmt.Errorf("commit to %s (the outcome is unknown; applying again is safe): %w", events.Directory, err)
		}
		if !u.during.voids(written) {
			return commit{written, offset}.version(), nil
		}
		u.head.end = offset + 1
	}
	return 0, ErrChanged
}

// writeChunks returns the offset after the last chunk, or end if there was none.
func (u *upload) writeChunks(ctx context.Context, chunks iter.Seq[*events.DirectoryChunk], end int64) (int64, error) {
	c := u.commit
	for chunk := range chunks {
		chunk.Upload, chunk.Index = c.GetUpload(), c.GetChunks()
		offset, err := write(ctx, u.client, chunkID(chunk.GetUpload(), chunk.GetIndex()), chunk)
		if err != nil {
			return 0, err
		}
		c.Chunks++
		if c.GetChunks() == 1 {
			c.FirstOffset = offset
		}
		end = offset + 1
	}
	return end, nil
}

// readTo takes in what others have written before an offset.
func (u *upload) readTo(ctx context.Context, end int64) error {
	c, t := u.commit, u.head.topic
	err := t.read(ctx, span{u.head.end, end}, func(records []*kgo.Record) error {
		for _, r := range records {
			if r.Offset > c.GetFirstOffset() {
				u.during.count(t, r, c.GetUpload())
			}
			u.replaced = u.replaced || t.commitIn(r) != nil
			if u.replaced {
				// Any edit from here on may be to the other upload, which this one has not seen.
				u.conflict = u.conflict || c.GetExclusive() || header(r, "ce_type") == editType
			} else if e := u.head.fold(r); e != nil {
				u.carry(e)
			}
		}
		return nil
	})
	u.head.end = end
	return err
}

func (u *upload) carry(e *events.DirectoryEdited) {
	if u.conflict {
		return
	}
	agrees := u.base.Agrees(u.next, e)
	u.commit.Digest = "" // that of the chunks alone
	u.commit.Carried = append(u.commit.Carried, &events.DirectoryEdited{Actor: e.GetActor(), Agency: e.GetAgency(), Change: e.GetChange()})
	u.conflict = !agrees || proto.Size(u.commit) > maxCarriedBytes
}
