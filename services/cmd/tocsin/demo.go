package main

import (
	"context"
	"fmt"
	"os"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/dev/demo"
	"github.com/tocsin-mcx/tocsin/services/internal/dev/instance"
	"github.com/tocsin-mcx/tocsin/services/internal/ops/display"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/auth"
)

type demoCmd struct{}

func (demoCmd) Run(ctx context.Context, out *output) error {
	data, err := os.MkdirTemp("", "tocsin-demo-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(data)
	stop, err := instance.Spawn(ctx, data)
	if err != nil {
		return err
	}
	defer stop()

	cfg := demo.Config{Out: out.Stdout, Describe: display.Event}
	if cfg.HTTP, err = instance.Address(data, "http", "nothing"); err != nil {
		return err
	}
	if cfg.LMR, err = instance.Address(data, "lmr", "nothing"); err != nil {
		return err
	}
	tokens, err := auth.OpenDev(data)
	if err != nil {
		return err
	}
	cfg.Token = func(id string) (string, error) { return tokens.Issue(id, time.Hour) }
	fmt.Fprintln(out.Stdout, "A fresh tocsin dev, real HTTP clients, and a simulated radio system named county.")
	if err := demo.Play(ctx, cfg); err != nil {
		return err
	}
	_, err = fmt.Fprintln(out.Stdout, "\nEveryone received what they should, and nothing else.")
	return err
}
