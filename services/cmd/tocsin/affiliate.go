package main

import (
	"context"
	"net/http"

	"github.com/tocsin-mcx/tocsin/services/internal/ops/apiclient"
	"github.com/tocsin-mcx/tocsin/services/internal/ops/display"
)

type affiliateCmd struct {
	Group string `arg:"" help:"The group."`
	clientFlags
	Leave bool `help:"Leave the group instead."`
}

func (c *affiliateCmd) Run(ctx context.Context, out *output) error {
	method, line := http.MethodPut, "Affiliated to "
	if c.Leave {
		method, line = http.MethodDelete, "No longer affiliated to "
	}
	return call(ctx, &c.clientFlags, out, method, apiclient.Path("/v1/groups/%s/affiliation", c.Group), nil, say(out, line+c.Group+"."))
}

type aliasCmd struct {
	Alias string `arg:"" help:"The functional alias."`
	clientFlags
	Deactivate bool `help:"Deactivate it instead."`
}

func (c *aliasCmd) Run(ctx context.Context, out *output) error {
	method, line := http.MethodPut, " is active."
	if c.Deactivate {
		method, line = http.MethodDelete, " is not active."
	}
	return call(ctx, &c.clientFlags, out, method, apiclient.Path("/v1/me/aliases/%s", c.Alias), nil, say(out, c.Alias+line))
}

type locateCmd struct {
	Location position `required:"" placeholder:"LAT,LON" help:"Degrees north and east. South of the equator, write --location=-33.9,151.2."`
	clientFlags
}

func (c *locateCmd) Run(ctx context.Context, out *output) error {
	return call(ctx, &c.clientFlags, out, http.MethodPut, "/v1/me/location", c.Location,
		say(out, "Reported "+display.Place((*apiclient.Location)(&c.Location))+"."))
}
