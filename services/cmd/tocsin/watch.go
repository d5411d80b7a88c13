package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/ops/apiclient"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
)

type watchCmd struct {
	clientFlags
	Client string `default:"tocsin-watch" help:"The name of this client, for its acknowledgements."`
	All    bool   `help:"Show all that you may see, and not only what is meant for you."`
	Ack    bool   `default:"true" negatable:"" help:"Acknowledge what arrives."`
	Count  int    `placeholder:"N" help:"Stop after this many alerts."`
}

var errEnough = errors.New("enough alerts")

func (c *watchCmd) Run(ctx context.Context, out *output) error {
	client, err := c.client(c.credentials)
	if err != nil {
		return err
	}
	for connected := false; ; {
		err := client.Stream(ctx, c.Client, c.All, func(e apiclient.Event) error {
			connected = true
			return c.handle(ctx, client, out, e)
		})
		switch {
		case errors.Is(err, errEnough), ctx.Err() != nil:
			return nil
		case !connected || !apiclient.Temporary(err):
			return err
		}
		fmt.Fprintf(out.Stderr, "%s  CONNECTION LOST, trying again: %v\n", time.Now().Format(time.TimeOnly), err)
		wake.After(ctx, time.Second)
	}
}

func (c *watchCmd) handle(ctx context.Context, client *apiclient.Client, out *output, e apiclient.Event) error {
	var err error
	switch line, now := describeEvent(e), time.Now().Format(time.TimeOnly); {
	case c.JSON:
		err = json.NewEncoder(out.Stdout).Encode(e)
	case line != "":
		_, err = fmt.Fprintf(out.Stdout, "%s  %s  [%s]\n", now, line, e.Alert.ID)
	case e.Name == "synced":
		fmt.Fprintf(out.Stderr, "%s  watching\n", now)
	}
	if err != nil {
		return err
	}
	if c.Ack && e.NeedsAck() {
		if err := client.Acknowledge(ctx, c.Client, e.Alert); err != nil && ctx.Err() == nil {
			fmt.Fprintln(out.Stderr, "could not acknowledge:", err)
		}
	}
	if e.Name == "alert" && c.Count > 0 {
		if c.Count--; c.Count == 0 {
			return errEnough
		}
	}
	return nil
}

// describeEvent says in a line what a stream event means. It is empty for one that people need not see.
func describeEvent(e apiclient.Event) string {
	a := e.Alert
	switch e.Name {
	case "alert":
		who := a.User
		for _, part := range []string{a.Name, a.FunctionalAlias, a.Organization} {
			if part != "" {
				who += ", " + part
			}
		}
		return plain(fmt.Sprintf("ALERT from %s to %s, %s", who, target(a), place(a.Location)))
	case "alert_cancelled":
		if a.Released {
			return "released from the ad hoc alert of " + a.User
		}
		return fmt.Sprintf("alert of %s cancelled by %s", a.User, a.CancelledBy)
	case "group_emergency":
		return "GROUP EMERGENCY in " + target(a)
	case "group_emergency_cancelled":
		by := cmp.Or(a.CancelledBy, "its time limit")
		if a.Cause == "group_removed" {
			by = "the group's removal"
		}
		return fmt.Sprintf("group emergency in %s ended by %s", target(a), by)
	}
	return ""
}

func counted(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprint(n, " ", noun)
}
