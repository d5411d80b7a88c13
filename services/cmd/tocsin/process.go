package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"golang.org/x/sync/errgroup"

	"github.com/tocsin-mcx/tocsin/services/gateway/sipapi"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/auth"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/connect"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/projection"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/redisstore"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/telemetry"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
	"github.com/tocsin-mcx/tocsin/services/internal/replica"
	"github.com/tocsin-mcx/tocsin/services/internal/replica/feed"
)

// serverFlags are what serve and dev have in common.
type serverFlags struct {
	Kafka      connect.Kafka     `embed:""`
	Redis      redisstore.Config `embed:""`
	TLS        connect.ServerTLS `embed:""`
	Telemetry  telemetry.Config  `embed:""`
	Partitions int               `default:"12" help:"The partition count that the topics are created with. It can never change."`
	Ops        string            `placeholder:"ADDR" help:"Where to serve /healthz, /readyz and /metrics, without TLS or tokens."`
	Pprof      bool              `help:"Also serve Go's profiles there, under /debug/pprof/."`

	Edge       edge.Options    `embed:""`
	Gateway    gatewayFlags    `embed:""`
	SIP        sipapi.Config   `embed:""`
	IWF        iwfFlags        `embed:""`
	GroupState groupStateFlags `embed:""`
	Adhoc      adhocFlags      `embed:""`
}

// process runs one service, or all of them. It has two layers. The back reads and writes
// the log. The front faces clients: it starts once the back has caught up, and stops first,
// so that the requests in progress get their answers.
type process struct {
	*serverFlags
	telemetry *telemetry.Telemetry
	log       *slog.Logger
	role      replica.Role
	snapshots string
	verifier  auth.Verifier
	oidc      auth.OIDC
	// dev issues the tokens of a development process. It is nil in production.
	dev *auth.Dev

	kafka     []kgo.Opt
	directory *feed.Feed
	addresses map[string]string

	back     *errgroup.Group
	backCtx  context.Context
	caughtUp []<-chan struct{}
	open     []func(context.Context) error // run before the front, and before readiness
	front    []func(context.Context) error
	edges    []*edge.Edge
	cleanups []func()
	serving  atomic.Bool
}

// component is a part of the back.
type component interface {
	Run(context.Context) error
	Ready() <-chan struct{}
}

// start runs a component, and holds the front back until it is ready.
func (p *process) start(c component) {
	p.back.Go(func() error { return c.Run(p.backCtx) })
	p.caughtUp = append(p.caughtUp, c.Ready())
}

// face adds a part of the front. run returns once ctx has ended and its requests are answered.
func (p *process) face(run func(ctx context.Context) error) { p.front = append(p.front, run) }

// connect opens the log for a service.
func (p *process) connect(ctx context.Context, service string) (replica.Config, error) {
	log := p.log
	if p.dev != nil {
		log = log.With("component", service)
	}
	conn, err := replica.Open(ctx, service, p.kafka, p.Partitions, log)
	if err != nil {
		return replica.Config{}, err
	}
	p.cleanups = append(p.cleanups, conn.Close)

	checked := make(chan struct{})
	p.caughtUp = append(p.caughtUp, checked)
	p.back.Go(func() error { conn.KeepTime(p.backCtx, sync.OnceFunc(func() { close(checked) })); return nil })
	return replica.Config{Conn: conn, Directory: p.directory, Role: p.role, Snapshots: p.snapshots, Log: log}, nil
}

func (p *process) projection(cfg replica.Config) (projection.Store, error) {
	if len(p.Redis.Addrs) == 0 {
		return nil, fmt.Errorf("the %s service needs --redis", cfg.Conn.Service())
	}
	client, err := p.Redis.Client()
	if err != nil {
		return nil, err
	}
	p.cleanups = append(p.cleanups, func() { _ = client.Close() })
	return redisstore.NewStore(client, cfg.Conn), nil
}

// edge starts the view that a service which faces clients works from.
func (p *process) edge(ctx context.Context, service string) (*edge.Edge, error) {
	cfg, err := p.connect(ctx, service)
	if err != nil {
		return nil, err
	}
	store, err := p.projection(cfg)
	if err != nil {
		return nil, err
	}
	e := edge.New(cfg, store, p.Edge)
	p.edges = append(p.edges, e)
	p.start(e)
	return e, nil
}

// run runs services until ctx ends. It calls ready once they serve, and then
// goes on serving for drain after the end, while load balancers take notice.
func (p *process) run(ctx context.Context, services []string, drain time.Duration, ready func(context.Context) error) (err error) {
	background, stopBack := context.WithCancel(context.WithoutCancel(ctx))
	p.back, p.backCtx = errgroup.WithContext(background)
	// A failure in the back ends the process as a signal does.
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	context.AfterFunc(p.backCtx, stop)
	defer func() {
		interrupted := ctx.Err() != nil
		stopBack()
		if backErr := p.back.Wait(); backErr != nil && !errors.Is(backErr, context.Canceled) {
			err = backErr
		} else if interrupted && errors.Is(err, context.Canceled) {
			err = nil
		}
		var cleaning sync.WaitGroup
		for _, cleanup := range p.cleanups {
			cleaning.Go(cleanup)
		}
		cleaning.Wait()
	}()

	if err := p.startBack(ctx, services); err != nil {
		return err
	}
	foreground, stopFront := context.WithCancel(p.backCtx)
	defer stopFront()
	front, frontCtx := errgroup.WithContext(foreground)
	context.AfterFunc(frontCtx, stop)
	for _, open := range p.open {
		if err := open(frontCtx); err != nil {
			return err
		}
	}
	for _, run := range p.front {
		front.Go(func() error { return run(frontCtx) })
	}
	if err = ready(ctx); err == nil {
		p.serving.Store(true)
		<-ctx.Done()
		p.serving.Store(false)
		wake.After(frontCtx, drain)
	}
	stopFront()
	return errors.Join(err, front.Wait())
}

func (p *process) startBack(ctx context.Context, services []string) error {
	p.addresses, p.directory = map[string]string{}, feed.New(replica.Tune(p.kafka), p.log)
	if err := errors.Join(p.measureReadiness(services), p.startOps()); err != nil {
		return err
	}
	for _, service := range services {
		if err := starters[service](p, ctx); err != nil {
			return err
		}
	}
	p.start(p.directory) // last: the services have asked to hear of its changes
	for _, caughtUp := range p.caughtUp {
		if !wake.On(ctx, caughtUp) {
			return ctx.Err()
		}
	}
	return nil
}
