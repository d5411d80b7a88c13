package feed

import (
	"context"
	"crypto/rand"
	"fmt"
	"log/slog"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// Publish puts d in force and returns its version. If the version in force has
// the same content, Publish writes nothing and returns that. The options say
// only how to reach Kafka.
//
// After an error either d is in force, whole, or nothing has changed. Of two
// calls at once, the later commit wins.
func Publish(ctx context.Context, opts []kgo.Opt, d *directory.Directory) (version int64, err error) {
	t := topic{opts, slog.New(slog.DiscardHandler)}
	digest, err := d.Digest()
	if err != nil {
		return 0, err
	}
	held, err := t.span(ctx)
	if err != nil {
		return 0, err
	}
	last, found, err := t.lastCommit(ctx, held)
	if err != nil {
		return 0, err
	}
	if found && last.GetDigest() == digest {
		// Applying the file again must mend a log that has lost chunks.
		if same, err := t.load(ctx, last, held.start); same != nil || err != nil {
			return same.Version(), err
		}
	}
	return t.upload(ctx, d, digest)
}

func (t topic) upload(ctx context.Context, d *directory.Directory, digest string) (version int64, err error) {
	client, err := t.client(kgo.RecordPartitioner(kgo.ManualPartitioner()), kgo.ProducerLinger(0))
	if err != nil {
		return 0, err
	}
	defer client.Close()

	c := &events.DirectoryCommitted{Upload: rand.Text(), Digest: digest}
	for chunk := range d.Chunks() {
		chunk.Upload, chunk.Index = c.GetUpload(), c.GetChunks()
		offset, err := write(ctx, client, chunkID(chunk.GetUpload(), chunk.GetIndex()), chunk)
		if err != nil {
			return 0, fmt.Errorf("write to %s (nothing has changed): %w", events.Directory, err)
		}
		c.Chunks++
		if c.GetChunks() == 1 {
			c.FirstOffset = offset
		}
	}
	offset, err := write(ctx, client, c.GetUpload(), c)
	if err != nil {
		return 0, fmt.Errorf("commit to %s (the outcome is unknown; applying again is safe): %w", events.Directory, err)
	}
	return commit{c, offset}.version(), nil
}

// write returns the offset of one event once the log has it.
func write(ctx context.Context, client *kgo.Client, id string, body proto.Message) (int64, error) {
	r, err := (&events.Event{ID: id, Source: "directory", Time: time.Now(), Data: body}).Record()
	if err != nil {
		return 0, err
	}
	// ProduceSync would outlast ctx while a request is in flight.
	done := make(chan error, 1)
	client.Produce(ctx, r, func(_ *kgo.Record, err error) { done <- err })
	select {
	case err := <-done:
		return r.Offset, err
	case <-ctx.Done():
		return 0, ctx.Err()
	}
}
