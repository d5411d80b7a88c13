package main

import (
	"context"
	"errors"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/affiliation/projector"
	"github.com/tocsin-mcx/tocsin/services/alert"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/auth"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/telemetry"
	"github.com/tocsin-mcx/tocsin/services/internal/replica"
)

// starters wires each service into a process.
var starters = map[string]func(*process, context.Context) error{
	events.AlertService:       (*process).startAlert,
	events.AffiliationService: (*process).startAffiliation,
	events.GroupStateService:  (*process).startGroupState,
	events.AdhocService:       (*process).startAdhoc,
	events.IWFService:         (*process).startIWF,
	events.GatewayService:     (*process).startGateway,
}

type serveCmd struct {
	Service   string        `arg:"" enum:"alert,affiliation,groupstate,adhoc,iwf,gateway" help:"One of ${enum}."`
	Role      replica.Role  `enum:"primary,standby" default:"primary" help:"A primary decides at once, and a standby what is still pending after 250 ms."`
	Snapshots string        `placeholder:"DIR" help:"A folder of this replica's own, for snapshots. Without one, every start reads the whole log."`
	Drain     time.Duration `help:"How long to go on serving, while not ready, after a signal to stop."`

	OIDC  auth.OIDC   `embed:""`
	Flags serverFlags `embed:""`
}

func (c *serveCmd) Run(ctx context.Context, out *output) error {
	t, err := telemetry.Start(ctx, c.Service, version, c.Flags.Telemetry, out.Stderr)
	if err != nil {
		return err
	}
	defer func() { _ = t.Shutdown(ctx) }()

	p := &process{serverFlags: &c.Flags, telemetry: t, role: c.Role, snapshots: c.Snapshots, oidc: c.OIDC}
	if c.Service == events.GatewayService || c.Service == events.IWFService {
		c.OIDC.KeyDir = c.Snapshots
		if p.verifier, err = c.OIDC.Verifier(context.WithoutCancel(ctx), t.Log); err != nil {
			return err
		}
	}
	if len(p.Kafka.Brokers) == 0 {
		return errors.New("serve needs --kafka; to try Tocsin without a broker, run tocsin dev")
	}
	if p.kafka, err = p.Kafka.Options(); err != nil {
		return err
	}
	p.Drain = c.Drain
	return p.run(ctx, []string{c.Service}, func(context.Context) error {
		t.Log.Info("ready", "version", version, "role", c.Role, "addresses", p.Addresses)
		return nil
	})
}

func (p *process) startAlert(ctx context.Context) error {
	cfg, err := p.connect(ctx, events.AlertService)
	if err == nil {
		p.Start(replica.Decide(cfg, alert.NewRules(), events.Emergency))
	}
	return err
}

func (p *process) startAffiliation(ctx context.Context) error {
	cfg, err := p.connect(ctx, events.AffiliationService)
	if err != nil {
		return err
	}
	store, err := p.projection(cfg)
	if err == nil {
		p.Start(projector.New(cfg, store))
	}
	return err
}
