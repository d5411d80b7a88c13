package main

import (
	"github.com/tocsin-mcx/tocsin/services/gateway"
	"github.com/tocsin-mcx/tocsin/services/gateway/sipapi"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/sipnet"
)

// startSIP binds the SIP addresses now, and serves them with the front.
func (p *process) startSIP(g *gateway.Gateway) error {
	if !p.SIP.Enabled() {
		return nil
	}
	secure, err := p.TLS.Config()
	if err != nil {
		return err
	}
	server, err := sipapi.Listen(p.SIP, g, p.verifier, secure)
	if err != nil {
		return err
	}
	p.OnExit(server.Close)
	for name, transport := range map[string]sipnet.Transport{"sip": sipnet.TCP, "sip_tls": sipnet.TLS} {
		if addr := server.Addr(transport); addr != "" {
			p.Addresses[name] = addr
		}
	}
	p.Serve(server.Run)
	return nil
}
