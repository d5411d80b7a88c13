package main

import (
	"context"
)

type groupStateFlags struct{}

func (p *process) startGroupState(context.Context) error { return nil }
