// Command tocsin is the emergency alert server, and its clients.
package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/alecthomas/kong"
)

type cli struct {
	Dev       devCmd       `cmd:"" help:"Run every service in one process, with Kafka and Redis embedded."`
	Serve     serveCmd     `cmd:"" help:"Run one service, for production."`
	Demo      demoCmd      `cmd:"" help:"Play every procedure against a fresh tocsin dev."`
	Topics    topicsCmd    `cmd:"" help:"Manage the Kafka topics."`
	Alert     alertCmd     `cmd:"" help:"Raise, cancel, take and look at alerts."`
	Watch     watchCmd     `cmd:"" help:"Receive alerts, as a client would."`
	Affiliate affiliateCmd `cmd:"" help:"Affiliate to a group, or leave it."`
	Alias     aliasCmd     `cmd:"" help:"Activate a functional alias, or deactivate it."`
	Locate    locateCmd    `cmd:"" help:"Report your location."`
	Group     groupCmd     `cmd:"" help:"Look at a group, and begin or end its emergency state."`
	Probe     probeCmd     `cmd:"" help:"Send a test alert through the whole path."`
	Version   versionCmd   `cmd:"" help:"Print the version."`
	Token     tokenCmd     `cmd:"" help:"Print a token that tocsin dev accepts."`
	Keys      keysCmd      `cmd:"" help:"Print trial keys with which a SIP client can protect its XML towards tocsin dev."`
	Directory directoryCmd `cmd:"" help:"Check, apply and import the directory of users and groups."`
	Doctor    doctorCmd    `cmd:"" help:"Check Kafka, Redis, the identity provider and the collector, and say what to fix."`
	Sim       simCmd       `cmd:"" help:"Run a simulator, for trials and tests."`
	Log       logCmd       `cmd:"" help:"Follow or export the event log."`
}

// output is where a command prints: results to Stdout, all else to Stderr.
type output struct {
	Stdout, Stderr io.Writer
}

func options() []kong.Option {
	return []kong.Option{
		kong.Name("tocsin"),
		kong.Description("The emergency alert server for 3GPP mission-critical networks."),
		kong.DefaultEnvars("TOCSIN"),
		kong.ShortUsageOnError(),
		kong.ConfigureHelp(kong.HelpOptions{Compact: true}),
	}
}

func main() { os.Exit(run()) }

func run() int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	// The first signal drains. A second one is not caught, and so ends the process.
	context.AfterFunc(ctx, stop)

	command := kong.Parse(new(cli), append(options(),
		kong.BindTo(ctx, (*context.Context)(nil)), kong.Bind(&output{Stdout: os.Stdout, Stderr: os.Stderr}))...)
	if err := command.Run(); err != nil {
		fmt.Fprintln(os.Stderr, "tocsin:", err)
		return 1
	}
	return 0
}
