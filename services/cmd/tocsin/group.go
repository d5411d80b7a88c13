package main

import (
	"context"
	"net/http"
	"strconv"
	"strings"

	"github.com/tocsin-mcx/tocsin/services/internal/ops/apiclient"
)

type groupCmd struct {
	Show      groupShowCmd      `cmd:"" help:"Show a group's state, and who is affiliated."`
	Emergency groupEmergencyCmd `cmd:"" help:"Say that an emergency call began in a group."`
	Cancel    groupCancelCmd    `cmd:"" help:"End a group's emergency state."`
}

type groupShowCmd struct {
	Group string `arg:"" help:"The group."`
	clientFlags
}

func (c *groupShowCmd) Run(ctx context.Context, out *output) error {
	type group struct {
		ID, Name            string
		Emergency, Degraded bool
		Affiliated          []string
		Systems             []string `json:"affiliated_systems"`
	}
	return call(ctx, &c.clientFlags, out, http.MethodGet, apiclient.Path("/v1/groups/%s", c.Group), nil, func(g group) error {
		members := "affiliated"
		if g.Degraded {
			members = "members (Redis is away)"
		}
		return printTable(out.Stdout, []string{"id", g.ID}, []string{"name", g.Name}, []string{"emergency", strconv.FormatBool(g.Emergency)},
			[]string{members, strings.Join(append(g.Affiliated, g.Systems...), " ")})
	})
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
