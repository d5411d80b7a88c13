package sipapi

import (
	"context"
	"crypto/rand"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/sipnet"
)

// An origin is a public identity, with the path on which requests from it are trusted.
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
	users map[domain.UserID]struct{}
}

// registry holds a client for each binding in the log that this gateway could
// hear from, and a session with the hub for each that it serves.
type registry struct {
	server *Server

	mu      sync.RWMutex
	users   map[domain.UserID][]*client
	origins map[origin][]*client
	named   map[string]*connection
	flows   map[sipnet.Flow]*connection
	// signingOn counts the registrations that await their answer, which must precede any MESSAGE.
	signingOn map[domain.UserID]int
}

func newRegistry(s *Server) *registry {
	return &registry{
		server: s, users: map[domain.UserID][]*client{}, origins: map[origin][]*client{},
		named: map[string]*connection{}, flows: map[sipnet.Flow]*connection{}, signingOn: map[domain.UserID]int{},
	}
}

// update takes in all of a user's bindings.
func (g *registry) update(user domain.UserID, bindings []*events.Binding) {
	g.mu.Lock()
	defer g.mu.Unlock()
	before := g.users[user]
	var after []*client
	for _, b := range bindings {
		if i := slices.IndexFunc(before, func(c *client) bool { return c.renewedBy(b) }); i >= 0 {
			before[i].renew(b)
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
	g.reconcile(user)
}

// add returns nil for a binding on a connection that is not open here.
func (g *registry) add(user domain.UserID, b *events.Binding) *client {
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
	g.origins[o] = slices.DeleteFunc(g.origins[o], func(other *client) bool { return other == c })
	if len(g.origins[o]) == 0 {
		delete(g.origins, o)
	}
	c.end()
}

// reconcile drops a user's clients that have expired or lost their connection,
// and serves those of the others that are this gateway's. The mutex is held.
func (g *registry) reconcile(user domain.UserID) {
	g.users[user] = slices.DeleteFunc(g.users[user], func(c *client) bool {
		b := c.binding.Load()
		switch connected := g.named[b.GetConnection()] != nil; {
		case !c.bound(), b.GetConnection() != "" && !connected:
			g.remove(c)
			return true
		case g.signingOn[user] == 0:
			c.serve(connected || g.server.assignment.serves(user, b))
		}
		return false
	})
	if len(g.users[user]) == 0 {
		delete(g.users, user)
	}
}

// reconcileAll reconciles one user at a time, so that requests can take the mutex in between.
func (g *registry) reconcileAll() {
	g.mu.RLock()
	users := slices.Collect(maps.Keys(g.users))
	g.mu.RUnlock()
	for _, user := range users {
		g.mu.Lock()
		g.reconcile(user)
		g.mu.Unlock()
	}
}

// pause keeps a user's new clients from being served until resume is called.
func (g *registry) pause(user domain.UserID) (resume func()) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.signingOn[user]++
	return func() {
		g.mu.Lock()
		defer g.mu.Unlock()
		g.signingOn[user]--
		if g.signingOn[user] == 0 {
			delete(g.signingOn, user)
		}
		g.reconcile(user)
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
	conn := &connection{name: rand.Text(), flow: flow, users: map[domain.UserID]struct{}{}}
	g.named[conn.name], g.flows[flow] = conn, conn
	context.AfterFunc(flow.Context(), func() {
		g.mu.Lock()
		defer g.mu.Unlock()
		delete(g.named, conn.name)
		delete(g.flows, flow)
		for user := range conn.users {
			g.reconcile(user)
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

// find returns the bound client of a user's that b would renew, or nil.
func (g *registry) find(user domain.UserID, b *events.Binding) *client {
	for _, c := range g.from(originOf(b)) {
		if c.user == user && c.renewedBy(b) {
			return c
		}
	}
	return nil
}

// registeredAt returns when the client of a binding last registered anew, on any path that this gateway knows of.
func (g *registry) registeredAt(user domain.UserID, b *events.Binding) (latest time.Time) {
	g.mu.RLock()
	defer g.mu.RUnlock()
	for _, c := range g.users[user] {
		if c.sameAs(b) && c.registeredAt().After(latest) {
			latest = c.registeredAt()
		}
	}
	return latest
}

// served returns the clients of a user's to which this gateway delivers.
func (g *registry) served(user domain.UserID) []*client {
	g.mu.RLock()
	defer g.mu.RUnlock()
	return slices.DeleteFunc(slices.Clone(g.users[user]), func(c *client) bool { return !c.served() })
}

func (g *registry) size() (clients int) {
	g.mu.RLock()
	defer g.mu.RUnlock()
	for _, all := range g.users {
		clients += len(all)
	}
	return clients
}
