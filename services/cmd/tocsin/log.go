package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"sync/atomic"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"golang.org/x/time/rate"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/connect"
)

type logCmd struct {
	Tail   logTailCmd   `cmd:"" help:"Print recent events, and new ones as they come."`
	Export logExportCmd `cmd:"" help:"Print past events as JSON Lines or CSV, without duplicates."`
}

// logSource is the flags that say which log to read.
type logSource struct {
	Kafka   connect.Kafka `embed:""`
	Data    string        `default:".tocsin" placeholder:"DIR" help:"Without --kafka, the data folder of a running tocsin dev (default: ${default})."`
	Timeout time.Duration `default:"1m" help:"How long to wait for Kafka."`
}

func (s *logSource) open(ctx context.Context, q events.Query, more ...kgo.Opt) (r *events.Reader, err error) {
	if len(s.Kafka.Brokers) == 0 {
		if s.Kafka.Brokers, err = devBrokers(s.Data); err != nil {
			return nil, err
		}
	}
	options, err := s.Kafka.Options()
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, s.Timeout)
	defer cancel()
	if r, err = events.NewReader(ctx, q, append(options, more...)...); err != nil {
		return nil, fmt.Errorf("kafka at %s: %w", strings.Join(s.Kafka.Brokers, ","), err)
	}
	return r, nil
}

// nextEvent reports garbage, and passes over it.
func nextEvent(ctx context.Context, r *events.Reader, out *output) (*events.Event, error) {
	e, err := r.Next(ctx)
	if garbage, ok := errors.AsType[*events.GarbageError](err); ok {
		fmt.Fprintln(out.Stderr, "warning: passed over", plain(garbage.Error()))
		return nil, nil
	}
	return e, err
}

type logTailCmd struct {
	logSource
	logFilter
	Since  moment `default:"10m" placeholder:"TIME" help:"Where to begin: a time, a date, or an age such as 90m or 7d (default: ${default})."`
	Format string `enum:"text,jsonl,csv" default:"text" help:"One of ${enum}."`
}

func (c *logTailCmd) Run(ctx context.Context, out *output) error {
	topics, err := c.prepare()
	if err != nil {
		return err
	}
	r, err := c.open(ctx, events.Query{Topics: topics, Since: c.Since.Time, Follow: true},
		kgo.WithHooks(&outageWarner{w: out.Stderr, every: rate.Sometimes{Interval: 10 * time.Second}}))
	if err != nil {
		return err
	}
	defer r.Close()
	write, err := logFormats[c.Format](out.Stdout)
	for err == nil {
		var e *events.Event
		if e, err = nextEvent(ctx, r, out); e != nil && c.matches(e) {
			err = write(e)
		}
	}
	if ctx.Err() != nil {
		return nil // an interrupt is how a tail ends
	}
	return err
}

// outageWarner keeps a tail that has lost Kafka from looking like a quiet one.
type outageWarner struct {
	w     io.Writer
	every rate.Sometimes
}

func (o *outageWarner) OnBrokerConnect(_ kgo.BrokerMetadata, _ time.Duration, _ net.Conn, err error) {
	if err != nil && !errors.Is(err, context.Canceled) {
		o.every.Do(func() { fmt.Fprintln(o.w, "warning: cannot reach Kafka:", err) })
	}
}

type logExportCmd struct {
	logSource
	logFilter
	Since  moment `placeholder:"TIME" help:"Where to begin: a time, a date, or an age such as 90m or 7d (default: the log's beginning)."`
	Until  moment `placeholder:"TIME" help:"Where to stop, not included (default: the log's end)."`
	Format string `enum:"jsonl,csv,text" default:"jsonl" help:"One of ${enum}."`
}

// progressEvery is how often a long export says how far it is.
const progressEvery = 2 * time.Second

func (c *logExportCmd) Run(ctx context.Context, out *output) error {
	if !c.Until.IsZero() && !c.Since.Before(c.Until.Time) {
		return errors.New("--until must be after --since")
	}
	topics, err := c.prepare()
	if err != nil {
		return err
	}
	r, err := c.open(ctx, events.Query{Topics: topics, Since: c.Since.Time, Until: c.Until.Time})
	if err != nil {
		return err
	}
	defer r.Close()

	buffer := bufio.NewWriterSize(out.Stdout, 64<<10)
	exported, err := c.export(ctx, r, buffer, out)
	read, total := r.Progress()
	if err = errors.Join(err, buffer.Flush()); err != nil {
		return fmt.Errorf("the export is not complete, at %d of %d records: %w", read, total, err)
	}
	fmt.Fprintf(out.Stderr, "Exported %s from %s.\n", counted(exported, "event"), counted(int(total), "record"))
	return nil
}

func (c *logExportCmd) export(ctx context.Context, r *events.Reader, w io.Writer, out *output) (exported int, err error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	// Only a wait for Kafka is timed. Whoever reads the output may take as long as they like.
	var waiting atomic.Int64
	ticker := time.NewTicker(min(progressEvery, max(c.Timeout/4, time.Millisecond)))
	defer ticker.Stop()
	go func() {
		for ctx.Err() == nil {
			select {
			case <-ctx.Done():
			case now := <-ticker.C:
				if since := waiting.Load(); since != 0 && now.Sub(time.Unix(0, since)) > c.Timeout {
					cancel(fmt.Errorf("no event has come from Kafka for %v", c.Timeout))
				}
			}
		}
	}()

	write, err := logFormats[c.Format](w)
	for told := time.Now(); err == nil; {
		now := time.Now()
		if now.Sub(told) > progressEvery {
			read, total := r.Progress()
			fmt.Fprintf(out.Stderr, "%d%%: %d of %d records read, %s exported\n", 100*read/max(total, 1), read, total, counted(exported, "event"))
			told = now
		}
		var e *events.Event
		waiting.Store(now.UnixNano())
		e, err = nextEvent(ctx, r, out)
		waiting.Store(0)
		if e != nil && c.matches(e) {
			err = write(e)
			exported++
		}
	}
	switch {
	case errors.Is(err, io.EOF):
		return exported, nil
	case ctx.Err() != nil:
		return exported, context.Cause(ctx)
	}
	return exported, err
}
