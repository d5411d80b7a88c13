package feed

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// ErrChanged means that the directory changed after it was read, in a way that an upload would have undone.
// The upload is not in force.
var ErrChanged = errors.New("the directory was changed meanwhile, and nothing was applied")

const (
	// maxCommitTries bounds the commits of one upload, each of which an edit may just beat.
	maxCommitTries = 20
	// maxCarriedBytes keeps a commit within one record, as JSON.
	maxCarriedBytes = directory.MaxChunkBytes / 4
)

// A Source is the file that a directory came from.
type Source struct {
	// Agency is set if the file is only that agency's part.
	Agency domain.AgencyID
	Digest string
}

// A Head is the log as it was at one moment.
type Head struct {
	// Directory is the version that was in force. It is empty if none was ever applied.
	Directory *directory.Directory

	topic   topic
	end     int64
	sources map[string]string
	// digest is that of Directory, where its commit gives it.
	digest string
}

// Read returns the head of the log. The options say only how to reach Kafka.
func Read(ctx context.Context, opts []kgo.Opt) (*Head, error) {
	t := topic{opts, slog.New(slog.DiscardHandler)}
	held, err := t.span(ctx)
	if err != nil {
		return nil, err
	}
	d, c, err := t.newest(ctx, held)
	if err != nil {
		return nil, err
	}
	h := &Head{Directory: cmp.Or(d, new(directory.Directory)), topic: t, end: held.end, sources: map[string]string{}, digest: c.GetDigest()}
	if d == nil {
		return h, nil
	}
	maps.Copy(h.sources, c.GetSources())
	if len(h.sources) == 0 {
		h.sources[""] = c.GetDigest() // the first release recorded no source, and every upload was a whole file
	}
	return h, t.read(ctx, span{c.version(), held.end}, func(records []*kgo.Record) error {
		for _, r := range records {
			h.fold(r)
		}
		return nil
	})
}

// fold applies an edit or a recorded source. It returns the edit, unless that is void.
func (h *Head) fold(r *kgo.Record) *events.DirectoryEdited {
	switch body := h.topic.decode(r).(type) {
	case *events.DirectorySourceRecorded:
		h.sources[body.GetAgency()] = body.GetDigest()
	case *events.DirectoryEdited:
		if next := h.Directory.Apply(body, r.Offset+1); next != nil {
			h.Directory, h.digest = next, ""
			return body
		}
	}
	return nil
}

// SourceDigest returns the digest of the file that was last applied for an agency, or with none
// for the whole directory. It is empty if there was none, or if a whole file has replaced the agency's since.
func (h *Head) SourceDigest(agency domain.AgencyID) string { return h.sources[string(agency)] }

// Publish is Read and Replace, for a directory that comes from no file.
func Publish(ctx context.Context, opts []kgo.Opt, d *directory.Directory) (version int64, err error) {
	head, err := Read(ctx, opts)
	if err != nil {
		return 0, err
	}
	return head.Replace(ctx, d, Source{})
}

// Replace puts d, which is always a whole directory, in force in place of the head, and returns its version.
// If the head has the same content, Replace only records the source, and returns the head's version.
//
// An edit that is made meanwhile is never lost. It stays in force if d leaves alone all that it
// relied on, and otherwise the error is ErrChanged. So it is if the source is one agency's and another upload
// commits first. Of two whole files at once, the later commit wins. After any error either d is in force,
// whole, or nothing has changed.
func (h *Head) Replace(ctx context.Context, d *directory.Directory, source Source) (version int64, err error) {
	digest, err := d.Digest()
	if err != nil {
		return 0, err
	}
	inForce := h.digest
	if inForce == "" && h.Directory.Version() > 0 {
		if inForce, err = h.Directory.Digest(); err != nil {
			return 0, err
		}
	}
	client, err := h.topic.client(kgo.RecordPartitioner(kgo.ManualPartitioner()), kgo.ProducerLinger(0))
	if err != nil {
		return 0, err
	}
	defer client.Close()

	if digest == inForce {
		if source.Digest != "" && source.Digest != h.SourceDigest(source.Agency) {
			if _, err := write(ctx, client, rand.Text(), &events.DirectorySourceRecorded{Agency: string(source.Agency), Digest: source.Digest}); err != nil {
				return 0, fmt.Errorf("write to %s (nothing has changed): %w", events.Directory, err)
			}
		}
		return h.Directory.Version(), nil
	}
	u := &upload{client: client, base: h.Directory, next: d, source: source, head: *h}
	u.head.sources = maps.Clone(h.sources)
	u.commit = &events.DirectoryCommitted{Upload: rand.Text(), Digest: digest, Exclusive: source.Agency != ""}
	return u.run(ctx)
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
