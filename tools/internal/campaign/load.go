package campaign

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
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
	// hasDesks says that the feature level of promises 9 and 10 is in force. Until
	// then the load does nothing that needs it: see the desks' board, and changeDirectory.
	hasDesks atomic.Bool

	actors  []*actor
	members []*memberActor
	phones  []*phone
	desks   map[string]*actor
	county  *radioSystem
	// paths are given to the handsets in turn. core is nil unless it is among them.
	paths []SIPPath
	core  *imsCore
	// reserves take turns in the drills, and drilled counts the turns.
	reserves []*memberActor
	drilled  int
	// signOn holds the requests that affiliate the steady members.
	signOn []func(context.Context) *order
	// editions counts the changes of the directory.
	editions int

	listeners int
	listening sync.WaitGroup
}

// connect puts the directory in force, and returns once every client is connected and the
// steady members are affiliated. The clients stay connected, as well as they can, until ctx ends.
func (l *load) connect(ctx context.Context) error {
	l.desks = map[string]*actor{}
	if err := l.applyEdition(ctx, 0); err != nil {
		return err
	}
	l.county = &radioSystem{token: l.stack.Provider.Token(events.SystemID(county), nil), journal: &l.journal}
	l.listen(ctx, events.IWFService, l.county.listen)
	l.equip(ctx, supervisor, events.ViaHTTP, nil)
	l.actor(callServer, l.app(callServer)).serveCalls(l.squads)
	l.actor(visitor, l.equip(ctx, visitor, events.ViaHTTP, nil)).pressWithoutRight(l.squads)

	boards := make([]board, len(l.squads))
	for n, squad := range l.squads {
		if l.desks[squad.desk] == nil {
			l.desks[squad.desk] = l.actor(squad.desk, l.equip(ctx, squad.desk, events.ViaHTTP, squad))
			l.desks[squad.desk].dispatch(boards[n : n+squadsPerDesk])
		}
		l.addSquad(ctx, squad, &boards[n])
	}

	if err := l.awaitRecovery(ctx); err != nil {
		return err
	}
	for _, affiliate := range l.signOn {
		if o := affiliate(ctx); o.Outcome != checker.Accepted {
			return errors.New(o.String())
		}
	}
	return nil
}

func (l *load) addSquad(ctx context.Context, s *squad, b *board) {
	l.affiliate(l.desks[s.desk], s.group)
	if s.talkgroup != 0 {
		l.affiliateCounty(s.group, s.talkgroup)
	}
	if s.annex != nil {
		l.affiliateCounty(s.annex.group, s.annex.talkgroup)
		for _, g := range s.annex.guests {
			l.affiliate(&actor{user: g.id, devices: []device{l.equip(ctx, g.id, g.via, s)}, journal: &l.journal}, s.annex.group)
		}
	}
	for _, m := range s.members {
		var devices []device
		for _, via := range m.vias {
			if m.isRadio() {
				devices = append(devices, &radio{system: l.county, number: m.radio, talkgroup: s.talkgroup})
			} else {
				devices = append(devices, l.equip(ctx, m.id, via, s))
			}
		}
		a := &memberActor{actor: l.actor(m.id, devices...), member: m, board: b, hasDesks: &l.hasDesks, own: map[string][]knownAlert{}}
		if m.reserve {
			l.reserves = append(l.reserves, a)
			continue
		}
		a.learnMoves()
		l.members = append(l.members, a)
		if !m.roams {
			l.affiliate(a.actor, s.group)
		}
	}
}

// equip starts a user's app or handset. Their squad decides a handset's service.
func (l *load) equip(ctx context.Context, user, via string, s *squad) device {
	if via == events.ViaHTTP {
		app := l.app(user)
		l.listen(ctx, events.GatewayService, app.listen)
		return app
	}
	service := []string{"mcptt", "mcptt", "mcvideo", "mcdata"}[s.number%4]
	p := &phone{
		user: handset.User{ID: user, Token: l.stack.Provider.Token(user, nil), Service: service},
		path: l.paths[len(l.phones)%len(l.paths)], core: l.core,
		gateways: l.stack.Replicas(events.GatewayService), journal: &l.journal, doubt: make(chan struct{}, 1),
	}
	l.phones = append(l.phones, p)
	l.listen(ctx, events.GatewayService, p.listen)
	return p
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

func (l *load) actor(user string, devices ...device) *actor {
	a := &actor{user: user, devices: devices, journal: &l.journal, rand: rand.New(rand.NewPCG(l.seed, uint64(len(l.actors))))}
	l.actors = append(l.actors, a)
	return a
}

func (l *load) affiliate(a *actor, group string) {
	l.signOn = append(l.signOn, func(ctx context.Context) *order {
		return a.ask(ctx, checker.Request{Op: checker.Affiliate, Group: group})
	})
}

// affiliateCounty affiliates the LMR system as a whole.
func (l *load) affiliateCounty(group string, talkgroup int) {
	whole := &radio{system: l.county, talkgroup: talkgroup}
	l.affiliate(&actor{user: events.SystemID(county), devices: []device{whole}, journal: &l.journal}, group)
}

// start makes about rate requests a second, and changes the directory, for as long as more
// says. The channel is closed once that is over, and every request has ended.
func (l *load) start(ctx context.Context, rate float64, more func() bool) <-chan struct{} {
	actors := slices.DeleteFunc(slices.Clone(l.actors), func(a *actor) bool { return len(a.moves) == 0 })
	interval := time.Duration(float64(len(actors)) / rate * float64(time.Second))
	var running sync.WaitGroup
	for _, a := range actors {
		running.Go(func() { a.act(ctx, interval, more) })
	}
	running.Go(func() { l.changeDirectory(ctx, more) })
	stopped := make(chan struct{})
	go func() {
		running.Wait()
		close(stopped)
	}()
	return stopped
}

// awaitRecovery waits until every client is connected, and every request that is open now has ended.
func (l *load) awaitRecovery(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, 2*retryLimit)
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
				l.desks[s.desk].ask(ctx, knownAlert{a.ID, a.Kind, a.User, a.Group}.request(checker.Cancel))
			}
		}
	}
}

// history returns what the clients know, once they have stopped.
func (l *load) history() *checker.History {
	h := &checker.History{CancelsAny: map[string]bool{}, ReachedAs: map[string]string{}, Desks: map[string]string{}, ChangingGroups: map[string]bool{}}
	for _, s := range l.squads {
		h.CancelsAny[s.desk] = true
		if s.annex != nil {
			h.ChangingGroups[s.annex.group] = true
		}
		for _, m := range s.members {
			h.Desks[m.id] = s.desk
			if m.isRadio() {
				h.ReachedAs[m.id] = events.SystemID(county)
			}
		}
	}
	l.copyTo(h)
	return h
}
