package main

import (
	"context"
	"errors"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/adhoc"
	"github.com/tocsin-mcx/tocsin/services/internal/replica"
)

type adhocFlags struct {
	Disabled       bool          `name:"adhoc-disabled" group:"Ad hoc alerts" help:"Answer ad hoc presses and cancels with not_supported."`
	PositionMaxAge time.Duration `name:"adhoc-position-max-age" group:"Ad hoc alerts" default:"10m" help:"An older position brings nobody into an alert."`
	ReleaseAfter   time.Duration `name:"adhoc-release-after" group:"Ad hoc alerts" help:"Release a participant whose position is older than this (default: never)."`
}

func (p *process) startAdhoc(ctx context.Context) error {
	switch f := p.Adhoc; {
	case f.PositionMaxAge <= 0:
		return errors.New("--adhoc-position-max-age must be above zero")
	case f.ReleaseAfter != 0 && f.ReleaseAfter < f.PositionMaxAge:
		return errors.New("--adhoc-release-after must not be less than --adhoc-position-max-age, or whoever is released would join again")
	}
	cfg, err := p.connect(ctx, events.AdhocService)
	if err == nil {
		p.Start(replica.Decide(cfg, adhoc.NewRules(adhoc.Policy(p.Adhoc)), events.Emergency, events.Affiliations, events.Locations))
	}
	return err
}
