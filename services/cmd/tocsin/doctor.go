package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/ops/doctor"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/auth"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/connect"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/redisstore"
)

// doctorCmd has the flags of serve, so that in a service's environment it needs none.
type doctorCmd struct {
	Kafka      connect.Kafka     `embed:""`
	Partitions int               `default:"12" group:"Kafka" help:"The partition count that the services are given."`
	Redis      redisstore.Config `embed:""`
	OIDC       auth.OIDC         `embed:""`
	TLS        connect.ServerTLS `embed:""`
	Timeout    time.Duration     `default:"15s" help:"How long to wait for the servers."`
	JSON       bool              `name:"json" help:"Print the findings as JSON."`
}

func (c *doctorCmd) Run(ctx context.Context, out *output) error {
	ctx, cancel := context.WithTimeout(ctx, c.Timeout)
	defer cancel()
	patient := doctor.Patient{Kafka: c.Kafka, Partitions: c.Partitions, OIDC: c.OIDC, TLS: c.TLS}
	if len(c.Redis.Addrs) > 0 {
		patient.Redis = c.Redis
	}
	findings := doctor.Examine(ctx, patient)

	var err error
	if c.JSON {
		err = json.NewEncoder(out.Stdout).Encode(map[string]any{"findings": findings})
	} else {
		err = printFindings(out.Stdout, findings)
	}
	if err == nil && slices.ContainsFunc(findings, func(f doctor.Finding) bool { return f.Status == doctor.Failed }) {
		return errors.New("some checks failed")
	}
	return err
}

func printFindings(w io.Writer, findings []doctor.Finding) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	for i, f := range findings {
		// A server's error can be a whole web page.
		fmt.Fprintf(table, "%s\t%s\t%.300s\n", f.Status, f.Check, strings.Join(strings.Fields(f.Detail), " "))
		// Several topics often want the same fix. It is printed after the last.
		if f.Fix != "" && (i+1 == len(findings) || findings[i+1].Fix != f.Fix) {
			fmt.Fprintf(table, "\t\tfix: %s\n", f.Fix)
		}
	}
	return table.Flush()
}
