package replica

import (
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/go-json-experiment/json"
	jsonv1 "github.com/go-json-experiment/json/v1"
	"github.com/klauspost/compress/zstd"

	"github.com/tocsin-mcx/tocsin/services/internal/machine"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
	"github.com/tocsin-mcx/tocsin/services/internal/replica/mark"
)

// A snapshot's file is JSON as encoding/json writes it, compressed with Zstandard. That package
// holds a whole document in memory, which for a million users is as much again as their
// state. Its successor streams, unless it must sort keys or validate ahead.
var streaming = json.JoinOptions(jsonv1.DefaultOptionsV1(), json.Deterministic(false), jsonv1.ReportErrorsWithLegacySemantics(false))

// snapshot is what the file holds.
type snapshot[S any] struct {
	machine.Snapshot[S]
	// Marks are the records that the state rests on. The first release does not write them.
	Marks []mark.Mark `json:"marks,omitempty"`
}

func writeSnapshot[S any](ctx context.Context, path string, s *snapshot[S]) error {
	return writeCompressed(ctx, path, func(w io.Writer) error { return json.MarshalWrite(w, s, streaming) })
}

func readSnapshot[S any](path string) (*snapshot[S], error) {
	s := new(snapshot[S])
	// The decoder reads on to the checksum, at the end.
	return s, readCompressed(path, func(r io.Reader) error { return json.UnmarshalRead(r, s, streaming) })
}

// writeCompressed replaces the file whole, or not at all. It pauses as it goes, until ctx ends.
func writeCompressed(ctx context.Context, path string, write func(io.Writer) error) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	f, err := os.OpenFile(path+".new", os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	// The default window is 8 MiB, and the encoder allocates twice that. Entries repeat their neighbours.
	z, err := zstd.NewWriter(f, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithEncoderConcurrency(1), zstd.WithWindowSize(128<<10))
	if err == nil {
		err = errors.Join(write(&throttledWriter{z, ctx, time.Now()}), z.Close(), f.Sync())
	}
	if err := errors.Join(err, f.Close()); err != nil {
		return err
	}
	return os.Rename(f.Name(), path)
}

func readCompressed(path string, read func(io.Reader) error) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer func() { _ = f.Close() }()
	z, err := zstd.NewReader(f, zstd.WithDecoderConcurrency(1))
	if err != nil {
		return err
	}
	defer z.Close()
	return read(z)
}

// After each workSlice, a snapshot sleeps for restRatio times as long, so that an alert never waits long for its core.
const (
	workSlice = 500 * time.Microsecond
	restRatio = 4
)

// throttledWriter is a writer that makes its caller sleep between slices of work.
type throttledWriter struct {
	io.Writer
	ctx   context.Context
	since time.Time
}

func (w *throttledWriter) Write(p []byte) (int, error) {
	if worked := time.Since(w.since); worked > workSlice {
		wake.After(w.ctx, restRatio*min(worked, 4*workSlice)) // more than that was time without the processor
		w.since = time.Now()
	}
	return w.Writer.Write(p)
}
