// Command upgrade rolls an earlier release to the working tree's code, one replica
// at a time and under load, as docs/reliability.md describes. It fails if anything suffers.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/tocsin-mcx/tocsin/tools/internal/campaign"
)

func main() {
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "upgrade:", err)
		os.Exit(1)
	}
}

func run() error {
	c := campaign.UpgradeConfig{Progress: os.Stderr}
	flag.StringVar(&c.From, "from", "bd46e01", "the `commit` of the release to start from")
	flag.Uint64Var(&c.Seed, "seed", 1, "decides the order of the replicas, and each client's choices")
	flag.Float64Var(&c.Rate, "rate", 25, "requests a second while all is well")
	flag.DurationVar(&c.Hold, "hold", 95*time.Second, "how long the last old replica stays; the default is longer than the feature level takes to rise without it")
	flag.Parse()
	if flag.NArg() > 0 || c.Hold < 0 || !(c.Rate > 0) {
		return errors.New("give only flags, with no negative time and a positive rate: see -help")
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	report, err := campaign.Upgrade(ctx, c)
	if report != nil {
		report.Print(os.Stdout)
	}
	switch {
	case err != nil:
		return err
	case len(report.Violations) > 0:
		return fmt.Errorf("%d violations", len(report.Violations))
	}
	fmt.Printf("The upgrade from %s cost no replica its readiness, and wrote nothing new too early.\n", c.From)
	return nil
}
