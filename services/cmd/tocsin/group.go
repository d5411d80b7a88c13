package main

import (
	"context"
	"net/http"

	"github.com/tocsin-mcx/tocsin/services/internal/ops/apiclient"
	"github.com/tocsin-mcx/tocsin/services/internal/ops/display"
)

type groupCmd struct {
	Show        groupShowCmd        `cmd:"" help:"Show a group's state, and who is affiliated."`
	Emergency   groupEmergencyCmd   `cmd:"" help:"Say that an emergency call began in a group."`
	Cancel      groupCancelCmd      `cmd:"" help:"End a group's emergency state."`
	Peril       groupPerilCmd       `cmd:"" help:"Say that an imminent peril call began in a group."`
	CancelPeril groupCancelPerilCmd `cmd:"" help:"End a group's imminent peril state."`
}

type groupShowCmd struct {
	Group string `arg:"" help:"The group."`
	clientFlags
}

func (c *groupShowCmd) Run(ctx context.Context, out *output) error {
	return call(ctx, &c.clientFlags, out, http.MethodGet, apiclient.Path("/v1/groups/%s", c.Group), nil,
		func(g apiclient.Group) error { return display.Group(out.Stdout, g) })
}

type groupEmergencyCmd struct {
	Group string `arg:"" help:"The group."`
	clientFlags
	User string `placeholder:"ID" help:"The caller, if you are a call server."`
}

func (c *groupEmergencyCmd) Run(ctx context.Context, out *output) error {
	return call(ctx, &c.clientFlags, out, http.MethodPost, apiclient.Path("/v1/groups/%s/emergency", c.Group),
		map[string]string{"user": c.User}, say(out, c.Group+" is in emergency."))
}

type groupCancelCmd struct {
	Group string `arg:"" help:"The group."`
	clientFlags
	cancelFlags
	Alert bool `help:"Also cancel your own alert in the group."`
}

func (c *groupCancelCmd) Run(ctx context.Context, out *output) error {
	return cancel(ctx, &c.clientFlags, out, apiclient.Path("/v1/groups/%s/emergency/cancel", c.Group),
		map[string]any{"cancel_alert": c.Alert, "outcome": c.Outcome, "note": c.Note})
}

type groupPerilCmd groupEmergencyCmd

func (c *groupPerilCmd) Run(ctx context.Context, out *output) error {
	return call(ctx, &c.clientFlags, out, http.MethodPost, apiclient.Path("/v1/groups/%s/peril", c.Group),
		map[string]string{"user": c.User}, say(out, c.Group+" is in imminent peril."))
}

type groupCancelPerilCmd struct {
	Group string `arg:"" help:"The group."`
	clientFlags
}

func (c *groupCancelPerilCmd) Run(ctx context.Context, out *output) error {
	return cancel(ctx, &c.clientFlags, out, apiclient.Path("/v1/groups/%s/peril/cancel", c.Group), nil)
}
