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

// rebuild reads the live state, and reads it again from processes that had only the log to go by.
// Then it has every alert cancelled, which shows that the deciders too know of them all.
func (c *campaign) rebuild(ctx context.Context) (quiet time.Time, views []checker.View, err error) {
	var active []client.Alert
	look := func(ctx context.Context, when string) error {
		if err := c.settle(ctx); err != nil {
			return err
		}
		ctx, cancel := context.WithTimeout(ctx, insistence)
		defer cancel()
		for _, gateway := range c.stack.Replicas(events.GatewayService) {
			o := &observer{load: c.load, gateway: gateway}
			if err := stack.Await(ctx, o.observe); err != nil {
				return err
			}
			views, active = append(views, checker.View{Name: gateway.Name + ", " + when, State: o.state}), o.active
		}
		return nil
	}
	c.say("reading the live state")
	if err := look(ctx, "live"); err != nil {
		return quiet, nil, err
	}
	quiet = time.Now()
	c.say("rebuilding it without snapshots or Redis")
	if err := c.restart(ctx, func(n *stack.Node) error { return os.RemoveAll(n.Data) }); err != nil {
		return quiet, nil, err
	}
	if err := look(ctx, "rebuilt"); err != nil {
		return quiet, nil, err
	}
	c.load.clear(ctx, active)
	return quiet, views, c.settle(ctx)
}

// settle waits until everyone is connected, and neither the log nor any inbox grows.
func (c *campaign) settle(ctx context.Context) error {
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
		if time.Since(since) < stillness {
			return errors.Join(err, fmt.Errorf("the system does not come to rest: %d of %d clients are connected", t.connected, c.load.listeners))
		}
		return nil
	})
}
