package main

import (
	"context"
	"net/http"
	"os"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/dev/instance"
	"github.com/tocsin-mcx/tocsin/services/internal/dev/lmrsim"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/connect"
)

type simCmd struct {
	LMR simLMRCmd `cmd:"" name:"lmr" help:"Simulate a radio system on the adapter link. It is for trials and tests, and reaches no radio."`
}

type simLMRCmd struct {
	System    string   `arg:"" default:"county" help:"The LMR system's id in the directory (default: ${default})."`
	Affiliate []uint32 `placeholder:"TALKGROUP" help:"Talkgroups to affiliate the whole system to."`
	Cancels   string   `enum:"accept,deny,ignore" default:"accept" help:"How to answer the cancel of a group's emergency state: ${enum}."`
	JSON      bool     `name:"json" help:"Print the frames as they are."`

	Bridge    string         `placeholder:"URL" group:"Connection" help:"The iwf service's --lmr address (default: the tocsin dev that runs in --data)."`
	BridgeCA  string         `name:"bridge-ca" placeholder:"FILE" group:"Connection" help:"PEM authorities to trust in place of the system's."`
	Data      string         `default:".tocsin" placeholder:"DIR" group:"Connection" help:"The data folder of a running tocsin dev (default: ${default})."`
	Token     connect.Secret `placeholder:"TOKEN" group:"Connection" help:"An access token for lmr:SYSTEM. With tocsin dev none is needed."`
	TokenFile string         `placeholder:"FILE" group:"Connection" help:"A file that holds one. It is read for each connection."`
}

// Help implements kong.HelpProvider.
func (*simLMRCmd) Help() string { return lmrsim.Help }

func (c *simLMRCmd) Run(ctx context.Context, out *output) error {
	session := lmrsim.Interactive{
		Configure: c.configure, System: c.System, Affiliate: c.Affiliate, Cancels: c.Cancels, JSON: c.JSON,
		Stdin: os.Stdin, Stdout: out.Stdout, Stderr: out.Stderr,
	}
	return session.Run(ctx)
}

func (c *simLMRCmd) configure() (config lmrsim.Config, err error) {
	config.Bridge = c.Bridge
	if c.Bridge == "" {
		if config.Bridge, err = instance.Address(c.Data, "lmr", "--bridge URL"); err != nil {
			return config, err
		}
	}
	who := credentials{Token: c.Token, TokenFile: c.TokenFile}
	if c.Token == "" && c.TokenFile == "" {
		who.As = events.SystemID(c.System)
	}
	token, err := who.source(c.Data)
	if err != nil {
		return config, err
	}
	if config.Token, err = token(); err != nil {
		return config, err
	}
	secure, err := connect.ClientTLS("--bridge", c.BridgeCA, "", "")
	if err != nil {
		return config, err
	}
	config.HTTP = &http.Client{Transport: secure.Transport(&http.Transport{Proxy: http.ProxyFromEnvironment}), Timeout: 10 * time.Second}
	return config, nil
}
