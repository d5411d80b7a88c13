// Package sipapi is the gateway's SIP transport, for MCPTT, MCVideo and MCData
// clients (TS 24.379, 24.281, 24.282). docs/sip.md describes it.
//
// Requests become calls of the edge's endpoints, and the hub's notices become
// MESSAGEs. It decides only who sent a request, and how a client is reached.
package sipapi

import (
	"context"
	"crypto/tls"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/gateway"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/auth"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/mcx"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/sipnet"
)

// Server serves SIP.
type Server struct {
	config   Config
	gateway  *gateway.Gateway
	edge     *edge.Edge
	verifier auth.Verifier
	stack    *sipnet.Stack
	metrics  *metrics

	// own holds the configured addresses, and identities the one that each service sends from.
	own        []string
	identities [len(mcx.Services)]string
	// route is the Route header that leads to the outbound proxy.
	route string

	assignment    *assignment
	registry      *registry
	announcements announcements
	sender        sender
	subscriptions *subscriptions
	tracker       *tracker
	protection    *protection
}

// Listen opens the listeners. secure is their certificate, or nil.
func Listen(config Config, g *gateway.Gateway, verifier auth.Verifier, secure *tls.Config) (*Server, error) {
	protection, err := newProtection(config.Protection, g.Edge)
	if err != nil {
		return nil, err
	}
	stack, err := config.listen(secure, g.Edge.Log)
	if err != nil {
		return nil, err
	}
	s := &Server{config: config, gateway: g, edge: g.Edge, verifier: verifier, stack: stack, protection: protection, metrics: newMetrics()}
	s.route = "<" + config.Proxy.String() + ";lr>"
	for _, uri := range config.URIs {
		s.own = append(s.own, sipnet.Addresses(uri)[0].Identity())
	}
	for _, service := range mcx.Services {
		s.identities[service] = "sip:" + service.String() + "@" + stack.Host()
		if len(s.own) > 0 {
			named := slices.IndexFunc(s.own, func(uri string) bool { return strings.Contains(uri, service.String()) })
			s.identities[service] = s.own[max(named, 0)]
		}
	}
	host, _ := os.Hostname() // the address alone will do
	s.assignment = newAssignment(g.Edge, host+"/"+stack.Addr(sipnet.UDP))
	s.registry, s.subscriptions = newRegistry(s), newSubscriptions()
	s.tracker = newTracker(s)
	s.announcements = newAnnouncements()
	s.sender.wake = make(chan struct{}, 1)
	stack.ShareAmong(s.agencyOf)
	stack.Locate(config.Proxy)
	return s, nil
}

// Addr returns the address that a transport listens on, or "".
func (s *Server) Addr(t sipnet.Transport) string { return s.stack.Addr(t) }

// Close releases the listeners, whether or not Run was called.
func (s *Server) Close() { s.stack.Close() }

// Run serves until ctx ends, and the requests in progress are answered. The edge must be ready.
func (s *Server) Run(ctx context.Context) error {
	// The first event waits for the bindings that came before it.
	var loaded sync.WaitGroup
	loaded.Add(1)
	for user, bindings := range s.edge.Observe(func(e *events.Event) { loaded.Wait(); s.observe(e) }) {
		s.protection.keyring.update(domain.UserID(user), bindings)
		s.registry.update(domain.UserID(user), bindings)
	}
	loaded.Done()
	defer s.metrics.observe(s)()

	// The stack outlives ctx by the time that it takes to end the subscriptions.
	serving, stop := context.WithCancel(context.WithoutCancel(ctx))
	tasks, ctx := errgroup.WithContext(ctx)
	tasks.Go(func() error { return s.stack.Serve(serving, s.handle) })
	tasks.Go(func() error { return s.assignment.run(ctx) })
	tasks.Go(func() error { s.sender.run(serving); return nil })
	tasks.Go(func() error { s.tracker.run(ctx); return nil })
	tasks.Go(func() error { s.keepSubscriptions(ctx); return nil })
	tasks.Go(func() error { s.protection.keys.Watch(ctx, s.edge.Log); return nil })
	s.maintain(ctx)
	s.subscriptions.deactivate()
	stop()
	return tasks.Wait()
}

func (s *Server) observe(e *events.Event) {
	if d, ok := e.Data.(*events.BindingsChanged); ok {
		s.protection.keyring.update(domain.UserOf(d), d.GetBindings())
		s.registry.update(domain.UserOf(d), d.GetBindings())
	}
	s.assignment.observe(e)
	s.tracker.observe(e)
	s.subscriptions.observe(e)
}

const (
	sweepEvery = 30 * time.Second
	// maxStaleSeconds is how many seconds the edge may be stale before connections are closed.
	maxStaleSeconds = 3
)

// maintain does the periodic work: it expires and reassigns clients, tells senders of unheard alerts, and disconnects while stale.
func (s *Server) maintain(ctx context.Context) {
	swept, staleSeconds := time.Now(), 0
	unheard := unheardTold{}
	second := time.NewTicker(time.Second)
	defer second.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-s.assignment.changed:
			s.registry.reconcileAll()
		case now := <-second.C:
			if now.Sub(swept) >= sweepEvery {
				swept = now
				wake.Signal(s.assignment.changed)
			}
			s.tellUnheard(unheard)
			// Disconnect clients while stale, so that they use another gateway.
			staleSeconds++
			if s.edge.CaughtUp() {
				staleSeconds = 0
			} else if staleSeconds >= maxStaleSeconds {
				s.registry.disconnect()
			}
		}
	}
}
