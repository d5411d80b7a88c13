package main

import (
	"context"
	"fmt"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/ops/probe"
)

type probeCmd struct {
	clientFlags
	Receiver credentials   `embed:"" prefix:"receiver-"`
	Group    string        `default:"sip:probe@mcx.example" placeholder:"ID" help:"A group with test: true, of which the sender and the receiver are members (default: ${default})."`
	Timeout  time.Duration `default:"10s" help:"How long one probe may take."`
	Every    time.Duration `help:"Probe at this interval until stopped, instead of once."`
	Ops      string        `placeholder:"ADDR" help:"Where to serve /metrics and /healthz."`
	Textfile string        `placeholder:"FILE" help:"Write the metrics here after each probe, for the node exporter."`
}

func (c *probeCmd) Run(ctx context.Context, out *output) error {
	if c.credentials == (credentials{}) && c.Receiver == (credentials{}) {
		c.As, c.Receiver.As = "sip:probe-sender@mcx.example", "sip:probe-receiver@mcx.example" // the sample's
	}
	sender, err := c.client(c.credentials)
	if err != nil {
		return err
	}
	receiver, err := c.client(c.Receiver)
	if err != nil {
		return fmt.Errorf("for the receiver, with --receiver- before each flag: %w", err)
	}
	return probe.Monitor{
		Sender: sender, Receiver: receiver, Group: c.Group, Timeout: c.Timeout, Every: c.Every,
		Ops: c.Ops, Textfile: c.Textfile, JSON: c.JSON, Stdout: out.Stdout, Stderr: out.Stderr,
	}.Run(ctx)
}
