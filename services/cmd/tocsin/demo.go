package main

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/dev/demo"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/auth"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
)

type demoCmd struct{}

func (demoCmd) Run(ctx context.Context, out *output) error {
	data, err := os.MkdirTemp("", "tocsin-demo-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(data)
	stop, err := startDev(ctx, data)
	if err != nil {
		return err
	}
	defer stop()

	cfg := demo.Config{Out: out.Stdout, Describe: describeEvent}
	if cfg.HTTP, err = devAddress(data, "http", "nothing"); err != nil {
		return err
	}
	if cfg.LMR, err = devAddress(data, "lmr", "nothing"); err != nil {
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

// startDev runs this program's dev on free ports, and returns once it is ready.
func startDev(ctx context.Context, data string) (stop func(), err error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	const anyPort = "127.0.0.1:0"
	ctx, cancel := context.WithCancel(ctx)
	dev := exec.CommandContext(ctx, self, "dev", "--data", data, "--http", anyPort, "--sip", anyPort, "--lmr", anyPort)
	// A TOCSIN_KAFKA in this shell must not turn a demo into alerts on a real system.
	dev.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "TOCSIN_") })
	dev.Cancel, dev.WaitDelay = func() error { return dev.Process.Signal(os.Interrupt) }, 10*time.Second
	var log bytes.Buffer
	dev.Stderr = &log
	if err := dev.Start(); err != nil {
		cancel()
		return nil, err
	}
	ended := make(chan struct{})
	go func() { _ = dev.Wait(); cancel(); close(ended) }() // its log says why
	stop = func() { cancel(); <-ended }

	for wake.After(ctx, 20*time.Millisecond) {
		if _, err := devAddress(data, "http", ""); err == nil {
			return stop, nil
		}
	}
	stop()
	return nil, fmt.Errorf("tocsin dev did not start:\n%s", &log)
}
