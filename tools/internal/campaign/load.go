package campaign

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/tools/internal/checker"
	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/handset"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
)

// load is all the clients. It is bounded: each actor has one request open at a time.
type load struct {
	journal
	stack  *stack.Stack
	seed   uint64
	squads []*squad

	actors []*actor
	desks  map[string]*actor
	county *radioSystem
	// signOn holds the requests that affiliate the steady members.
	signOn []func(context.Context) *order

	listeners int
	listening sync.WaitGroup
}

// connect starts every client. They stay connected, as well as they can, until ctx ends.
func connect(ctx context.Context, s *stack.Stack, all []*squad, seed uint64) *load {
	l := &load{stack: s, seed: seed, squads: all, desks: map[string]*actor{}}
	l.county = &radioSystem{token: s.Provider.Token(events.SystemID(county), nil), journal: &l.journal}
	l.listen(ctx, events.IWFService, l.county.listen)
	l.listen(ctx, events.GatewayService, l.app(supervisor).listen)
	l.actor(callServer, events.ViaHTTP, l.app(callServer)).serveCalls(all)

	boards := make([]board, len(all))
	for n, squad := range all {
		if l.desks[squad.desk] == nil {
			app := l.app(squad.desk)
			l.listen(ctx, events.GatewayService, app.listen)
			l.desks[squad.desk] = l.actor(squad.desk, events.ViaHTTP, app)
			l.desks[squad.desk].dispatch(boards[n : n+squadsPerDesk])
		}
		l.affiliate(l.desks[squad.desk], squad)
		if squad.talkgroup != 0 {
			whole := &radio{system: l.county, talkgroup: squad.talkgroup}
			l.affiliate(&actor{user: events.SystemID(county), via: events.ViaLMR, device: whole, journal: &l.journal}, squad)
		}
		for _, m := range squad.members {
			c := &crewman{actor: l.actor(m.id, m.via, l.equip(ctx, m)), member: m, board: &boards[n], own: map[string]raised{}}
			if c.learnMoves(); !m.roams {
				l.affiliate(c.actor, squad)
			}
		}
	}
	return l
}

func (l *load) equip(ctx context.Context, m *member) device {
	switch m.via {
	case events.ViaLMR:
		return &radio{system: l.county, number: m.radio, talkgroup: m.squad.talkgroup}
	case events.ViaSIP:
		service := []string{"mcptt", "mcptt", "mcvideo", "mcdata"}[m.squad.number%4]
		p := &phone{user: handset.User{ID: m.id, Token: l.stack.Provider.Token(m.id, nil), Service: service}, journal: &l.journal}
		l.listen(ctx, events.GatewayService, p.listen)
		return p
	}
	app := l.app(m.id)
	l.listen(ctx, events.GatewayService, app.listen)
	return app
}

func (l *load) app(user string) *app {
	a := &app{
		user: user, client: client.Client{Token: l.stack.Provider.Token(user, nil)},
		gateways: l.stack.Replicas(events.GatewayService), journal: &l.journal,
	}
	a.at.Store(int64(len(l.actors)))
	return a
}

func (l *load) listen(ctx context.Context, service string, hold func(context.Context, *stack.Node)) {
	first := l.listeners
	l.listeners++
	l.listening.Go(func() { keepConnected(ctx, l.stack.Replicas(service), first, hold) })
}

func (l *load) actor(user, via string, d device) *actor {
	a := &actor{user: user, via: via, device: d, journal: &l.journal, rand: rand.New(rand.NewPCG(l.seed, uint64(len(l.actors))))}
	l.actors = append(l.actors, a)
	return a
}

func (l *load) affiliate(a *actor, s *squad) {
	l.signOn = append(l.signOn, func(ctx context.Context) *order {
		return a.ask(ctx, checker.Request{Op: checker.Affiliate, Group: s.group})
	})
}

// prepare returns once everyone is connected, and the steady members are affiliated.
func (l *load) prepare(ctx context.Context) error {
	if err := l.calm(ctx); err != nil {
		return err
	}
	for _, affiliate := range l.signOn {
		if o := affiliate(ctx); o.Outcome != checker.Accepted {
			return errors.New(o.String())
		}
	}
	return nil
}

// run makes about rate requests a second, for as long as more says.
func (l *load) run(ctx context.Context, rate float64, more func() bool) {
	pace := time.Duration(float64(len(l.actors)) / rate * float64(time.Second))
	var acting sync.WaitGroup
	for _, a := range l.actors {
		acting.Go(func() { a.act(ctx, pace, more) })
	}
	acting.Wait()
}

// calm waits until every client is connected, and every request that is open now has ended.
func (l *load) calm(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, 2*insistence)
	defer cancel()
	called := time.Now()
	return stack.Await(ctx, func(context.Context) error {
		switch t := l.tally(); {
		case t.connected < l.listeners:
			return fmt.Errorf("%d of %d clients are connected", t.connected, l.listeners)
		case t.oldest.Before(called):
			return errors.New("a request has no answer")
		}
		return nil
	})
}

// clear has the desks cancel alerts.
func (l *load) clear(ctx context.Context, alerts []client.Alert) {
	for _, s := range l.squads {
		for _, a := range alerts {
			if slices.ContainsFunc(s.members, func(m *member) bool { return m.id == a.User }) {
				l.desks[s.desk].ask(ctx, raised{a.ID, a.User, a.Group}.request(checker.Cancel))
			}
		}
	}
}

// history returns what the clients know, once they have stopped.
func (l *load) history() *checker.History {
	h := &checker.History{CancelsAny: map[string]bool{}, ReachedAs: map[string]string{}}
	for _, s := range l.squads {
		h.CancelsAny[s.desk] = true
		for _, m := range s.members {
			if m.via == events.ViaLMR {
				h.ReachedAs[m.id] = events.SystemID(county)
			}
		}
	}
	l.copyTo(h)
	return h
}
