package campaign

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/tools/internal/checker"
	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
)

// conclude ends a run whose load has stopped. It reads the live state, and reads it again from processes that had
// only the log to go by. It has every alert cancelled, which shows that the deciders know of them all. Then it checks.
func (c *campaign) conclude(ctx context.Context) error {
	c.say("waiting for quiet, which takes a minute while untaken alerts escalate, to read the live state")
	live, _, err := c.readViews(ctx, "live")
	if err != nil {
		return err
	}
	c.say("rebuilding it without snapshots or Redis")
	if err := c.restart(ctx, func(n *stack.Node) error { return os.RemoveAll(n.Data) }); err != nil {
		return err
	}
	rebuilt, active, err := c.readViews(ctx, "rebuilt")
	if err != nil {
		return err
	}
	c.say("cancelling the %d alerts that are left", len(active))
	c.load.clear(ctx, active)
	if err := c.awaitQuiet(ctx); err != nil {
		return err
	}
	c.disconnect()
	c.load.listening.Wait()

	c.say("checking")
	h := c.load.history()
	h.Began, h.DesksFrom, h.Quiet, h.Views = c.began, c.desksFrom, live[0].At, append(live, rebuilt...)
	h.Log, err = readLog(ctx, c.kafka, checked...)
	if err == nil && c.lane != nil {
		h.Lane, err = readLog(ctx, c.lane, events.Express)
	}
	if err != nil {
		return fmt.Errorf("read the log: %w", err)
	}
	h.Faults, h.Losses = c.report.faultsToAllowFor(), c.losses
	c.report.Editions = c.load.editions
	c.report.complete(c.Config, c.started, h)
	return nil
}

// readViews waits for quiet, and returns each gateway's state and the active alerts.
// If a timer writes to the log meanwhile, it begins again.
func (c *campaign) readViews(ctx context.Context, when string) (views []checker.View, active []client.Alert, err error) {
	ctx, cancel := context.WithTimeout(ctx, stepLimit)
	defer cancel()
	for {
		if err := c.awaitQuiet(ctx); err != nil {
			return nil, nil, err
		}
		views = nil
		at := time.Now()
		for _, gateway := range c.stack.Replicas(events.GatewayService) {
			o := &observer{load: c.load, gateway: gateway}
			if err := stack.Await(ctx, o.observe); err != nil {
				return nil, nil, err
			}
			views = append(views, checker.View{Name: gateway.Name + ", " + when, At: at, State: o.state})
			active = o.active
		}
		length, err := logLength(ctx, c.kafka, checked...)
		if err != nil || length == c.quietLength {
			return views, active, err
		}
	}
}

// awaitQuiet waits until everyone is connected, and neither the log nor any inbox grows.
func (c *campaign) awaitQuiet(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, stepLimit)
	defer cancel()
	var last [2]int
	since := time.Now()
	return stack.Await(ctx, func(ctx context.Context) error {
		length, err := logLength(ctx, c.kafka, checked...)
		t := c.load.tally()
		if now := [2]int{length, t.receipts}; err != nil || now != last || t.connected < c.load.listeners {
			last, since = now, time.Now()
		}
		if time.Since(since) < quietPeriod {
			return errors.Join(err, fmt.Errorf("the system does not come to rest: %d of %d clients are connected", t.connected, c.load.listeners))
		}
		c.quietLength = length
		return nil
	})
}
