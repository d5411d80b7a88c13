package main

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/dev/instance"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/ops/logexport"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/connect"
	"github.com/tocsin-mcx/tocsin/services/internal/replica/feed"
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
		if s.Kafka.Brokers, err = instance.Brokers(s.Data); err != nil {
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

// directory loads the directory in force, from the brokers that open has found.
func (s *logSource) directory(ctx context.Context) (*directory.Directory, error) {
	options, err := s.Kafka.Options()
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, s.Timeout)
	defer cancel()
	return feed.Load(ctx, options)
}

type logTailCmd struct {
	logSource
	logexport.Filter
	Since  logexport.Moment `default:"10m" placeholder:"TIME" help:"Where to begin: a time, a date, or an age such as 90m or 7d (default: ${default})."`
	Format string           `enum:"text,jsonl,csv" default:"text" help:"One of ${enum}."`
}

func (c *logTailCmd) Run(ctx context.Context, out *output) error {
	topics, err := c.Prepare()
	if err != nil {
		return err
	}
	r, err := c.open(ctx, events.Query{Topics: topics, Since: c.Since.Time, Follow: true, Agency: c.Agency}, logexport.WarnOfOutages(out.Stderr))
	if err != nil {
		return err
	}
	defer r.Close()
	return logexport.Printer{Filter: c.Filter, Format: c.Format, Stdout: out.Stdout, Stderr: out.Stderr, Directory: c.directory}.Tail(ctx, r)
}

type logExportCmd struct {
	logSource
	logexport.Filter
	Since  logexport.Moment `placeholder:"TIME" help:"Where to begin: a time, a date, or an age such as 90m or 7d (default: the log's beginning)."`
	Until  logexport.Moment `placeholder:"TIME" help:"Where to stop, not included (default: the log's end)."`
	Format string           `enum:"jsonl,csv,text" default:"jsonl" help:"One of ${enum}."`
}

func (c *logExportCmd) Run(ctx context.Context, out *output) error {
	if !c.Until.IsZero() && !c.Since.Before(c.Until.Time) {
		return errors.New("--until must be after --since")
	}
	topics, err := c.Prepare()
	if err != nil {
		return err
	}
	r, err := c.open(ctx, events.Query{Topics: topics, Since: c.Since.Time, Until: c.Until.Time, Agency: c.Agency})
	if err != nil {
		return err
	}
	defer r.Close()
	return logexport.Printer{Filter: c.Filter, Format: c.Format, Stdout: out.Stdout, Stderr: out.Stderr, Directory: c.directory}.Export(ctx, r, c.Timeout)
}
