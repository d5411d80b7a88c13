// Package campaign puts Tocsin under a seeded load on Apache Kafka and Redis, causes
// one fault after another, and hands the clients' records and the log to the checker.
package campaign

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"sync/atomic"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
)

const (
	// warmUp is the load before the first fault: first for the JVMs to compile, then to measure without one.
	warmUp, baseline = 5 * time.Second, 5 * time.Second
	// A campaign of longRun requests or more runs the brokers' JVMs as production does. They need
	// minutes to compile, and then take far less of the processor. Every campaign warms up for warmShare of its requests.
	longRun, warmShare = 50_000, 0.15
	// rest follows each fault, once all is well again.
	rest = 500 * time.Millisecond
	// stillness is how long nothing must happen for the system to count as quiet. No timer is longer.
	stillness = 5 * time.Second
	// stepLimit bounds each wait for the system, on a very busy machine.
	stepLimit = 5 * time.Minute
)

// Config describes a campaign. The load goes on until it has had both its requests and its faults.
type Config struct {
	// Seed decides the order of the faults and each client's choices. Timing still differs from run to run.
	Seed             uint64
	Requests, Faults int
	// Rate is the requests a second while all is well.
	Rate float64
	// Enough, once closed, ends the load and the faults early. What happened until then is still checked.
	Enough <-chan struct{}
	// Only names the kinds of fault to cause. By default, all.
	Only []string
	// Bug, if set, is planted in the product.
	Bug *Bug
	// Progress gets a line for each step.
	Progress io.Writer
}

// campaign is one run.
type campaign struct {
	Config
	stack *stack.Stack
	kafka *kgo.Client
	load  *load
	rand  *rand.Rand
	// started is what the times in the progress and the report count from.
	started time.Time
	report  Report
}

// Run runs a campaign. An error means that it could not be finished: a broken promise is in the report.
// After either, the processes' logs are kept.
func Run(ctx context.Context, config Config) (_ *Report, err error) {
	c := &campaign{Config: config, rand: rand.New(rand.NewPCG(config.Seed, math.MaxUint64)), started: time.Now()}
	plan, err := schedule(c.rand, c.Faults, c.Only)
	if err != nil {
		return nil, err
	}
	dir, err := os.MkdirTemp("", "tocsin-faults-")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	c.say("building")
	binary, err := build(ctx, dir, c.Bug)
	if err != nil {
		return nil, err
	}

	c.say("starting Kafka, Redis and the services")
	all := newSquads()
	if err := c.start(ctx, binary, all); err != nil {
		return nil, err
	}
	defer c.stack.Halt()
	if err := c.play(ctx, all, plan); err != nil {
		return nil, fmt.Errorf("%w\nthe logs are in %s", err, c.stack.Dir)
	}
	if len(c.report.Violations) > 0 && c.Bug == nil {
		c.report.Logs = c.stack.Dir
		return &c.report, nil
	}
	return &c.report, c.stack.Close()
}

func (c *campaign) say(format string, args ...any) {
	fmt.Fprintf(c.Progress, "%6.1fs  %s\n", time.Since(c.started).Seconds(), fmt.Sprintf(format, args...))
}

func (c *campaign) start(ctx context.Context, binary string, all []*squad) (err error) {
	ctx, cancel := context.WithTimeout(ctx, stepLimit)
	defer cancel()
	c.stack, err = stack.Start(ctx, stack.Config{
		Real: true, Binary: binary, Directory: directoryOf(all), Standbys: true, Gateways: 2, Cuttable: true,
		Kafka: stack.KafkaConfig{Brokers: 3, FullSpeed: c.Requests >= longRun, Listeners: []stack.Listener{{Name: "IWF_2", Cuttable: true}}},
	})
	return err
}

// restart kills every service and starts it again, after doing something to it.
func (c *campaign) restart(ctx context.Context, meanwhile func(*stack.Node) error) error {
	ctx, cancel := context.WithTimeout(ctx, stepLimit)
	defer cancel()
	for _, n := range c.stack.Nodes {
		n.Kill()
	}
	for _, n := range c.stack.Nodes {
		if err := meanwhile(n); err != nil {
			return err
		}
	}
	return errors.Join(c.stack.FlushRedis(ctx), c.stack.Restore(ctx))
}

func (c *campaign) play(ctx context.Context, all []*squad, plan []kind) (err error) {
	c.stack.Nodes = append(c.stack.Nodes, c.stack.NewNode("iwf-2", events.IWFService, "primary"))
	if err := c.restart(ctx, fitClock); err != nil {
		return err
	}
	if c.kafka, err = kgo.NewClient(kgo.SeedBrokers(c.stack.KafkaAddrs...), kgo.MetadataMinAge(100*time.Millisecond)); err != nil {
		return err
	}
	defer c.kafka.Close()

	connected, disconnect := context.WithCancel(ctx)
	defer disconnect()
	c.load = connect(connected, c.stack, all, c.Seed)
	if err := c.load.prepare(ctx); err != nil {
		return fmt.Errorf("sign on: %w", err)
	}
	began := time.Now()
	if err := c.disturb(ctx, plan); err != nil {
		return err
	}
	quiet, views, err := c.rebuild(ctx)
	if err != nil {
		return err
	}
	disconnect()
	c.load.listening.Wait()

	c.say("checking")
	h := c.load.history()
	h.Began, h.Quiet, h.Views = began, quiet, views
	if h.Log, err = readLog(ctx, c.stack.KafkaAddrs); err != nil {
		return fmt.Errorf("read the log: %w", err)
	}
	c.report.complete(c.Config, c.started, h)
	return nil
}

// disturb runs the load, and causes the faults.
func (c *campaign) disturb(ctx context.Context, plan []kind) error {
	ctx, cancel := context.WithCancel(ctx)
	var struck atomic.Bool
	stopped := make(chan struct{})
	go func() {
		defer close(stopped)
		c.load.run(ctx, c.Rate, func() bool { return !struck.Load() || c.load.tally().requests < c.Requests && !c.enough() })
	}()
	defer func() { cancel(); <-stopped }()

	c.say("warming up")
	sleep(ctx, warmUp)
	c.awaitShare(ctx, warmShare)
	calm := Fault{Kind: noFault, Struck: time.Now()}
	sleep(ctx, baseline)
	calm.Undone, calm.Over, calm.Load = time.Now(), time.Now(), loadAverage()
	c.report.Faults = append(c.report.Faults, calm)

	s := &saboteur{stack: c.stack, load: c.load, kafka: c.kafka, rand: c.rand}
	turns := map[string]int{}
	for i, k := range plan {
		if c.awaitShare(ctx, warmShare+(1-warmShare)*float64(i)/float64(len(plan))); c.enough() {
			break
		}
		s.turn = turns[k.name]
		turns[k.name]++
		f, err := s.cause(ctx, k)
		if err != nil {
			return fmt.Errorf("%s of %s: %w", k.name, f.Victim, err)
		}
		c.report.Faults = append(c.report.Faults, f)
		c.say("fault %d of %d: %s of %s, over in %.1fs; %d requests so far",
			i+1, len(plan), k.name, f.Victim, f.Over.Sub(f.Struck).Seconds(), c.load.tally().requests)
	}
	struck.Store(true)
	<-stopped
	return ctx.Err()
}

// awaitShare waits until that share of the requests has been made, which spreads the faults over the whole load.
func (c *campaign) awaitShare(ctx context.Context, share float64) {
	for float64(c.load.tally().requests) < share*float64(c.Requests) && !c.enough() && sleep(ctx, retryPause) {
	}
}

func (c *campaign) enough() bool {
	select {
	case <-c.Enough:
		return true
	default:
		return false
	}
}
