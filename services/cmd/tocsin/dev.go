package main

import (
	"context"
	"io"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/tocsin-mcx/tocsin/services/internal/dev/embedded"
	"github.com/tocsin-mcx/tocsin/services/internal/dev/instance"
	"github.com/tocsin-mcx/tocsin/services/internal/dev/trialkms"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/ops/dirapply"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/auth"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/telemetry"
	"github.com/tocsin-mcx/tocsin/services/internal/replica"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/dirfile"
)

type devCmd struct {
	Data        string `default:".tocsin" placeholder:"DIR" help:"Where the log, the snapshots and the token key are kept (default: ${default})."`
	Directory   string `placeholder:"FILE" help:"The directory to put in force, unless it has not changed since it was last applied. A new data folder gets a sample without it."`
	KafkaListen string `default:"127.0.0.1:0" placeholder:"ADDR" help:"Where the embedded broker listens (default: a free port)."`

	Flags serverFlags `embed:""`
}

func (c *devCmd) Run(ctx context.Context, out *output) error {
	// Before anything is touched: a file with errors changes nothing.
	wanted, err := c.readDirectory(out)
	if err != nil {
		return err
	}
	release, err := embedded.Lock(c.Data)
	if err != nil {
		return err
	}
	defer release()
	instance.Withdraw(c.Data) // what a killed dev left
	defer instance.Withdraw(c.Data)

	t, err := telemetry.Start(ctx, "dev", version, c.Flags.Telemetry, out.Stderr)
	if err != nil {
		return err
	}
	defer func() { _ = t.Shutdown(ctx) }()
	tokens, err := auth.OpenDev(c.Data)
	if err != nil {
		return err
	}
	if sip := &c.Flags.SIP; sip.Enabled() && sip.Protection.Keys == "" {
		if sip.Protection.Keys, err = trialkms.WriteServerKeys(tokens, c.Data, sip.URIs); err != nil {
			return err
		}
	}
	stop, err := c.embed()
	defer stop()
	if err != nil {
		return err
	}

	p := &process{
		serverFlags: &c.Flags, telemetry: t, role: replica.Solo,
		snapshots: filepath.Join(c.Data, "snapshots"), verifier: tokens, dev: tokens,
	}
	if p.kafka, err = p.Kafka.Options(); err != nil {
		return err
	}
	creating, cancel := context.WithTimeout(ctx, topicsWait)
	defer cancel()
	if _, err := replica.CreateTopics(creating, p.kafka, replica.Layout{Partitions: p.Partitions}); err != nil {
		return err
	}
	if _, err := createLane(creating, p.Express, p.Kafka, io.Discard, out.Stderr); err != nil {
		return err
	}
	if c.Directory != "" {
		// First, so that no client is served under an older one.
		plan, err := dirapply.Apply(ctx, dirapply.Whole(wanted), dirapply.Options{Kafka: p.kafka, Readers: dirapply.OnlyThisProcess})
		if err != nil {
			return err
		}
		if plan.Before.Version() > 0 {
			printLines(out.Stderr, plan.Report(false))
		}
		wanted = nil // the feed has its own copy
	}
	return p.run(ctx, slices.Sorted(maps.Keys(starters)), func(ctx context.Context) error {
		if p.directory.Current().Version() == 0 && wanted != nil {
			if err := p.putInForce(ctx, wanted); err != nil {
				return err
			}
		}
		p.Addresses["kafka"], p.Addresses["redis"] = strings.Join(p.Kafka.Brokers, ","), strings.Join(p.Redis.Addrs, ",")
		if err := instance.Announce(c.Data, p.Addresses); err != nil {
			return err
		}
		secure, _ := p.TLS.Config() // the listeners have loaded it already
		instance.Greet(out.Stdout, c.Data, p.Addresses, secure != nil, p.directory.Current())
		return nil
	})
}

func (c *devCmd) readDirectory(out *output) (*directory.Directory, error) {
	if c.Directory == "" {
		return dirfile.Parse("the sample directory", dirfile.Sample())
	}
	return directoryFile{File: c.Directory}.read(out)
}

// embed starts the broker and the Redis that no flag names.
func (c *devCmd) embed() (stop func(), err error) {
	stopKafka, stopRedis := func() {}, func() {}
	stop = func() { stopRedis(); stopKafka() }
	if len(c.Flags.Kafka.Brokers) == 0 {
		addr, stopIt, err := embedded.Kafka(c.Data, c.KafkaListen)
		if err != nil {
			return stop, err
		}
		c.Flags.Kafka.Brokers, stopKafka = []string{addr}, stopIt
	}
	if len(c.Flags.Redis.Addrs) == 0 {
		addr, stopIt, err := embedded.Redis()
		if err != nil {
			return stop, err
		}
		c.Flags.Redis.Addrs, stopRedis = []string{addr}, stopIt
	}
	return stop, nil
}

func (p *process) putInForce(ctx context.Context, d *directory.Directory) error {
	plan, err := dirapply.Apply(ctx, dirapply.Whole(d), dirapply.Options{Kafka: p.kafka, Readers: dirapply.OnlyThisProcess})
	if err != nil {
		return err
	}
	return p.directory.Await(ctx, plan.Version)
}
