// Package logexport prints the event log, filtered, as JSON Lines, CSV or text.
package logexport

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"sync/atomic"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"golang.org/x/time/rate"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/ops/display"
)

// progressEvery is how often a long export says how far it is.
const progressEvery = 2 * time.Second

// Printer writes the events that pass a filter to Stdout, and all else to Stderr.
type Printer struct {
	// Filter has been through Prepare.
	Filter Filter
	// Format is "jsonl", "csv" or "text".
	Format         string
	Stdout, Stderr io.Writer
	// Directory loads the directory in force. It is called only to check Filter.Agency.
	Directory func(context.Context) (*directory.Directory, error)
}

// next returns nil, with no error, for an event that is filtered out. It reports a record that is no event, and passes over it.
func (p Printer) next(ctx context.Context, r *events.Reader) (*events.Event, error) {
	e, err := r.Next(ctx)
	if garbage, ok := errors.AsType[*events.GarbageError](err); ok {
		fmt.Fprintln(p.Stderr, "warning: passed over", display.Plain(garbage.Error()))
		return nil, nil
	}
	if e == nil || !p.Filter.matches(e) {
		return nil, err
	}
	return e, err
}

// Tail prints events as they come, until ctx ends.
func (p Printer) Tail(ctx context.Context, r *events.Reader) error {
	if err := p.checkAgency(ctx); err != nil {
		return err
	}
	write, err := formats[p.Format](p.Stdout)
	for err == nil {
		var e *events.Event
		e, err = p.next(ctx, r)
		if e != nil {
			err = write(e)
		}
	}
	if ctx.Err() != nil {
		return nil // an interrupt is how a tail ends
	}
	return err
}

// WarnOfOutages returns the option that keeps a tail that has lost Kafka from looking like a quiet one.
func WarnOfOutages(w io.Writer) kgo.Opt {
	return kgo.WithHooks(&outageWarner{w: w, every: rate.Sometimes{Interval: 10 * time.Second}})
}

type outageWarner struct {
	w     io.Writer
	every rate.Sometimes
}

func (o *outageWarner) OnBrokerConnect(_ kgo.BrokerMetadata, _ time.Duration, _ net.Conn, err error) {
	if err != nil && !errors.Is(err, context.Canceled) {
		o.every.Do(func() { fmt.Fprintln(o.w, "warning: cannot reach Kafka:", err) })
	}
}

// Export prints events to the reader's end. It fails if Kafka sends none for the timeout.
func (p Printer) Export(ctx context.Context, r *events.Reader, timeout time.Duration) error {
	buffer := bufio.NewWriterSize(p.Stdout, 64<<10)
	exported, err := p.export(ctx, r, buffer, timeout)
	read, total := r.Progress()
	if err := errors.Join(err, buffer.Flush()); err != nil {
		return fmt.Errorf("the export is not complete, at %d of %d records: %w", read, total, err)
	}
	// An agency that has left the directory still has its events.
	if exported == 0 {
		if err := p.checkAgency(ctx); err != nil {
			return err
		}
	}
	fmt.Fprintf(p.Stderr, "Exported %s from %s.\n", display.Counted(exported, "event"), display.Counted(int(total), "record"))
	return nil
}

func (p Printer) export(ctx context.Context, r *events.Reader, w io.Writer, timeout time.Duration) (exported int, err error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	// Only a wait for Kafka is timed. Whoever reads the output may take as long as they like.
	var waiting atomic.Int64
	ticker := time.NewTicker(min(progressEvery, max(timeout/4, time.Millisecond)))
	defer ticker.Stop()
	go func() {
		for ctx.Err() == nil {
			select {
			case <-ctx.Done():
			case now := <-ticker.C:
				if since := waiting.Load(); since != 0 && now.Sub(time.Unix(0, since)) > timeout {
					cancel(fmt.Errorf("no event has come from Kafka for %v", timeout))
				}
			}
		}
	}()

	write, err := formats[p.Format](w)
	for reported := time.Now(); err == nil; {
		now := time.Now()
		if now.Sub(reported) > progressEvery {
			read, total := r.Progress()
			fmt.Fprintf(p.Stderr, "%d%%: %d of %d records read, %s exported\n", 100*read/max(total, 1), read, total, display.Counted(exported, "event"))
			reported = now
		}
		var e *events.Event
		waiting.Store(now.UnixNano())
		e, err = p.next(ctx, r)
		waiting.Store(0)
		if e != nil {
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
