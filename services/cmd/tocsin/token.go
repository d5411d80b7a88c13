package main

import (
	"context"
	"fmt"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/platform/auth"
)

type tokenCmd struct {
	ID   string        `arg:"" help:"A user id, such as sip:alice@mcx.example, or lmr:SYSTEM."`
	Data string        `default:".tocsin" placeholder:"DIR" help:"The data folder of the tocsin dev that is to accept the token (default: ${default})."`
	TTL  time.Duration `name:"ttl" default:"24h" help:"How long the token lasts."`
}

func (c *tokenCmd) Run(_ context.Context, out *output) error {
	issuer, err := auth.OpenDev(c.Data)
	if err != nil {
		return err
	}
	token, err := issuer.Issue(c.ID, c.TTL)
	if err != nil {
		return fmt.Errorf("no token for %q: %w", c.ID, err)
	}
	_, err = fmt.Fprintln(out.Stdout, token)
	return err
}
