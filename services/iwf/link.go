package iwf

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery/dispatch"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
)

const (
	// A transport pings its system every PingEvery, and ends the link after MaxSilence without a sign of life.
	PingEvery  = 5 * time.Second
	MaxSilence = 15 * time.Second

	// reportEvery lets a link miss two reports before it counts as down.
	reportEvery = edge.LinkLease / 3
	// takeOverAfter is how long a link's holder may be silent before another replica calls an outside IWF.
	takeOverAfter = reportEvery * 3 / 2
)

// A Transport carries a link's messages.
type Transport interface {
	// Send sends each exchange's message in order, for the first time or again, and does not wait for
	// answers. It is called on one goroutine, with an empty batch after Link.Wake. An error ends the link.
	Send(batch []*Exchange) error
	// Close tells the system, where it can, why the link has ended.
	Close(cause error)
}

// A Link is one period of contact with an LMR system. Nobody knows what the system has forgotten
// since its last link, so each new one is sent everything that is active.
type Link struct {
	// ID names the link in the log. A newer link has a greater one, on any replica.
	ID string

	service *Service
	// system is the directory's entry when the link began.
	system  *directory.System
	session *dispatch.Session
	expiry  atomic.Pointer[time.Time]
	ctx     context.Context
	end     context.CancelCauseFunc
	wake    chan struct{}
}

// NewLink returns a link, which the caller must Run. expiry is its token's, or zero if it needs none.
func (s *Service) NewLink(system *directory.System, expiry time.Time) *Link {
	now := s.Edge.Conn.Now()
	l := &Link{ID: fmt.Sprintf("%016x-%.8s", now.UnixNano(), rand.Text()), service: s, system: system, wake: make(chan struct{}, 1)}
	l.expiry.Store(&expiry)
	l.ctx, l.end = context.WithCancelCause(context.Background())
	l.session = s.Edge.Hub.Attach(dispatch.Receiver{
		Address: delivery.Address{User: SystemUser(system), Via: events.ViaLMR, Expiry: expiry},
		Since:   now, Wake: l.Wake,
	})
	return l
}

// SystemUser is the id under which a system acts as a whole: for all its radios, or as its own console.
func SystemUser(system *directory.System) domain.UserID {
	return domain.UserID(events.SystemID(system.ID))
}

// System returns the system's current entry in the directory, or its last known one.
func (l *Link) System() *directory.System {
	return cmp.Or(l.service.Edge.Directory.Current().System(l.system.ID), l.system)
}

// Context ends when the link does.
func (l *Link) Context() context.Context { return l.ctx }

// End ends the link. It does not block, and only the first cause counts.
func (l *Link) End(cause error) { l.end(cause) }

// Wake has Transport.Send called soon. It does not block.
func (l *Link) Wake() { wake.Signal(l.wake) }

// Expiry returns when the link's token expires, or zero. The link outlasts it by the edge's grace.
func (l *Link) Expiry() time.Time { return *l.expiry.Load() }

// Renew takes the expiry of a newer token.
func (l *Link) Renew(expiry time.Time) {
	if expiry.After(l.Expiry()) {
		l.expiry.Store(&expiry)
	}
}

// Active returns the active alerts and group emergencies that are addressed to the system, in log order.
func (l *Link) Active() []*delivery.Notice { return l.session.Active() }

// Repeat has active notices sent again, until the system acknowledges them anew.
func (l *Link) Repeat(notices ...*delivery.Notice) { l.session.Repeat(notices...) }

// Run makes l its system's link in place of any other, and delivers through a
// transport until it ends. The transport is closed before it returns.
func (l *Link) Run(t Transport) {
	if !l.service.register(l) {
		l.End(ErrStopping)
		l.session.Close()
		t.Close(ErrStopping)
		return
	}
	defer l.service.unregister(l)
	log := l.service.Edge.Log.With("system", l.system.ID, "link", l.system.Link, "connection", l.ID)
	log.Info("an LMR link is up")

	var tasks sync.WaitGroup
	tasks.Go(l.keepReporting)
	tasks.Go(l.signOn)
	newOutbox(l).run(t)
	l.session.Close()

	cause := context.Cause(l.ctx)
	if errors.Is(cause, ErrStopping) || errors.Is(cause, ErrDisplaced) {
		log.Info("an LMR link has ended", "cause", cause)
	} else {
		log.Warn("an LMR link is down", "cause", cause)
	}
	t.Close(cause)
	tasks.Wait()
}

// keepReporting tells gateways and other replicas of the link. A lost report is made up for by the next, or by the lease.
func (l *Link) keepReporting() {
	report := func(up bool) {
		body := &events.LinkReported{LmrSystem: l.system.ID, Connection: l.ID, Up: up}
		l.service.Edge.Conn.SendUntraced(&events.Event{Key: events.SystemID(l.system.ID), Data: body}, func(error) {})
	}
	report(true)
	for wake.After(l.ctx, reportEvery) {
		report(true)
	}
	report(false)
}

// untilDecided repeats a request, which must have a retry key, until it is decided or the link ends. It returns the last error.
func (l *Link) untilDecided(ask func() error) error {
	for {
		if err := ask(); !undecided(err) || !wake.After(l.ctx, time.Second) {
			return err
		}
	}
}

func undecided(err error) bool {
	return errors.Is(err, edge.ErrOutcomeUnknown) || errors.Is(err, edge.ErrOverloaded) || errors.Is(err, edge.ErrLimited)
}

func caller(system *directory.System, user domain.UserID, key string, expiry time.Time) edge.Caller {
	return edge.Caller{Actor: &events.Actor{User: string(user), Via: events.ViaLMR, LmrSystem: system.ID}, Key: key, Expiry: expiry}
}
