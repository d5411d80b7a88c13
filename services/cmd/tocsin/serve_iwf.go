package main

import (
	"context"
	"maps"
	"net/http"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/gateway/httpapi"
	"github.com/tocsin-mcx/tocsin/services/iwf"
	"github.com/tocsin-mcx/tocsin/services/iwf/adapter"
	"github.com/tocsin-mcx/tocsin/services/iwf/sip"
)

type iwfFlags struct {
	LMR string     `name:"lmr" default:"127.0.0.1:8081" placeholder:"ADDR" group:"LMR" help:"Where radio gateways open the adapter link (default: ${default})."`
	SIP sip.Config `embed:""`
}

func (p *process) startIWF(ctx context.Context) error {
	e, err := p.edge(ctx, events.IWFService)
	if err != nil {
		return err
	}
	service := iwf.New(e, p.verifier)
	p.Serve(service.Run)
	if err := p.startOutsideIWFs(service); err != nil {
		return err
	}
	return p.serveHTTP("lmr", p.IWF.LMR, func(context.Context) (http.Handler, error) { return adapter.Handler(service, httpapi.Problem), nil })
}

// startOutsideIWFs binds the iwf's own SIP addresses now, and serves them with the front.
func (p *process) startOutsideIWFs(service *iwf.Service) error {
	config := p.IWF.SIP
	if !config.Enabled() && p.dev != nil {
		config.Addr = "127.0.0.1:0"
	}
	secure, err := p.TLS.Config()
	if err != nil {
		return err
	}
	server, err := sip.Listen(service, config, secure)
	if err != nil {
		return err
	}
	p.OnExit(server.Close)
	maps.Copy(p.Addresses, server.Addresses())
	p.Serve(server.Run)
	return nil
}
