// Package probe sends a synthetic alert through the whole path. Alerts are rare, and silence proves nothing.
package probe

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/ops/apiclient"
)

const client = "tocsin-probe"

// Result is the times of one probe: from the press to its answer and to
// its arrival, and from the cancel to its arrival.
type Result struct {
	AlertID                        string
	Answered, Delivered, Cancelled time.Duration
}

type arrival struct {
	apiclient.Event
	at time.Time
}

type run struct {
	sender, receiver *apiclient.Client
	arrivals         chan arrival
	ended            chan error
}

// Run affiliates the receiver, raises an alert, and sees it and its cancel arrive.
// It refuses a group that the directory does not keep for tests: that would alarm people.
func Run(ctx context.Context, sender, receiver *apiclient.Client, group string) (Result, error) {
	var g struct{ Test bool }
	if err := sender.Call(ctx, http.MethodGet, apiclient.Path("/v1/groups/%s", group), nil, &g); err != nil {
		return Result{}, fmt.Errorf("look up %s: %w", group, err)
	}
	if !g.Test {
		return Result{}, fmt.Errorf("%s is not a probe's group: give it test: true in the directory", group)
	}
	// Without Redis this fails, and the alert should arrive all the same. So it is reported last.
	affiliation := receiver.Call(ctx, http.MethodPut, apiclient.Path("/v1/groups/%s/affiliation", group), nil, nil)
	if affiliation != nil && !apiclient.Temporary(affiliation) {
		return Result{}, fmt.Errorf("affiliate the receiver: %w", affiliation)
	}

	ctx, hangUp := context.WithCancel(ctx)
	defer hangUp()
	r := &run{sender, receiver, make(chan arrival, 16), make(chan error, 1)}
	go r.listen(ctx)
	if _, err := r.await(ctx, "synced", ""); err != nil {
		return Result{}, fmt.Errorf("open the receiver's stream: %w", err)
	}
	result, err := r.alert(ctx, group)
	if err == nil && affiliation != nil {
		err = fmt.Errorf("the alert arrived, but affiliation does not work: %w", affiliation)
	}
	return result, err
}

func (r *run) alert(ctx context.Context, group string) (result Result, err error) {
	var a apiclient.Alert
	var pressed time.Time
	for {
		pressed = time.Now()
		if err := r.sender.Call(ctx, http.MethodPost, "/v1/alerts", map[string]string{"group": group}, &a); err != nil {
			return result, fmt.Errorf("raise: %w", err)
		}
		result.AlertID, result.Answered = a.ID, time.Since(pressed)
		if a.RaisedAt.Equal(a.PressedAt) {
			break
		}
		// An earlier probe left this one, and it is news to nobody.
		if err := r.cancel(ctx, a); err != nil {
			return result, err
		}
	}

	delivered, err := r.await(ctx, "alert", a.ID)
	if err != nil {
		// Even with no time left, the alert must not stay.
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 5*time.Second)
		defer cancel()
		return result, errors.Join(fmt.Errorf("the alert did not arrive: %w", err), r.cancel(ctx, a))
	}
	result.Delivered = delivered.Sub(pressed)

	asked := time.Now()
	if err := r.cancel(ctx, a); err != nil {
		return result, err
	}
	cancelled, err := r.await(ctx, "alert_cancelled", a.ID)
	if err != nil {
		return result, fmt.Errorf("the cancel did not arrive: %w", err)
	}
	result.Cancelled = cancelled.Sub(asked)
	return result, nil
}

func (r *run) cancel(ctx context.Context, a apiclient.Alert) error {
	err := r.sender.Call(ctx, http.MethodPost, apiclient.Path("/v1/alerts/%s/cancel", a.ID), map[string]string{"outcome": events.OutcomeTest}, nil)
	if err != nil {
		return fmt.Errorf("cancel: %w", err)
	}
	return nil
}

func (r *run) listen(ctx context.Context) {
	r.ended <- r.receiver.Stream(ctx, client, false, func(e apiclient.Event) error {
		select {
		case r.arrivals <- arrival{e, time.Now()}:
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	})
}

// await acknowledges what arrives, up to an event about an alert, and returns when that came.
func (r *run) await(ctx context.Context, name, id string) (time.Time, error) {
	for {
		select {
		case e := <-r.arrivals:
			if e.NeedsAck() {
				if err := r.receiver.Acknowledge(ctx, client, e.Alert); err != nil {
					return time.Time{}, fmt.Errorf("acknowledge: %w", err)
				}
			}
			if e.Name == name && e.Alert.ID == id {
				return e.at, nil
			}
		case err := <-r.ended:
			return time.Time{}, err
		}
	}
}
