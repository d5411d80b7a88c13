package main

import (
	"context"
)

type adhocFlags struct{}

func (p *process) startAdhoc(context.Context) error { return nil }
