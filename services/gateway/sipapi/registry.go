package sipapi

import (
	"context"
	"crypto/rand"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/sipnet"
)

// An origin is a public identity, on a path on which it can be believed.
type origin struct {
	// path is viaCore, a UDP source address, or the name of a connection.
	path     string
	publicID string
}

const viaCore = "core"

func originOf(b *events.Binding) origin {
	switch {
	case b.GetCore():
		return origin{viaCore, b.GetPublicId()}
	case b.GetConnection() != "":
		return origin{b.GetConnection(), b.GetPublicId()}
	}
	return origin{b.GetSource(), b.GetPublicId()}
}

// A connection is one that a client has registered on. Its name is random, so
// that no later connection from the same address inherits the bindings.
type connection struct {
	name  string
	flow  sipnet.Flow
	users map[string]struct{}
}

// registry holds a client for each binding in the log that this gateway could
// hear from, and a session with the hub for each that it serves.
type registry struct {
	server *Server

	mu      sync.RWMutex
	users   map[string][]*client
	origins map[origin][]*client
	named   map[string]*connection
	flows   map[sipnet.Flow]*connection
	// signingOn counts the registrations that await their answer, which must precede any MESSAGE.
	signingOn map[string]int
}

func newRegistry(s *Server) *registry {
	return &registry{
		server: s, users: map[string][]*client{}, origins: map[origin][]*client{},
		named: map[string]*connection{}, flows: map[sipnet.Flow]*connection{}, signingOn: map[string]int{},
	}
}

// update takes in all of a user's bindings.
func (g *registry) update(user string, bindings []*events.Binding) {
	g.mu.Lock()
	defer g.mu.Unlock()
	before := g.users[user]
	var after []*client
	for _, b := range bindings {
		if i := slices.IndexFunc(before, func(c *client) bool { return c.renewedBy(b) }); i >= 0 {
			before[i].binding.Store(b)
			after = append(after, before[i])
		} else if c := g.add(user, b); c != nil {
			after = append(after, c)
		}
	}
	for _, c := range before {
		switch {
		case slices.Contains(after, c):
		case c.displacedIn(bindings):
			after = slices.Insert(after, 0, c) // until its connection closes
		default:
			g.remove(c)
		}
	}
	g.users[user] = after
	g.settle(user)
}

// add returns nil for a binding on a connection that is not open here.
func (g *registry) add(user string, b *events.Binding) *client {
	var flow sipnet.Flow
	if b.GetConnection() != "" {
		conn := g.named[b.GetConnection()]
		if conn == nil {
			return nil
		}
		flow, conn.users[user] = conn.flow, struct{}{}
	}
	c := g.server.newClient(user, b, flow)
	if c != nil {
		g.origins[originOf(b)] = append(g.origins[originOf(b)], c)
	}
	return c
}

func (g *registry) remove(c *client) {
	o := originOf(c.binding.Load())
	if g.origins[o] = slices.DeleteFunc(g.origins[o], func(other *client) bool { return other == c }); len(g.origins[o]) == 0 {
		delete(g.origins, o)
	}
	c.end()
}

// settle drops a user's clients that have expired or lost their connection,
// and serves those of the others that are this gateway's. The mutex is held.
func (g *registry) settle(user string) {
	g.users[user] = slices.DeleteFunc(g.users[user], func(c *client) bool {
		b := c.binding.Load()
		switch connected := g.named[b.GetConnection()] != nil; {
		case !c.bound(), b.GetConnection() != "" && !connected:
			g.remove(c)
			return true
		case g.signingOn[user] == 0:
			c.serve(connected || g.server.duty.serves(user, b))
		}
		return false
	})
	if len(g.users[user]) == 0 {
		delete(g.users, user)
	}
}

// review settles every user, without keeping requests waiting meanwhile.
func (g *registry) review() {
	g.mu.RLock()
	users := slices.Collect(maps.Keys(g.users))
	g.mu.RUnlock()
	for _, user := range users {
		g.mu.Lock()
		g.settle(user)
		g.mu.Unlock()
	}
}

// holdBack keeps a user's new clients unserved until release is called.
func (g *registry) holdBack(user string) (release func()) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.signingOn[user]++
	return func() {
		g.mu.Lock()
		defer g.mu.Unlock()
		if g.signingOn[user]--; g.signingOn[user] == 0 {
			delete(g.signingOn, user)
		}
		g.settle(user)
	}
}

// adopt returns the name of a flow's connection, and keeps it open for a time.
func (g *registry) adopt(flow sipnet.Flow, lifetime time.Duration) string {
	flow.Hold(time.Now().Add(lifetime))
	g.mu.Lock()
	defer g.mu.Unlock()
	if conn := g.flows[flow]; conn != nil {
		return conn.name
	}
	conn := &connection{name: rand.Text(), flow: flow, users: map[string]struct{}{}}
	g.named[conn.name], g.flows[flow] = conn, conn
	context.AfterFunc(flow.Context(), func() {
		g.mu.Lock()
		defer g.mu.Unlock()
		delete(g.named, conn.name)
		delete(g.flows, flow)
		for user := range conn.users {
			g.settle(user)
		}
	})
	return conn.name
}

// disconnect closes every connection that a client has registered on.
func (g *registry) disconnect() {
	g.mu.RLock()
	flows := slices.Collect(maps.Keys(g.flows))
	g.mu.RUnlock()
	for _, flow := range flows {
		flow.Close()
	}
}

// onFlow returns the clients that registered directly on a flow under a public identity. A client
// over UDP may also answer on the connection that carried a large MESSAGE to its address.
func (g *registry) onFlow(flow sipnet.Flow, publicID string) []*client {
	path := flow.Remote.String()
	g.mu.RLock()
	if conn := g.flows[flow]; conn != nil {
		path = conn.name
	}
	g.mu.RUnlock()
	return g.from(origin{path, publicID})
}

// from returns the bound clients of an origin, the newest last.
func (g *registry) from(o origin) []*client {
	g.mu.RLock()
	defer g.mu.RUnlock()
	return slices.DeleteFunc(slices.Clone(g.origins[o]), func(c *client) bool { return !c.bound() })
}

func (g *registry) size() (clients int) {
	g.mu.RLock()
	defer g.mu.RUnlock()
	for _, all := range g.users {
		clients += len(all)
	}
	return clients
}
