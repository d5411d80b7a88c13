package main

import (
	"context"

	"github.com/tocsin-mcx/tocsin/services/internal/ops/display"
)

type watchCmd struct {
	clientFlags
	Client string `default:"tocsin-watch" help:"The name of this client, for its acknowledgements."`
	All    bool   `help:"Show all that you may see, and not only what is meant for you."`
	Ack    bool   `default:"true" negatable:"" help:"Acknowledge what arrives."`
	Count  int    `placeholder:"N" help:"Stop after this many alerts."`
}

func (c *watchCmd) Run(ctx context.Context, out *output) error {
	client, err := c.client(c.credentials)
	if err != nil {
		return err
	}
	watcher := display.Watcher{Client: client, Name: c.Client, All: c.All, Ack: c.Ack, JSON: c.JSON, Count: c.Count, Stdout: out.Stdout, Stderr: out.Stderr}
	return watcher.Run(ctx)
}
