// Package gateway takes requests in and hands deliveries out. Its go-kit endpoints
// are all that a client can ask, and the HTTP and SIP transports share them.
// It holds no rule about who may alert or cancel.
package gateway

import (
	"context"
	"errors"
	"strings"

	"github.com/go-kit/kit/endpoint"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/ops/timeline"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/priority"
)

// Gateway is the endpoints, over the edge from which transports attach their sessions.
type Gateway struct {
	Edge *edge.Edge

	Raise       Endpoint[edge.Press, edge.Raised]
	Cancel      Endpoint[edge.Cancel, edge.Cancelled]
	CancelAlert Endpoint[AlertCancel, edge.Cancelled]
	Take        Endpoint[string, delivery.Status]
	Acknowledge Endpoint[Acknowledgement, None]

	StartEmergency      Endpoint[edge.EmergencyCall, *events.GroupEmergency]
	ReportCommunication Endpoint[edge.Communication, None]

	SignOn    Endpoint[None, None]
	Bind      Endpoint[Binding, *events.BindingsChanged]
	Affiliate Endpoint[edge.Listing, *events.AffiliationsChanged]
	Activate  Endpoint[edge.Listing, *events.AliasesChanged]
	Locate    Endpoint[*events.Location, None]

	Alert   Endpoint[string, delivery.Status]
	Alerts  Endpoint[AlertQuery, AlertPage]
	Story   Endpoint[string, timeline.Story]
	History Endpoint[timeline.Search, AlertPage]
	Group   Endpoint[string, Group]
	Groups  Endpoint[None, []Group]
	Me      Endpoint[None, Profile]
	Systems Endpoint[None, []System]

	door     *priority.Door
	limits   *limits
	metrics  *metrics
	past     *timeline.Log
	traceURL string
}

// None is the request or response of an endpoint that needs none.
type None struct{}

// Binding adds or removes the binding of a SIP client.
type Binding struct {
	*events.Binding
	Remove bool
}

// Config is the gateway's flags.
type Config struct {
	RateLimit float64  `default:"100" group:"Gateway" help:"Requests a second for each user and each kind of request, with bursts of twice that. A first press is never refused. 0 is no limit."`
	TraceURL  TraceURL `name:"trace-url" placeholder:"URL" group:"Gateway" help:"Where a trace is viewed, with {trace_id} in place of its id. An alert's story then links to it."`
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

// New returns the gateway.
func New(cfg Config, e *edge.Edge) *Gateway {
	g := &Gateway{Edge: e, door: priority.NewDoor(e.Conn.Way()), limits: newLimits(cfg.RateLimit), metrics: newMetrics()}
	g.past, g.traceURL = timeline.NewLog(e.Conn.Options(), e.Conn.Partitions()), string(cfg.TraceURL)

	g.Raise = newEndpoint(g, "raise", presses, e.Raise)
	g.Cancel = newEndpoint(g, "cancel", emergencies, e.Cancel)
	g.CancelAlert = newEndpoint(g, "cancel", emergencies, g.cancelAlert)
	g.Take = newEndpoint(g, "take", emergencies, g.take)
	g.Acknowledge = newEndpoint(g, "acknowledge", receipts, g.acknowledge)

	g.StartEmergency = newEndpoint(g, "group_emergency", emergencies, e.StartEmergency)
	g.ReportCommunication = newEndpoint(g, "communication", bulk, silent(e.ReportCommunication))

	g.SignOn = newEndpoint(g, "sign_on", bulk, silent(func(ctx context.Context, c edge.Caller, _ None) error { return e.SignOn(ctx, c) }))
	g.Bind = newEndpoint(g, "bind", bulk, func(ctx context.Context, c edge.Caller, b Binding) (*events.BindingsChanged, error) {
		return e.Bind(ctx, c, b.Binding, b.Remove)
	})
	g.Affiliate = newEndpoint(g, string(Affiliating), bulk, e.Affiliate)
	g.Activate = newEndpoint(g, string(Aliasing), bulk, e.Activate)
	g.Locate = newEndpoint(g, string(Locating), bulk, silent(e.Locate))

	g.Alert = newEndpoint(g, "read", reads, g.alert)
	g.Alerts = newEndpoint(g, "read", reads, g.alerts)
	g.Story = newEndpoint(g, "history", reads, g.story)
	g.History = newEndpoint(g, "history", reads, g.history)
	g.Group = newEndpoint(g, "read", reads, g.group)
	g.Groups = newEndpoint(g, "read", reads, g.groups)
	g.Me = newEndpoint(g, "read", reads, g.me)
	g.Systems = newEndpoint(g, "read", reads, g.systems)
	return g
}

// Endpoint is a go-kit endpoint whose types the compiler knows. Its context carries the caller.
type Endpoint[Request, Response any] endpoint.Endpoint

// Call calls the endpoint for a caller whom the transport has authenticated.
func (e Endpoint[Request, Response]) Call(ctx context.Context, c edge.Caller, request Request) (Response, error) {
	response, err := e(WithCaller(ctx, c), request)
	typed, _ := response.(Response)
	return typed, err
}

type callerKey struct{}

// WithCaller returns a context for the endpoints.
func WithCaller(ctx context.Context, c edge.Caller) context.Context {
	return context.WithValue(ctx, callerKey{}, c)
}

// CallerOf returns what WithCaller put into the context.
func CallerOf(ctx context.Context) edge.Caller {
	c, _ := ctx.Value(callerKey{}).(edge.Caller)
	return c
}

func newEndpoint[Request, Response any](g *Gateway, name string, kind class, f func(context.Context, edge.Caller, Request) (Response, error)) Endpoint[Request, Response] {
	middleware := endpoint.Chain(g.metrics.measure(name), g.listedOnly, g.limit(kind))
	return Endpoint[Request, Response](middleware(func(ctx context.Context, request any) (any, error) {
		typed, _ := request.(Request)
		return f(ctx, CallerOf(ctx), typed)
	}))
}

func silent[Request any](f func(context.Context, edge.Caller, Request) error) func(context.Context, edge.Caller, Request) (None, error) {
	return func(ctx context.Context, c edge.Caller, request Request) (None, error) {
		return None{}, f(ctx, c, request)
	}
}

// listedOnly refuses the holder of a sound token who is not, or no longer, in the directory.
func (g *Gateway) listedOnly(next endpoint.Endpoint) endpoint.Endpoint {
	return func(ctx context.Context, request any) (any, error) {
		if g.user(CallerOf(ctx)) == nil {
			return nil, ErrUnlisted
		}
		return next(ctx, request)
	}
}
