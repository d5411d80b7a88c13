package main

import (
	"context"
)

type iwfFlags struct {
	LMR string `name:"lmr"`
}

func (p *process) startIWF(context.Context) error { return nil }
