package main

import (
	"context"
	"net/http"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/gateway/httpapi"
	"github.com/tocsin-mcx/tocsin/services/iwf"
)

type iwfFlags struct {
	LMR string `name:"lmr" default:"127.0.0.1:8081" placeholder:"ADDR" group:"LMR" help:"Where radio gateways open the adapter link (default: ${default})."`
}

func (p *process) startIWF(ctx context.Context) error {
	e, err := p.edge(ctx, events.IWFService)
	if err != nil {
		return err
	}
	bridge := iwf.New(e, p.verifier)
	p.face(bridge.Run)
	return p.serveHTTP("lmr", p.IWF.LMR, func(context.Context) (http.Handler, error) { return bridge.Adapters(httpapi.Problem), nil })
}
