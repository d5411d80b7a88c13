package campaign

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/tools/internal/checker"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
)

const (
	// mixedFor is how long the load runs after each replacement, before the next.
	mixedFor = 2 * time.Second
	// newFeaturesFor is how long it runs once the feature level has risen.
	newFeaturesFor = 20 * time.Second
	// veteranSquad is the squad whose alerts span the whole upgrade. It has a radio, and its members do nothing else.
	veteranSquad = 2
)

// replacement is how the report names the upgrade of one replica.
var replacement = kind{name: "replace"}

// UpgradeConfig describes a rolling upgrade to the working tree's code.
type UpgradeConfig struct {
	// From is the commit of the earlier release.
	From string
	// Seed decides the order of the replicas, and each client's choices.
	Seed uint64
	// Rate is the requests a second while all is well.
	Rate float64
	// Hold is how long the last old replica runs among new ones, which must not raise the feature level meanwhile.
	Hold time.Duration
	// Progress gets a line for each step.
	Progress io.Writer
}

// upgrade is a campaign whose faults are the replacements of each replica.
type upgrade struct {
	*campaign
	hold   time.Duration
	old    stack.Release
	binary string
	watch  *healthWatch
}

// Upgrade starts an earlier release with that release's topics and ACLs, and replaces its replicas one at a time
// under load. A broken promise is in the report. Any other failure of the upgrade is an error, which may come with a report.
func Upgrade(ctx context.Context, config UpgradeConfig) (*Report, error) {
	u := &upgrade{campaign: newCampaign(Config{Seed: config.Seed, Rate: config.Rate, Progress: config.Progress}), hold: config.Hold}
	u.say("building release %s, and the working tree", config.From)
	var err error
	u.old, err = stack.BuildRelease(ctx, config.From)
	if err != nil {
		return nil, err
	}
	u.binary, err = stack.Binary()
	if err != nil {
		return nil, err
	}
	grants, err := stack.ReadGrants(u.old.Source)
	if err != nil {
		return nil, err
	}
	report, err := u.on(ctx, stack.Config{Binary: u.old.Binary, Kafka: stack.KafkaConfig{Grants: grants}}, u.play)
	if err == nil && (report.Unrouted == 0 || report.Unheard == 0 || report.Retold == 0) {
		err = fmt.Errorf("the new features were not all seen: %d unrouted alerts, %d unheard, %d told again", report.Unrouted, report.Unheard, report.Retold)
	}
	return report, err
}

func (u *upgrade) play(ctx context.Context) error {
	if err := u.connect(ctx); err != nil {
		return err
	}
	veterans, err := u.raiseVeterans(ctx)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(ctx)
	var over atomic.Bool
	stopped := u.load.start(ctx, u.Rate, func() bool { return !over.Load() })
	defer func() { cancel(); <-stopped }()
	u.watch = watchHealth(ctx, u.stack.Nodes)
	u.measureBaseline(ctx)

	lastOldStopped, err := u.roll(ctx)
	if err != nil {
		return err
	}
	u.say("waiting for the feature level to rise")
	if err := u.awaitDesks(ctx); err != nil {
		return err
	}
	u.say("it rose %.0fs after the last old replica stopped; using the new features", u.desksFrom.Sub(lastOldStopped).Seconds())
	sleep(ctx, newFeaturesFor)
	veteransErr := u.cancelVeterans(ctx, veterans)
	over.Store(true)
	<-stopped
	u.findings = errors.Join(veteransErr, u.watch.stop(), u.checkNothingNew(ctx, lastOldStopped))
	return nil
}

// raiseVeterans takes a squad out of the load, and has each of its members raise every kind of alert that they can.
func (u *upgrade) raiseVeterans(ctx context.Context) (veterans []*memberActor, err error) {
	for _, m := range u.load.members {
		if m.squad.number != veteranSquad {
			continue
		}
		u.load.actors = slices.DeleteFunc(u.load.actors, func(a *actor) bool { return a == m.actor })
		m.lingerUntil = time.Now().Add(24 * time.Hour) // which keeps their alerts from the desk's board
		kinds := []string{events.KindGroup, events.KindIndividual, events.KindAdhoc}
		if m.isRadio() {
			kinds = kinds[:1]
		}
		for _, kind := range kinds {
			if o := m.press(ctx, kind); o.Outcome != checker.Accepted {
				return nil, fmt.Errorf("before the upgrade: %s", o)
			}
		}
		veterans = append(veterans, m)
	}
	return veterans, nil
}

// cancelVeterans has the senders cancel the alerts from before the upgrade, and checks that each was active until then.
func (u *upgrade) cancelVeterans(ctx context.Context, veterans []*memberActor) error {
	var problems []error
	for _, m := range veterans {
		reader := u.load.app(supervisor).client.WithURL(u.stack.Gateway().URL())
		expect := func(a knownAlert, state string) error {
			ctx, cancel := context.WithTimeout(ctx, checker.MaxDelay)
			defer cancel()
			return stack.Await(ctx, func(ctx context.Context) error {
				if r := reader.Alert(ctx, a.id); r.Alert().State != state {
					return fmt.Errorf("the %s alert of %s from before the upgrade should be %s: %v", a.kind, a.user, state, r)
				}
				return nil
			})
		}
		for kind, own := range m.own {
			problems = append(problems, expect(own[0], events.Active))
			m.cancel(ctx, kind)
			problems = append(problems, expect(own[0], events.Cancelled))
		}
	}
	return errors.Join(problems...)
}

// roll replaces one replica of every service, and then the other, so that each service runs both releases for a while.
func (u *upgrade) roll(ctx context.Context) (lastOldStopped time.Time, err error) {
	var first, second []*stack.Node
	for _, service := range append(slices.Clone(stack.Deciders), events.GatewayService, events.IWFService) {
		replicas := shuffled(u.rand, u.stack.Replicas(service))
		first, second = append(first, replicas[0]), append(second, replicas[1])
	}
	order := slices.Concat(shuffled(u.rand, first), shuffled(u.rand, second))

	// As in the chart's setup job, the new release applies the directory while the old one serves.
	u.stack.Config.Binary = u.binary
	if err := u.load.applyEdition(ctx, 0); err != nil {
		return lastOldStopped, err
	}
	for i, n := range order {
		if i == len(order)-1 {
			u.say("holding for %v with only %s on the old release", u.hold, n.Name)
			sleep(ctx, u.hold)
		}
		f := Fault{Kind: replacement.name, Victim: n.Name, Began: time.Now()}
		lastOldStopped, err = u.replace(ctx, n)
		if err != nil {
			return lastOldStopped, fmt.Errorf("replace %s: %w", n.Name, err)
		}
		f.Undone = time.Now()
		if err := u.load.awaitRecovery(ctx); err != nil {
			return lastOldStopped, fmt.Errorf("after replacing %s: %w", n.Name, err)
		}
		sleep(ctx, mixedFor)
		f.Over, f.Load = time.Now(), loadAverage()
		u.report.Faults = append(u.report.Faults, f)
		u.say("replaced %s, %d of %d; %d requests so far", n.Name, i+1, len(order), u.load.tally().requests)
	}
	return lastOldStopped, ctx.Err()
}

// replace stops a replica as Kubernetes does, and starts the new release on its snapshots. It returns when the old one had gone.
func (u *upgrade) replace(ctx context.Context, n *stack.Node) (stopped time.Time, err error) {
	ctx, cancel := context.WithTimeout(ctx, stepLimit)
	defer cancel()
	defer u.watch.excuse(n)()
	if err := n.Stop(ctx); err != nil {
		return stopped, err
	}
	stopped = time.Now()
	snapshots, err := filepath.Glob(filepath.Join(n.Data, "*.json.zst"))
	if len(snapshots) == 0 {
		return stopped, errors.Join(errors.New("the old release left no snapshot"), err)
	}
	n.Command[0] = u.binary
	if err := n.Start(ctx); err != nil {
		return stopped, err
	}
	if strings.Contains(n.Output(), "passing over the snapshot") {
		return stopped, fmt.Errorf("it did not start from the old release's snapshot:\n%s", n.Tail(10))
	}
	return stopped, nil
}
