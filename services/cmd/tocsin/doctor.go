package main

import (
	"context"
	"encoding/json"
	"errors"
	"net/url"
	"slices"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/ops/display"
	"github.com/tocsin-mcx/tocsin/services/internal/ops/doctor"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/auth"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/connect"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/redisstore"
)

// doctorCmd has the flags of serve, so that in a service's environment it needs none.
type doctorCmd struct {
	Kafka      connect.Kafka     `embed:""`
	Express    connect.Express   `embed:""`
	Partitions int               `default:"12" group:"Kafka" help:"The partition count that the services are given."`
	Redis      redisstore.Config `embed:""`
	OIDC       auth.OIDC         `embed:""`
	TLS        connect.ServerTLS `embed:""`
	PCFCA      string            `name:"pcf-ca" placeholder:"FILE" group:"TLS" help:"As for serve."`
	ProxyCA    string            `name:"sip-outbound-ca" placeholder:"FILE" group:"TLS" help:"As for serve."`
	LMRCA      string            `name:"lmr-sip-ca" placeholder:"FILE" group:"TLS" help:"As for serve."`
	Timeout    time.Duration     `default:"15s" help:"How long to wait for the servers."`
	JSON       bool              `name:"json" help:"Print the findings as JSON."`

	Token      connect.Secret `placeholder:"TOKEN" help:"A user's access token, to try as a gateway would."`
	TokenFile  string         `placeholder:"FILE" help:"A file that holds one."`
	ConsoleURL *url.URL       `name:"console-url" placeholder:"URL" help:"Where dispatchers open the console, to try its sign-in."`
}

func (c *doctorCmd) Validate() error {
	if u := c.ConsoleURL; u != nil && (u.Host == "" || u.Scheme != "https" && u.Scheme != "http") {
		return errors.New("--console-url must be an https:// or http:// URL")
	}
	return nil
}

func (c *doctorCmd) Run(ctx context.Context, out *output) error {
	ctx, cancel := context.WithTimeout(ctx, c.Timeout)
	defer cancel()
	deployment := doctor.Deployment{Kafka: c.Kafka, Express: c.Express, Partitions: c.Partitions, OIDC: c.OIDC, TLS: c.TLS}
	deployment.Token, deployment.ConsoleURL = connect.Password{Flag: "--token", Value: c.Token, File: c.TokenFile}, c.ConsoleURL
	deployment.Authorities = map[string]string{"--redis-ca": c.Redis.CA, "--pcf-ca": c.PCFCA, "--sip-outbound-ca": c.ProxyCA, "--lmr-sip-ca": c.LMRCA}
	if len(c.Redis.Addrs) > 0 {
		deployment.Redis = c.Redis
	}
	findings := doctor.Examine(ctx, deployment)

	var err error
	if c.JSON {
		err = json.NewEncoder(out.Stdout).Encode(map[string]any{"findings": findings})
	} else {
		err = display.Findings(out.Stdout, findings)
	}
	if err == nil && slices.ContainsFunc(findings, func(f doctor.Finding) bool { return f.Status == doctor.Failed }) {
		return errors.New("some checks failed")
	}
	return err
}
