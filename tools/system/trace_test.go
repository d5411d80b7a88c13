package system

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

func TestOneAlertIsOneConnectedTraceThatNamesNobody(t *testing.T) {
	t.Parallel()
	w := stacktest.NewWorld(t, stacktest.Shared(t))
	gateways, alice := w.Stack.GatewayURLs(), w.Client("alice")
	bob := w.Listen(w.Client("bob").WithURL(gateways[len(gateways)-1]), client.Listen{})
	press := client.Press{Location: &client.Location{Lat: 48.85837, Lon: 2.294481}}
	answer := w.Want(http.StatusCreated, alice.Raise(stacktest.Context(t), press))
	w.Receive(bob, "alert", answer.Alert().ID)
	parent := strings.Split(answer.Header.Get("traceparent"), "-")
	if len(parent) != 4 {
		t.Fatalf("the answer's traceparent is %q", parent)
	}

	// Each stage, and the process that must have made its span.
	stages := map[string]string{
		"POST /v1/alerts":                events.GatewayService,
		"send " + events.Emergency:       events.GatewayService,
		"process " + events.Emergency:    events.AlertService,
		"process " + events.Affiliations: events.AffiliationService,
		"redis":                          events.GatewayService,
		"deliver alert":                  events.GatewayService,
		"acknowledge alert":              events.GatewayService,
	}
	var spans []stack.Span
	stacktest.Await(t, func(context.Context) error {
		spans = stacktest.Collector().Trace(parent[1])
		for name, service := range stages {
			if !slices.ContainsFunc(spans, func(s stack.Span) bool {
				return strings.Contains(s.GetName(), name) && (!stacktest.Real() || strings.HasSuffix(s.Service, service))
			}) {
				return fmt.Errorf("no span %q of %s among %v", name, service, spans)
			}
		}
		return stack.Connected(spans)
	})

	var exported strings.Builder
	for _, s := range spans {
		exported.WriteString(s.Span.String())
	}
	texts := map[string]string{"the trace": exported.String()}
	for _, n := range w.Stack.Nodes {
		texts["the log of "+n.Name] = n.Output()
	}
	for where, text := range texts {
		for _, secret := range []string{w.ID("alice"), w.ID("bob"), alice.Token, "48.85837", "2.294481"} {
			if strings.Contains(text, secret) {
				t.Errorf("%s holds %.40s", where, secret)
			}
		}
	}
}
