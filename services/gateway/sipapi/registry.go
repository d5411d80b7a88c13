package sipapi

import (
	"cmp"
	"context"
	"crypto/rand"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/sipnet"
)

// An origin is a public identity, with the path on which requests from it are trusted.
type origin struct {
	// path is viaCore, a UDP source address, the name of a connection, or the result of hostPath.
	path string
	// publicID is folded.
	publicID string
	// dialog is a subscription's tag, which stands in for the identity within its dialog.
	dialog string
}

const viaCore = "core"

// maxRegistrations bounds those that are remembered beyond their bindings.
const maxRegistrations = 1 << 16

// hostPath stands for every UDP port of one IP address.
func hostPath(addr netip.Addr) string { return "host " + addr.String() }

func originAt(path, publicID string) origin {
	return origin{path: path, publicID: sipnet.Fold(publicID)}
}

func originOf(b *events.Binding) origin {
	if b.GetCore() {
		return originAt(viaCore, b.GetPublicId())
	}
	return originAt(cmp.Or(b.GetConnection(), b.GetSource()), b.GetPublicId())
}

// originsOf returns every origin under which a binding is found.
func originsOf(b *events.Binding) []origin {
	main := originOf(b)
	all := []origin{main}
	for _, id := range b.GetAssociatedIds() {
		if o := originAt(main.path, id); !slices.Contains(all, o) {
			all = append(all, o)
		}
	}
	for _, d := range b.GetSubscriptions() {
		all = append(all, origin{path: main.path, dialog: d.GetLocalTag()})
	}
	if source, err := netip.ParseAddrPort(b.GetSource()); err == nil && main.path == b.GetSource() {
		all = append(all, origin{path: hostPath(source.Addr()), publicID: main.publicID})
	}
	return all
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
	// registrations holds the direct ones that a REGISTER with a token began, on any flow, also once their bindings are lost.
	registrations *lru.Cache[registration, struct{}]
}

type registration struct{ publicID, name string }

func newRegistry(s *Server) *registry {
	registrations, _ := lru.New[registration, struct{}](maxRegistrations) // it fails only for a size below 1
	return &registry{
		registrations: registrations,
		server:        s, users: map[domain.UserID][]*client{}, origins: map[origin][]*client{},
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
		if !b.GetCore() && strings.HasPrefix(b.GetRegistration(), byRegister) {
			g.registrations.Add(registration{sipnet.Fold(b.GetPublicId()), b.GetRegistration()}, struct{}{})
		}
		if i := slices.IndexFunc(before, func(c *client) bool { return c.renewedBy(b) }); i >= 0 {
			g.renew(before[i], b)
			after = append(after, before[i])
		} else if c := g.add(user, b); c != nil {
			after = append(after, c)
		}
	}
	for _, c := range before {
		switch {
		case slices.Contains(after, c):
		case c.displacedIn(bindings):
			c.displaced.Store(true)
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
		g.index(c, nil, originsOf(b))
	}
	return c
}

func (g *registry) renew(c *client, b *events.Binding) {
	g.index(c, originsOf(c.binding.Load()), originsOf(b))
	c.displaced.Store(false)
	c.renew(b)
}

func (g *registry) remove(c *client) {
	g.index(c, originsOf(c.binding.Load()), nil)
	c.end()
}

// index moves a client from some origins to others.
func (g *registry) index(c *client, before, after []origin) {
	for _, o := range before {
		if !slices.Contains(after, o) {
			g.origins[o] = slices.DeleteFunc(g.origins[o], func(other *client) bool { return other == c })
			if len(g.origins[o]) == 0 {
				delete(g.origins, o)
			}
		}
	}
	for _, o := range after {
		if !slices.Contains(before, o) {
			g.origins[o] = append(g.origins[o], c)
		}
	}
}

// signOff ends a client that has asked for that, also if the log has already bound it on another connection.
func (g *registry) signOff(c *client) {
	b := c.binding.Load()
	g.mu.Lock()
	defer g.mu.Unlock()
	g.registrations.Remove(registration{sipnet.Fold(b.GetPublicId()), b.GetRegistration()})
	if c.displaced.Load() {
		c.end()
		g.reconcile(c.user)
	}
}

// knows reports whether a REGISTER with a token began a registration, which has not been signed off here.
func (g *registry) knows(publicID, name string) bool {
	return g.registrations.Contains(registration{sipnet.Fold(publicID), name})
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
	if g.signingOn[user] == 0 {
		g.server.subscriptions.mark(user, slices.ContainsFunc(g.users[user], func(c *client) bool { return len(c.binding.Load().GetSubscriptions()) > 0 }))
	}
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

// pathOf returns the path of the clients that registered directly on a flow, or "" if there can be none.
//
// A client over UDP may also use the connection that carried a large MESSAGE to its address. A connection
// from that address and port is another matter: a NAT may have given the TCP port to a neighbour.
func (g *registry) pathOf(flow sipnet.Flow) string {
	g.mu.RLock()
	defer g.mu.RUnlock()
	switch conn := g.flows[flow]; {
	case conn != nil:
		return conn.name
	case flow.Transport == sipnet.UDP || flow.Dialled():
		return flow.Remote.String()
	}
	return ""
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

// clients returns a user's bound clients.
func (g *registry) clients(user domain.UserID) []*client {
	g.mu.RLock()
	defer g.mu.RUnlock()
	return slices.DeleteFunc(slices.Clone(g.users[user]), func(c *client) bool { return !c.bound() })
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
