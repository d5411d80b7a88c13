package main

import (
	"net/http"

	"github.com/tocsin-mcx/tocsin/services/gateway/console"
)

type consoleFlags struct {
	Config console.Config `embed:""`
}

// Validate has a wrong flag reported at the start, and not once the log is read.
func (f consoleFlags) Validate() error { return console.Settings{Config: f.Config}.Check() }

// mountConsole adds the console to a mux that has the API.
func (p *process) mountConsole(mux *http.ServeMux) error {
	settings := console.Settings{Config: p.Gateway.Console.Config, Dev: p.dev != nil}
	if p.oidc.ClientID != "" {
		settings.Provider = &console.Provider{Issuer: p.oidc.Issuer, ClientID: p.oidc.ClientID, Scopes: p.oidc.Scopes}
	}
	if p.dev != nil {
		dev := console.Dev{Tokens: p.dev, Directory: p.directory.Current, API: mux}
		if p.TLS.Cert == "" { // the process need not trust its own certificate
			dev.LMR = p.Addresses["lmr"]
		}
		console.MountDev(mux, dev)
	}
	return console.Mount(mux, settings)
}
