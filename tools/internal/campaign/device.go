package campaign

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"fmt"
	"time"

	"github.com/tocsin-mcx/tocsin/tools/internal/checker"
	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
)

// How the clients behave. Their delays after the loss of a gateway follow from these.
const (
	// attemptTimeout is how long a client waits for an answer before it asks again.
	attemptTimeout = 2 * time.Second
	// retryPause is the rest between attempts, and between connections.
	retryPause = 100 * time.Millisecond
	// retryLimit is how long it goes on asking: well within the five minutes for which a key is kept.
	retryLimit = time.Minute
)

// order is a request, with all that a device needs to send it.
type order struct {
	*checker.Request
	device device
	// area makes a press ad hoc, to that area of the directory.
	area string
	// adhoc makes a press ad hoc: to those in To or, without any, to those nearby.
	adhoc bool
	at    client.Location
	alias string
	// caller is whose emergency call a call server reports.
	caller string
}

// nearby is the radius of an ad hoc alert that lists nobody, in metres.
const nearby = 600

func (o *order) traceParent() string { return "00-" + o.Trace + "-" + o.Trace[:16] + "-00" }

func newTrace() string {
	var id [16]byte
	rand.Read(id[:])
	return hex.EncodeToString(id[:])
}

// device is one user's client, on one of the three transports.
type device interface {
	via() string
	// try sends an order once. Every try of an order has the same retry key.
	try(ctx context.Context, o *order) checker.Answer
}

func unknown(why any) checker.Answer {
	return checker.Answer{Outcome: checker.Unknown, Text: fmt.Sprint(why)}
}

// retry sends an order until its outcome is known, and records it.
func (j *journal) retry(ctx context.Context, o *order) {
	ctx, cancel := context.WithTimeout(ctx, retryLimit)
	defer cancel()
	if o.Trace == "" {
		o.Trace = newTrace()
	}
	j.begin(o.Request)
	defer func() { j.end(o.Request) }()
	for {
		o.Attempts++
		o.Answer = o.device.try(ctx, o)
		if o.Outcome != checker.Unknown || !sleep(ctx, retryPause) {
			return
		}
	}
}

// sleep reports false if ctx ended first.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return ctx.Err() == nil
	}
}

// keepConnected holds one connection after another, to each server in turn, until ctx ends.
func keepConnected(ctx context.Context, servers []*stack.Node, first int, hold func(context.Context, *stack.Node)) {
	for i := first; ; i++ {
		hold(ctx, servers[i%len(servers)])
		if !sleep(ctx, retryPause) {
			return
		}
	}
}
