package campaign

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/tools/internal/checker"
	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
)

// streamTimeout is how long an app waits for a stream's heartbeat, which is due every 5 s.
const streamTimeout = 7 * time.Second

// streamClient gives up a connection that has been silent for too long.
var streamClient = &http.Client{Transport: &http.Transport{
	DisableKeepAlives: true,
	DialContext: func(ctx context.Context, network, addr string) (net.Conn, error) {
		conn, err := new(net.Dialer).DialContext(ctx, network, addr)
		return deadlineConn{conn}, err
	},
}}

type deadlineConn struct{ net.Conn }

func (c deadlineConn) Read(p []byte) (int, error) {
	_ = c.SetReadDeadline(time.Now().Add(streamTimeout)) // if it is closed, the read says so
	return c.Conn.Read(p)
}

// app is a client of the HTTP API. It stays with a gateway until that fails it.
type app struct {
	user     string
	client   client.Client
	gateways []*stack.Node
	journal  *journal
	at       atomic.Int64
}

func (*app) via() string { return events.ViaHTTP }

func (a *app) try(ctx context.Context, o *order) checker.Answer {
	ctx, cancel := context.WithTimeout(ctx, attemptTimeout)
	defer cancel()
	at := a.at.Load()
	c := a.client.WithURL(a.gateways[at%int64(len(a.gateways))].URL()).WithKey(o.Trace).WithHeader("traceparent", o.traceParent())
	r := o.overHTTP(ctx, c)
	if r.Unknown() || r.Status == http.StatusTooManyRequests {
		a.at.CompareAndSwap(at, at+1)
		return unknown(r)
	}
	answer := checker.Answer{Outcome: checker.Refused, Text: fmt.Sprint(r.Status, " ", r.Code())}
	if r.OK() {
		answer.Outcome = checker.Accepted
	}
	switch {
	case o.Op == checker.Press && r.OK():
		alert := r.Alert()
		answer.Raised, answer.RaisedIn, answer.Warnings = alert.ID, alert.Group, alert.Warnings
	case o.Op == checker.Press:
		answer.Raised = r.Problem().AlertID
	case o.Op == checker.Cancel:
		answer.Cancelled = r.Results().Alert.Result == events.Accepted
	}
	return answer
}

func (o *order) overHTTP(ctx context.Context, c client.Client) client.Response {
	switch o.Op {
	case checker.Press:
		return c.Raise(ctx, o.httpPress())
	case checker.Cancel:
		return c.Cancel(ctx, o.AlertID, client.Cancel{GroupEmergency: o.Both})
	case checker.Take:
		return c.Take(ctx, o.AlertID)
	case checker.Affiliate:
		return c.Affiliate(ctx, o.Group)
	case checker.Deaffiliate:
		return c.Deaffiliate(ctx, o.Group)
	case checker.Activate:
		return c.Activate(ctx, o.alias)
	case checker.Deactivate:
		return c.Deactivate(ctx, o.alias)
	case checker.Locate:
		return c.Locate(ctx, o.at)
	case checker.StartEmergency:
		return c.StartEmergency(ctx, o.Group, o.caller)
	case checker.CancelEmergency:
		return c.CancelEmergency(ctx, o.Group, o.Both)
	case checker.StartCall:
		return c.StartCall(ctx, o.Group)
	default:
		return c.EndCall(ctx, o.Group)
	}
}

func (o *order) httpPress() client.Press {
	p := client.Press{Group: o.Group, Location: new(o.at), FunctionalAlias: o.alias}
	switch {
	case o.area != "":
		p.Criteria = map[string]any{"areas": []string{o.area}}
	case o.adhoc && o.To != nil:
		p.Criteria = map[string]any{"users": o.To}
	case o.adhoc:
		p.Criteria = map[string]any{"radius_m": nearby}
	case o.To != nil:
		p.To = o.To[0]
	}
	if o.Defect == events.LocationInvalid {
		p.Location.Lat = 95
	}
	return p
}

// listen holds one stream until it fails, and acknowledges what comes.
func (a *app) listen(ctx context.Context, gateway *stack.Node) {
	l := a.journal.dial(a.user, events.ViaHTTP, gateway.Name, 0)
	var acknowledging sync.WaitGroup
	defer acknowledging.Wait()
	defer l.closed()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel() // a lost acknowledgement brings the event again

	c := a.client.WithURL(gateway.URL())
	listener := c
	listener.HTTP = streamClient
	stream, err := listener.Open(ctx)
	if err != nil {
		return
	}
	defer stream.Close()
	for {
		e, err := stream.Next()
		if err != nil {
			return
		}
		if e.Name == "synced" {
			l.opened()
		}
		if !e.IsAlert() {
			l.receive(checker.Receipt{At: e.At, Kind: e.Name})
			continue
		}
		alert := e.Alert()
		receipt := l.receive(checker.Receipt{At: e.At, Kind: e.Name, AlertID: alert.ID, Revision: alert.Revision})
		acknowledging.Go(func() {
			if c.Ack(ctx, alert.ID, alert.Revision).OK() {
				l.acknowledged(receipt)
			}
		})
	}
}
