package main

import (
	"context"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/groupstate"
)

type groupStateFlags struct{}

func (p *process) startGroupState(ctx context.Context) error {
	cfg, err := p.connect(ctx, events.GroupStateService)
	if err == nil {
		p.start(groupstate.New(cfg))
	}
	return err
}
