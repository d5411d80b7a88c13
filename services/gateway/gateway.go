// Package gateway is what MC clients talk to, over HTTP and SIP. It adds the queries to the edge's
// procedures, as go-kit endpoints behind the same middleware. It holds no rule about who may alert or cancel.
package gateway

import (
	"errors"
	"strings"

	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/ops/timeline"
)

// Gateway is all that a client can ask.
type Gateway struct {
	// Edge is where transports attach their sessions.
	Edge *edge.Edge
	edge.Procedures

	Alert    edge.Endpoint[domain.AlertID, delivery.Status]
	Alerts   edge.Endpoint[AlertQuery, AlertPage]
	Timeline edge.Endpoint[domain.AlertID, Timeline]
	History  edge.Endpoint[timeline.Search, AlertPage]
	Group    edge.Endpoint[domain.GroupID, Group]
	Groups   edge.Endpoint[edge.None, []Group]
	Me       edge.Endpoint[edge.None, Profile]
	Systems  edge.Endpoint[edge.None, []System]
	Areas    edge.Endpoint[edge.None, []*directory.Area]
	Names    edge.Endpoint[[]string, map[string]string]

	Directory Provisioning

	past     *timeline.Log
	traceURL string
}

// Config is the gateway's flags.
type Config struct {
	TraceURL TraceURL `name:"trace-url" placeholder:"URL" group:"Gateway" help:"Where a trace is viewed, with {trace_id} in place of its id. An alert's timeline then links to it."`
}

// TraceURL is the template of a link to the operator's trace viewer.
type TraceURL string

// Validate is called for the flag.
func (t TraceURL) Validate() error {
	web := strings.HasPrefix(string(t), "https://") || strings.HasPrefix(string(t), "http://")
	if t != "" && (!web || !strings.Contains(string(t), "{trace_id}")) {
		return errors.New("it is an http or https URL with {trace_id} in it, such as https://jaeger.example/trace/{trace_id}")
	}
	return nil
}

// New returns the gateway, and makes the log the edge's archive.
func New(cfg Config, e *edge.Edge) *Gateway {
	g := &Gateway{Edge: e, Procedures: e.Procedures, past: timeline.NewLog(e.Conn.Options(), e.Conn.Partitions()), traceURL: string(cfg.TraceURL)}
	e.Archive = g.archived

	g.Alert = edge.NewQuery(e, "read", g.alert)
	g.Alerts = edge.NewQuery(e, "read", g.alerts)
	g.Timeline = edge.NewQuery(e, "history", g.timeline)
	g.History = edge.NewQuery(e, "history", g.history)
	g.Group = edge.NewQuery(e, "read", g.group)
	g.Groups = edge.NewQuery(e, "read", g.groups)
	g.Me = edge.NewQuery(e, "read", g.me)
	g.Systems = edge.NewQuery(e, "read", g.systems)
	g.Areas = edge.NewQuery(e, "read", g.areas)
	g.Names = edge.NewQuery(e, "read", g.names)
	g.Directory = newProvisioning(e)
	return g
}
