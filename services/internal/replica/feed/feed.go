// Package feed carries the directory through the log: it publishes a version, and follows the one in force.
package feed

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
	"github.com/tocsin-mcx/tocsin/services/internal/replica/mark"
)

const retryPause = 500 * time.Millisecond

// A Feed follows the log and holds the version in force. While Kafka is away it
// keeps the one that it has. One Feed serves a whole process.
type Feed struct {
	topic     topic
	onChange  []func()
	current   atomic.Pointer[installed]
	ready     chan struct{}
	markReady func()

	// changing orders the two writers of current: Run, and RaiseLevel.
	changing sync.Mutex
	level    directory.Level // 0 until a replica reports it

	// next is the first offset that Run has not dealt with, and uploaded the version of the upload in force.
	next, uploaded int64
	progress       progress
	// last is the record before next.
	last mark.Mark
}

type installed struct {
	directory *directory.Directory
	replaced  chan struct{}
}

// New returns a Feed that is empty until it runs. The options say only how
// to reach Kafka.
func New(opts []kgo.Opt, log *slog.Logger) *Feed {
	f := &Feed{topic: topic{opts, log}, ready: make(chan struct{})}
	f.markReady = sync.OnceFunc(func() { close(f.ready) })
	f.current.Store(&installed{new(directory.Directory), make(chan struct{})})
	return f
}

// Current returns the version in force. It is never nil.
func (f *Feed) Current() *directory.Directory { return f.current.Load().directory }

// Ready is closed once the Feed has caught up with the log, even an empty one.
// If retention has deleted every version, it stays open until one is applied:
// a replica that knows nobody must not replace one that does.
func (f *Feed) Ready() <-chan struct{} { return f.ready }

// OnChange has notify called after each change of Current: the first version, each later one, and
// a rise of the feature level. It must be called before Run, and notify must not block.
func (f *Feed) OnChange(notify func()) { f.onChange = append(f.onChange, notify) }

// Await returns once Current is that version or a later one.
func (f *Feed) Await(ctx context.Context, version int64) error {
	for {
		now := f.current.Load()
		if now.directory.Version() >= version {
			return nil
		}
		if !wake.On(ctx, now.replaced) {
			return fmt.Errorf("wait for directory version %d: %w", version, ctx.Err())
		}
	}
}

// Run follows the log until ctx ends, and then returns nil. It outlasts any
// failure of Kafka, and returns an error only for options that cannot work.
func (f *Feed) Run(ctx context.Context) error {
	if err := kgo.ValidateOpts(f.topic.opts...); err != nil {
		return err
	}
	var reported string
	for {
		before := f.next
		err := f.follow(ctx)
		if ctx.Err() != nil {
			return nil
		}
		if cause := fmt.Sprint(err); cause != reported || f.next != before {
			reported = cause
			f.topic.log.Warn("cannot follow the directory; trying again", "version", f.Current().Version(), "error", err)
		}
		if !wake.After(ctx, retryPause) {
			return nil
		}
	}
}

// follow goes straight to the newest version, and then takes each later one
// until something fails. Chunks are read again once their commit has come, so
// an abandoned upload holds no memory.
func (f *Feed) follow(ctx context.Context) error {
	held, err := f.topic.span(ctx)
	if err != nil {
		return err
	}
	lost, end, err := f.topic.compare(ctx, f.last, held)
	if err != nil {
		return err
	}
	if lost {
		f.topic.log.Warn("the log has lost changes to the directory that were in force; reading it again", "version", f.Current().Version())
		f.uploaded = 0
	}
	if lost || held.end != f.next {
		if err := f.catchUp(ctx, held); err != nil {
			return err
		}
	}
	f.last = end
	if held.start > 0 && f.Current().Version() == 0 {
		f.topic.log.Error("the log no longer holds a whole directory: run tocsin directory apply, and check the topic's retention")
	} else {
		f.markReady()
	}

	// After a failed fetch the client would go on at its offset, in what may be another log by then.
	ctx, interrupt := context.WithCancelCause(ctx)
	defer interrupt(nil)
	watched := topic{append(slices.Clip(f.topic.opts), kgo.WithHooks(fetchFailed(interrupt))), f.topic.log}
	err = watched.read(ctx, span{f.next, math.MaxInt64}, func(records []*kgo.Record) error {
		if ctx.Err() != nil {
			return ctx.Err()
		}
		for _, r := range records {
			if body := f.topic.commitIn(r); body != nil {
				d, err := f.topic.load(ctx, commit{body, r.Offset}, held.start)
				if err != nil {
					return err
				}
				if d != nil {
					f.installUpload(d, d.Version())
				}
			} else if d := f.edit(f.Current(), r); d != nil {
				f.install(d)
			}
			f.last = mark.Of(r)
			f.advance(r.Offset + 1)
		}
		return nil
	})
	if errors.Is(err, context.Canceled) {
		return context.Cause(ctx)
	}
	return err
}

// fetchFailed is a hook that is called with the error of each fetch that fails on its connection.
type fetchFailed func(error)

// OnBrokerE2E implements [kgo.HookBrokerE2E].
func (failed fetchFailed) OnBrokerE2E(_ kgo.BrokerMetadata, key int16, request kgo.BrokerE2E) {
	if err := request.Err(); err != nil && key == kmsg.Fetch.Int16() {
		failed(err)
	}
}

// catchUp installs the newest upload and the edits since as one change, so that the process never acts on a version long replaced.
func (f *Feed) catchUp(ctx context.Context, held span) error {
	last, found, err := f.topic.lastCommit(ctx, held)
	if err != nil {
		return err
	}
	d, from := f.Current(), f.next
	// After a short break only edits are new, and the upload need not be read again.
	resumed := held.start <= f.next && f.next < held.end && f.uploaded > 0 && (!found || last.version() == f.uploaded)
	if !resumed {
		if d, last, err = f.topic.newest(ctx, held); err != nil {
			return err
		}
		from = last.version()
	}
	if d != nil {
		err = f.topic.read(ctx, span{from, held.end}, func(records []*kgo.Record) error {
			for _, r := range records {
				d = cmp.Or(f.edit(d, r), d)
			}
			return nil
		})
	}
	switch {
	case err != nil:
		return err
	case resumed:
		f.install(d)
	case d != nil:
		f.installUpload(d, last.version())
	}
	f.advance(held.end)
	return nil
}

// edit returns the version that a record makes of d, or nil if it is no edit or a void one.
func (f *Feed) edit(d *directory.Directory, r *kgo.Record) *directory.Directory {
	e, isEdit := f.topic.decode(r).(*events.DirectoryEdited)
	if !isEdit {
		return nil
	}
	next := d.Apply(e, r.Offset+1)
	f.progress.decided(header(r, "ce_id"), next)
	return next
}

func (f *Feed) advance(next int64) {
	f.next = next
	f.progress.advance(next)
}

func (f *Feed) installUpload(d *directory.Directory, uploaded int64) {
	size := d.Size()
	f.topic.log.Info("directory in force", "version", d.Version(), "users", size.Users, "groups", size.Groups)
	f.uploaded = uploaded
	f.install(d)
}

// Seed puts in force a version that was kept on disk, unless one has been read from the log. The log's replaces it, once it can be read.
func (f *Feed) Seed(d *directory.Directory) {
	f.changing.Lock()
	defer f.changing.Unlock()
	if f.Current().Version() == 0 {
		f.replace(d, true)
	}
}

func (f *Feed) install(d *directory.Directory) {
	f.changing.Lock()
	defer f.changing.Unlock()
	f.replace(d, true)
}

// RaiseLevel puts Current, and every later version, under a feature level that the log has shown.
// The level is in the emergency topic, so the process's replicas read it and report it here. It never falls.
func (f *Feed) RaiseLevel(level directory.Level) {
	f.changing.Lock()
	defer f.changing.Unlock()
	if level <= f.level {
		return
	}
	f.level = level
	rose := level > directory.LevelFirst
	if rose {
		f.topic.log.Info("feature level in force", "feature_level", level)
	}
	f.replace(f.Current(), rose)
}

func (f *Feed) replace(d *directory.Directory, notify bool) {
	if f.level != 0 {
		d = d.AtLevel(f.level)
	}
	old := f.current.Swap(&installed{d, make(chan struct{})})
	if notify {
		for _, changed := range f.onChange {
			changed()
		}
	}
	if d.Version() > 0 {
		f.markReady()
	}
	close(old.replaced)
}
