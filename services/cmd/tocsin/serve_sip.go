package main

import (
	"context"

	"github.com/tocsin-mcx/tocsin/services/gateway"
)

type sipFlags struct {
	SIP string `name:"sip"`
}

func (p *process) startSIP(context.Context, *gateway.Gateway) error { return nil }
