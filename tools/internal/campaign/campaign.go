// Package campaign puts Tocsin under a seeded load on Apache Kafka and Redis, causes
// faults, and hands the clients' records and the log to the checker.
package campaign

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"sync/atomic"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/tools/internal/checker"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
)

const (
	// warmUp is the load before the first fault: first for the JVMs to compile, then to measure without one.
	warmUp, baseline = 5 * time.Second, 5 * time.Second
	// laneBaseline takes the place of baseline when the lane's delays are to be compared with it.
	laneBaseline = 2 * brokerHold
	// A campaign of longRun requests or more runs the brokers' JVMs as production does. They need
	// minutes to compile, and then take far less of the processor. Every campaign warms up for warmShare of its requests.
	longRun, warmShare = 50_000, 0.15
	// rest follows each fault, once all is well again.
	rest = 500 * time.Millisecond
	// quietPeriod is how long nothing must happen for the system to count as quiet. It is longer than --unheard-after.
	quietPeriod = 6 * time.Second
	// stepLimit bounds each wait for the system, on a very busy machine.
	stepLimit = 5 * time.Minute
)

// Config describes a campaign. The load goes on until it has had both its requests and its faults.
type Config struct {
	// Seed decides the order of the faults and each client's choices. Timing still differs from run to run.
	Seed             uint64
	Requests, Faults int
	// Each, if set, takes the place of Faults: there are that many of each kind.
	Each int
	// Rate is the requests a second while all is well.
	Rate float64
	// Enough, once closed, ends the load and the faults early. What happened until then is still checked.
	Enough <-chan struct{}
	// Only names the kinds of fault to cause. By default, all.
	Only []string
	// SIP holds the paths that the handsets take in turn. By default, only TCP.
	SIP []SIPPath
	// Redis is one server by default.
	Redis RedisMode
	// ExpressKafka gives the express lane a cluster of its own.
	ExpressKafka bool
	// Bug, if set, is planted in the product.
	Bug *Bug
	// Progress gets a line for each step.
	Progress io.Writer
}

// campaign is one run.
type campaign struct {
	Config
	stack *stack.Stack
	// lane is a client of the cluster that has the express lane. It is nil if none has.
	kafka, lane *kgo.Client
	redis       redisServers
	load        *load
	losses      []checker.Loss
	// disconnect ends the connections of the load's clients.
	disconnect context.CancelFunc
	rand       *rand.Rand
	// started is what the times in the progress and the report count from.
	started time.Time
	// began and desksFrom are those of checker.History.
	began, desksFrom time.Time
	// quietLength is the length of the log when it was last found quiet.
	quietLength int
	// findings are failures that the checker cannot see, and that do not stop the run.
	findings error
	report   Report
}

func newCampaign(config Config) *campaign {
	l := &load{seed: config.Seed, squads: newSquads(false), paths: config.SIP}
	if len(l.paths) == 0 {
		l.paths = []SIPPath{OverTCP}
	}
	return &campaign{Config: config, load: l, rand: rand.New(rand.NewPCG(config.Seed, math.MaxUint64)), started: time.Now()}
}

// Run runs a campaign. An error means that it could not be finished: a broken promise is in the report.
// After either, the processes' logs are kept.
func Run(ctx context.Context, config Config) (*Report, error) {
	c := newCampaign(config)
	plan, err := c.schedule(c.rand)
	if err != nil {
		return nil, err
	}
	dir, err := os.MkdirTemp("", "tocsin-faults-")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	c.say("building")
	skews := slices.ContainsFunc(plan, func(k kind) bool { return k.name == skewClockFault })
	binary, err := build(ctx, dir, skews, c.Bug)
	if err != nil {
		return nil, err
	}
	c.load.squads = newSquads(slices.ContainsFunc(plan, kind.measuresLane))
	servers := stack.Config{Binary: binary, Cuttable: true, ExpressKafka: c.ExpressKafka, Kafka: stack.KafkaConfig{
		Brokers: 3, FullSpeed: c.Requests >= longRun,
		Isolable: slices.ContainsFunc(plan, func(k kind) bool { return k.harms&kafkaPart != 0 }),
	}}
	if slices.Contains(c.SIP, ThroughCore) {
		if c.load.core, err = startCore(); err != nil {
			return nil, err
		}
		defer c.load.core.proxy.Close()
		servers.Args = map[string][]string{events.GatewayService: c.load.core.flags()}
	}
	return c.on(ctx, servers, func(ctx context.Context) error {
		if _, single := c.redis.(oneRedis); skews || !single {
			err := c.restart(ctx, func(n *stack.Node) error {
				c.redis.Use(n)
				return giveOwnClock(n) // which only a build that skews reads
			})
			if err != nil {
				return err
			}
		}
		if err := c.connect(ctx); err != nil {
			return err
		}
		if err := c.awaitDesks(ctx); err != nil {
			return err
		}
		return c.disturb(ctx, plan)
	})
}

// on starts a stack with two replicas of every service, runs play on it, and checks what happened.
func (c *campaign) on(ctx context.Context, config stack.Config, play func(context.Context) error) (*Report, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	c.say("starting Kafka, Redis and the services")
	config.Real, config.Standbys, config.Gateways, config.IWFs = true, true, 2, 2
	starting, started := context.WithTimeout(ctx, stepLimit)
	defer started()
	s, err := stack.Start(starting, config)
	if err != nil {
		return nil, err
	}
	defer s.Halt()
	c.stack, c.load.stack = s, s
	c.redis, err = startRedis(starting, s, c.Redis)
	if err != nil {
		return nil, err
	}
	defer c.redis.Close()
	c.kafka, err = kgo.NewClient(kgo.SeedBrokers(s.KafkaAddrs...), kgo.MetadataMinAge(100*time.Millisecond))
	if err != nil {
		return nil, err
	}
	defer c.kafka.Close()

	err = c.findLane(starting)
	if c.lane != nil {
		defer c.lane.Close()
	}
	if err == nil {
		err = play(ctx)
	}
	if err == nil {
		err = c.conclude(ctx)
	}
	switch {
	case err != nil:
		return nil, fmt.Errorf("%w\nthe logs are in %s", err, s.Dir)
	case c.findings != nil:
		return &c.report, fmt.Errorf("%w\nthe logs are in %s", c.findings, s.Dir)
	case len(c.report.Violations) > 0 && c.Bug == nil:
		c.report.Logs = s.Dir
		return &c.report, nil
	}
	return &c.report, s.Close()
}

// findLane connects to the express lane, if there is one, and has it keep its records for the checker however long the run.
func (c *campaign) findLane(ctx context.Context) error {
	seeds := c.stack.KafkaAddrs
	if c.ExpressKafka {
		seeds = c.stack.Express.Addrs(stack.Plaintext)
	}
	lane, err := kgo.NewClient(kgo.SeedBrokers(seeds...))
	if err != nil {
		return err
	}
	admin := kadm.NewClient(lane)
	topics, err := admin.ListTopics(ctx)
	if err != nil || !topics.Has(events.Express) {
		lane.Close()
		return err
	}
	c.lane = lane
	altered, err := admin.AlterTopicConfigs(ctx, []kadm.AlterConfig{{Name: "retention.ms", Value: new("-1")}}, events.Express)
	if err != nil {
		return err
	}
	return altered[0].Err
}

func (c *campaign) say(format string, args ...any) {
	fmt.Fprintf(c.Progress, "%6.1fs  %s\n", time.Since(c.started).Seconds(), fmt.Sprintf(format, args...))
}

// connect signs the load's clients on.
func (c *campaign) connect(ctx context.Context) error {
	ctx, c.disconnect = context.WithCancel(ctx)
	if err := c.load.connect(ctx); err != nil {
		return fmt.Errorf("sign on: %w", err)
	}
	c.began = time.Now()
	return nil
}

// awaitDesks waits until every process has the highest feature level that it knows in force.
func (c *campaign) awaitDesks(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, stepLimit)
	defer cancel()
	for _, n := range c.stack.Nodes {
		err := stack.Await(ctx, func(ctx context.Context) error {
			level, err := n.Metric(ctx, "tocsin_feature_level")
			top, topErr := n.Metric(ctx, "tocsin_feature_level_supported")
			if err = errors.Join(err, topErr); err == nil && (top == 0 || level < top) {
				return fmt.Errorf("%s is at feature level %v of %v", n.Name, level, top)
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	c.desksFrom = time.Now()
	c.load.hasDesks.Store(true)
	return nil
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
	return errors.Join(flush(ctx, c.redis), c.stack.Restore(ctx))
}

// disturb runs the load, and causes the faults.
func (c *campaign) disturb(ctx context.Context, plan []kind) error {
	ctx, cancel := context.WithCancel(ctx)
	var faultsDone atomic.Bool
	stopped := c.load.start(ctx, c.Rate, func() bool { return !faultsDone.Load() || c.load.tally().requests < c.Requests && !c.enough() })
	defer func() { cancel(); <-stopped }()

	c.measureBaseline(ctx)

	s := &injector{
		stack: c.stack, load: c.load, kafka: c.kafka, redis: c.redis, rand: c.rand,
		turns: map[string]int{}, laneIsOnMainCluster: c.lane != nil && !c.ExpressKafka,
	}
	for i, k := range plan {
		c.awaitShare(ctx, warmShare+(1-warmShare)*float64(i)/float64(len(plan)))
		if c.enough() {
			break
		}
		f, err := s.cause(ctx, k)
		if err != nil {
			return fmt.Errorf("%s of %s: %w", k.name, f.Victim, err)
		}
		c.report.Faults = append(c.report.Faults, f)
		c.say("fault %d of %d: %s of %s, over in %.1fs; %d requests so far",
			i+1, len(plan), k.name, f.Victim, f.Over.Sub(f.Began).Seconds(), c.load.tally().requests)
	}
	c.losses = s.losses
	faultsDone.Store(true)
	<-stopped
	return ctx.Err()
}

// measureBaseline lets the load warm up, and then records a stretch of it without a fault.
func (c *campaign) measureBaseline(ctx context.Context) {
	c.say("warming up")
	sleep(ctx, warmUp)
	c.awaitShare(ctx, warmShare)
	f := Fault{Kind: noFault, Began: time.Now()}
	length := baseline
	if len(c.load.reserves) > 0 {
		length = laneBaseline
	}
	standDown := c.load.drill(ctx, length)
	sleep(ctx, length)
	standDown()
	f.Undone, f.Over, f.Load = time.Now(), time.Now(), loadAverage()
	c.report.Faults = append(c.report.Faults, f)
}

// awaitShare waits until that share of the requests has been made, which spreads the faults over the whole load.
func (c *campaign) awaitShare(ctx context.Context, share float64) {
	for float64(c.load.tally().requests) < share*float64(c.Requests) && !c.enough() && sleep(ctx, retryPause) {
	}
}

func (c *campaign) enough() bool { return isClosed(c.Enough) }
