package iwf

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
)

const (
	// reportEvery lets a link miss two reports before it counts as down.
	reportEvery = edge.LinkLease / 3
	// takeOverAfter is how long a holder may be silent before another replica calls an outside IWF.
	takeOverAfter = reportEvery * 3 / 2
	// signOnAtOnce leaves most of the edge's room for affiliations to the radios' own.
	signOnAtOnce = 32
)

// A link is one spell of contact with an LMR system.
type link struct {
	*Bridge
	// system is the directory's entry when the link began.
	system *directory.System
	// id names the link in the log. A newer link has a greater one, on any replica.
	id  string
	ctx context.Context
	end context.CancelCauseFunc
	// wake has the outbox flush.
	wake chan struct{}
}

func (b *Bridge) newLink(system *directory.System) *link {
	l := &link{Bridge: b, system: system, id: fmt.Sprintf("%016x-%.8s", b.edge.Conn.Now().UnixNano(), rand.Text()), wake: make(chan struct{}, 1)}
	l.ctx, l.end = context.WithCancelCause(context.Background())
	return l
}

// run makes l its system's link in place of any other, and delivers through a
// transport until it ends. The transport is closed before it returns.
func (l *link) run(t transport) {
	if !l.register() {
		t.close(errStopping)
		return
	}
	defer l.unregister()
	log := l.edge.Log.With("system", l.system.ID, "link", l.system.Link, "connection", l.id)
	log.Info("an LMR link is up")

	var tasks errgroup.Group
	tasks.Go(func() error { l.keepReporting(); return nil })
	tasks.Go(func() error { l.signOn(); return nil })
	newOutbox(l, t).run()

	cause := context.Cause(l.ctx)
	if errors.Is(cause, errStopping) || errors.Is(cause, errDisplaced) {
		log.Info("an LMR link has ended", "cause", cause)
	} else {
		log.Warn("an LMR link is down", "cause", cause)
	}
	t.close(cause)
	_ = tasks.Wait()
}

func (l *link) register() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.stopping {
		l.end(errStopping)
		return false
	}
	if old := l.links[l.system.ID]; old != nil {
		old.end(errDisplaced)
	}
	l.links[l.system.ID] = l
	l.running.Add(1)
	return true
}

func (l *link) unregister() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.links[l.system.ID] == l {
		delete(l.links, l.system.ID)
	}
	l.running.Done()
}

// expireAt ends the link when its token runs out.
func (l *link) expireAt(expiry time.Time) {
	timer := time.AfterFunc(time.Until(expiry), func() { l.end(errExpired) })
	context.AfterFunc(l.ctx, func() { timer.Stop() })
}

// keepReporting tells gateways and other bridges of the link. A report that is lost is made up for by the next, or by the lease.
func (l *link) keepReporting() {
	report := func(up bool) {
		body := &events.LinkReported{LmrSystem: l.system.ID, Connection: l.id, Up: up}
		l.edge.Conn.SendUntraced(&events.Event{Key: events.SystemID(l.system.ID), Data: body}, func(error) {})
	}
	for up := true; up; up = wake.After(l.ctx, reportEvery) {
		report(true)
	}
	report(false)
}

// signOn makes the configured affiliations of the users who are homed on the system.
// They have no client of their own to sign on with, so the link does it for them.
func (l *link) signOn() {
	var users errgroup.Group
	users.SetLimit(signOnAtOnce)
	for u := range l.edge.Directory.Current().Users() {
		if l.ctx.Err() != nil {
			break
		}
		if u.Home != l.system.ID || len(u.Affiliations) == 0 {
			continue
		}
		users.Go(func() error {
			persist(l.ctx, func() error {
				_, err := l.edge.SignOn.Call(l.ctx, caller(l.system.ID, string(u.ID), l.id), edge.None{})
				return err
			})
			return nil
		})
	}
	_ = users.Wait()
}

// persist makes a request, which must have a retry key, until it is decided. It reports false if ctx ends first.
func persist(ctx context.Context, ask func() error) bool {
	for undecided(ask()) {
		if !wake.After(ctx, time.Second) {
			return false
		}
	}
	return true
}

func undecided(err error) bool {
	return errors.Is(err, edge.ErrOutcomeUnknown) || errors.Is(err, edge.ErrOverloaded) || errors.Is(err, edge.ErrLimited)
}

func caller(system, user, key string) edge.Caller {
	return edge.Caller{Actor: &events.Actor{User: user, Via: events.ViaLMR, LmrSystem: system}, Key: key}
}
