package main

import (
	"context"
	"fmt"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/groupstate/pcf"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/connect"
)

type groupStateFlags struct {
	PCF       []string `name:"pcf" placeholder:"URL" group:"Bearer priority" help:"The API roots of the PCFs, separated by commas. No other host gets N5 requests. With http://, HTTP/2 without TLS."`
	CA        string   `name:"pcf-ca" placeholder:"FILE" group:"Bearer priority" help:"PEM authorities to trust for the PCF, in place of the system's."`
	Cert      string   `name:"pcf-cert" placeholder:"FILE" group:"Bearer priority" help:"PEM client certificate for the PCF."`
	Key       string   `name:"pcf-key" placeholder:"FILE" group:"Bearer priority" help:"PEM private key of --pcf-cert."`
	Emergency int      `name:"pcf-emergency-priority" default:"16" group:"Bearer priority" help:"The resPrio, from 1 to 16, of a call in a group that is in emergency."`
	Normal    int      `name:"pcf-normal-priority" default:"1" group:"Bearer priority" help:"The resPrio that it goes back to."`
}

// client returns nil if no PCF is named.
func (f groupStateFlags) client() (*pcf.Client, error) {
	roots := connect.NonBlank(f.PCF)
	if len(roots) == 0 {
		return nil, nil
	}
	if min(f.Emergency, f.Normal) < 1 || max(f.Emergency, f.Normal) > 16 {
		return nil, fmt.Errorf("--pcf-emergency-priority and --pcf-normal-priority are from 1 to 16, not %d and %d", f.Emergency, f.Normal)
	}
	secure, err := connect.ClientTLS("--pcf", f.CA, f.Cert, f.Key)
	if err != nil {
		return nil, err
	}
	client, err := pcf.NewClient(pcf.Config{
		APIRoots: roots, TLS: secure, EmergencyPriority: fmt.Sprint("PRIO_", f.Emergency), NormalPriority: fmt.Sprint("PRIO_", f.Normal),
	})
	if err != nil {
		return nil, fmt.Errorf("--pcf: %w", err)
	}
	return client, nil
}

func (p *process) startGroupState(ctx context.Context) error {
	client, err := p.GroupState.client()
	if err != nil {
		return err
	}
	cfg, err := p.connect(ctx, events.GroupStateService)
	if err == nil {
		p.Start(pcf.NewService(cfg, client))
	}
	return err
}
