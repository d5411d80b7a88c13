// Command faults runs the fault campaign of docs/reliability.md. It fails if a
// promise is broken or, with a planted bug, if that bug's promise is not.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"

	"github.com/tocsin-mcx/tocsin/tools/internal/campaign"
)

func main() {
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "faults:", err)
		os.Exit(1)
	}
}

func run() error {
	var bugs []string
	for _, b := range campaign.Bugs {
		bugs = append(bugs, b.Name)
	}
	c := campaign.Config{Progress: os.Stderr, SIP: campaign.SIPPaths, Redis: campaign.RedisSentinel}
	flag.Uint64Var(&c.Seed, "seed", 1, "decides the order of the faults, and each client's choices")
	flag.IntVar(&c.Requests, "requests", 100_000, "the least number of requests")
	flag.IntVar(&c.Faults, "faults", 100, "the number of faults")
	flag.IntVar(&c.Each, "each", 0, "cause this many faults of each kind, in place of -faults")
	flag.BoolVar(&c.ExpressKafka, "express-kafka", false, "give the express lane a cluster of its own, and add the fault lose-cluster")
	flag.Func("redis", "run Redis in this `mode`: single, sentinel (the default) or cluster", func(name string) error {
		c.Redis = campaign.RedisMode(name)
		return among(campaign.RedisModes, c.Redis)
	})
	flag.Func("sip", "give the handsets these `paths` in turn (default tcp,udp,core)", func(names string) error {
		c.SIP = nil
		for name := range strings.SplitSeq(names, ",") {
			c.SIP = append(c.SIP, campaign.SIPPath(name))
		}
		return among(campaign.SIPPaths, c.SIP...)
	})
	flag.Float64Var(&c.Rate, "rate", 70, "requests a second while all is well")
	kinds := strings.Join(campaign.Kinds(), ", ") + "; or " + campaign.BrokerFaults + ", for the six ways to lose one broker"
	flag.Func("only", "cause only these `kinds` of fault, with commas between: "+kinds, func(names string) error {
		c.Only = strings.Split(names, ",")
		return nil
	})
	flag.Func("bug", "plant a bug of this `name`, and make a short run that must notice it: "+strings.Join(bugs, ", "), func(name string) error {
		i := slices.Index(bugs, name)
		if i < 0 {
			return errors.New("there is no such bug")
		}
		c.Bug = &campaign.Bugs[i]
		return nil
	})
	flag.Parse()
	if flag.NArg() > 0 || c.Requests < 0 || c.Faults < 0 || c.Each < 0 || !(c.Rate > 0) {
		return errors.New("give only flags, with no negative count and a positive rate: see -help")
	}
	if c.Bug != nil {
		shorten(&c)
	}

	// The first interrupt ends the load and goes on to the check. A second ends the program.
	interrupted, stopNoticing := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stopNoticing()
	context.AfterFunc(interrupted, stopNoticing)
	c.Enough = interrupted.Done()
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM)
	defer stop()
	report, err := campaign.Run(ctx, c)
	if err != nil {
		return err
	}
	report.Print(os.Stdout)
	switch {
	case c.Bug != nil && report.Broken(c.Bug.Promise):
		fmt.Printf("\nThe planted bug %s was caught: it breaks promise %d.\n", c.Bug.Name, c.Bug.Promise)
	case c.Bug != nil:
		return fmt.Errorf("the planted bug %s was not seen to break promise %d", c.Bug.Name, c.Bug.Promise)
	case len(report.Violations) > 0:
		return fmt.Errorf("%d violations", len(report.Violations))
	}
	return nil
}

func among[T comparable](choices []T, chosen ...T) error {
	for _, one := range chosen {
		if !slices.Contains(choices, one) {
			return fmt.Errorf("the choices are %v", choices)
		}
	}
	return nil
}

// shorten makes a run just long enough to bring its bug out, but for the flags that were given.
func shorten(c *campaign.Config) {
	given := map[string]bool{}
	flag.Visit(func(f *flag.Flag) { given[f.Name] = true })
	if !given["only"] {
		c.Only = c.Bug.Faults
	}
	if !given["faults"] {
		c.Faults = 2
	}
	if !given["requests"] {
		c.Requests = 0
	}
}
