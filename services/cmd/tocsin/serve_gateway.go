package main

import (
	"context"
	"net/http"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/gateway"
	"github.com/tocsin-mcx/tocsin/services/gateway/httpapi"
)

type gatewayFlags struct {
	HTTP    string         `name:"http" default:"127.0.0.1:8080" placeholder:"ADDR" group:"Gateway" help:"Where to serve the API and the console (default: ${default})."`
	Config  gateway.Config `embed:""`
	Console consoleFlags   `embed:""`
}

func (p *process) startGateway(ctx context.Context) error {
	e, err := p.edge(ctx, events.GatewayService)
	if err != nil {
		return err
	}
	g := gateway.New(p.Gateway.Config, e)
	if err := p.startSIP(g); err != nil {
		return err
	}
	return p.serveHTTP("http", p.Gateway.HTTP, func(ctx context.Context) (http.Handler, error) {
		mux := http.NewServeMux()
		mux.Handle("/v1/", httpapi.New(ctx, g, p.verifier))
		if p.dev != nil {
			mux.Handle("GET /metrics", p.telemetry.Metrics)
		}
		return mux, p.mountConsole(mux)
	})
}
