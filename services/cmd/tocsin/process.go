package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tocsin-mcx/tocsin/services/gateway/httpapi"
	"github.com/tocsin-mcx/tocsin/services/gateway/sipapi"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/auth"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/connect"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/lifecycle"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/projection"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/redisstore"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/telemetry"
	"github.com/tocsin-mcx/tocsin/services/internal/replica"
	"github.com/tocsin-mcx/tocsin/services/internal/replica/feed"
)

// serverFlags are what serve and dev have in common.
type serverFlags struct {
	Kafka      connect.Kafka     `embed:""`
	Express    connect.Express   `embed:""`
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

// process is what the services of one process are wired from.
type process struct {
	lifecycle.Process
	*serverFlags
	telemetry *telemetry.Telemetry
	role      replica.Role
	snapshots string
	verifier  auth.Verifier
	oidc      auth.OIDC
	// dev issues the tokens of a development process. It is nil in production.
	dev *auth.Dev

	kafka     []kgo.Opt
	directory *feed.Feed
}

// run runs services until ctx ends, and calls ready once they serve.
func (p *process) run(ctx context.Context, services []string, ready func(context.Context) error) error {
	p.Log = p.telemetry.Log
	return p.Run(ctx, func(ctx context.Context) error {
		p.directory = feed.New(replica.Tune(p.kafka), p.Log)
		if err := errors.Join(p.MeasureReadiness(services), p.ServeOps(p.Ops, p.telemetry.Metrics, p.Pprof)); err != nil {
			return err
		}
		for _, service := range services {
			if err := starters[service](p, ctx); err != nil {
				return err
			}
		}
		p.Start(p.directory) // last: the services have asked to hear of its changes
		return nil
	}, ready)
}

// connect opens the log for a service.
func (p *process) connect(ctx context.Context, service string) (replica.Config, error) {
	log := p.Log
	if p.dev != nil {
		log = log.With("component", service)
	}
	express, err := expressLane(p.Express, p.Kafka)
	if err != nil {
		return replica.Config{}, err
	}
	conn, err := replica.Resume(ctx, service, p.kafka, p.Partitions, p.snapshots, log)
	if err != nil {
		return replica.Config{}, err
	}
	p.OnExit(conn.Close)
	p.ReadyIf(conn.Untrusted)
	p.StartFunc(conn.KeepTime)
	return replica.Config{Conn: conn, Directory: p.directory, Role: p.role, Snapshots: p.snapshots, Log: log, Express: express}, nil
}

func (p *process) projection(cfg replica.Config) (projection.Store, error) {
	if len(p.Redis.Addrs) == 0 {
		return nil, fmt.Errorf("the %s service needs --redis", cfg.Conn.Service())
	}
	client, err := p.Redis.Client()
	if err != nil {
		return nil, err
	}
	p.OnExit(func() { _ = client.Close() })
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
	p.ReadyIf(func() error {
		if !e.CaughtUp() {
			return errors.New("cannot read the log")
		}
		return nil
	})
	p.Start(e)
	return e, nil
}

// serveHTTP serves clients on the address of a flag, with TLS if there is a certificate.
func (p *process) serveHTTP(name, addr string, open func(context.Context) (http.Handler, error)) error {
	secure, err := p.TLS.Config()
	if err != nil {
		return err
	}
	return p.ServeClients(lifecycle.Listener{
		Name: name, Addr: addr, TLS: secure, Open: open, ShutdownTimeout: edge.AnswerWait + edge.LMRWait,
		Starting: httpapi.Problem(http.StatusServiceUnavailable, "starting", "This process is catching up with the log."),
	})
}
