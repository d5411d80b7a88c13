package main

import (
	"context"
	"maps"
	"net/http"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/gateway/httpapi"
	"github.com/tocsin-mcx/tocsin/services/iwf"
)

type iwfFlags struct {
	LMR string        `name:"lmr" default:"127.0.0.1:8081" placeholder:"ADDR" group:"LMR" help:"Where radio gateways open the adapter link (default: ${default})."`
	SIP iwf.SIPConfig `embed:""`
}

func (p *process) startIWF(ctx context.Context) error {
	e, err := p.edge(ctx, events.IWFService)
	if err != nil {
		return err
	}
	bridge := iwf.New(e, p.verifier)
	p.face(bridge.Run)
	if err := p.startOutsideIWFs(bridge); err != nil {
		return err
	}
	return p.serveHTTP("lmr", p.IWF.LMR, func(context.Context) (http.Handler, error) { return bridge.Adapters(httpapi.Problem), nil })
}

// startOutsideIWFs binds the bridge's own SIP addresses now, and serves them with the front.
func (p *process) startOutsideIWFs(bridge *iwf.Bridge) error {
	config := p.IWF.SIP
	if !config.Enabled() && p.dev != nil {
		config.Addr = "127.0.0.1:0"
	}
	secure, err := p.TLS.Config()
	if err != nil {
		return err
	}
	server, err := bridge.ListenSIP(config, secure)
	if err != nil {
		return err
	}
	p.cleanups = append(p.cleanups, server.Close)
	maps.Copy(p.addresses, server.Addresses())
	p.face(server.Run)
	return nil
}
