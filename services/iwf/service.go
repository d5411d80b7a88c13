// Package iwf is the interworking function for land mobile radio (LMR) systems (TS 23.283).
//
// It holds what both kinds of link share: the procedures that serve a system's requests
// (serve.go), and the outbox that sends a system what it has yet to hear (outbox.go). Package
// adapter links a radio gateway, in radio and talkgroup numbers over a WebSocket. Package sip
// links an outside IWF. The iwf decides nothing, and all that must outlast a link is in the
// log, so any replica can take over any link.
package iwf

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"go.opentelemetry.io/otel"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/auth"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/inorder"
)

const scope = "github.com/tocsin-mcx/tocsin/services/iwf"

var tracer = otel.Tracer(scope)

// checkEvery is how often a link is checked against the directory, its token and the log.
const checkEvery = 500 * time.Millisecond

// Why a link ends, or cannot begin. A radio gateway is told in these words.
var (
	ErrStopping  = errors.New("this iwf replica is stopping")
	ErrStale     = errors.New("this iwf replica cannot read the log")
	ErrDisplaced = errors.New("the system has a newer connection")
	ErrRemoved   = errors.New("the directory no longer has this link")
	ErrExpired   = errors.New("the token has expired")
	ErrSilent    = errors.New("the system does not answer")
	ErrBehind    = errors.New("the system has fallen too far behind")
)

// Service is one replica of the iwf. It holds at most one link for each system.
type Service struct {
	Edge     *edge.Edge
	Verifier auth.Verifier

	order   inorder.Sequencer[string]
	metrics *metrics
	running sync.WaitGroup // links

	mu       sync.Mutex
	links    map[string]*Link // by system
	stopping bool
	// holders is the newest link of each system, on any replica, as the log has it.
	holders map[string]holder
}

type holder struct {
	link     string
	reported time.Time
}

// New returns a replica without links.
func New(e *edge.Edge, verifier auth.Verifier) *Service {
	s := &Service{Edge: e, Verifier: verifier, metrics: newMetrics(), links: map[string]*Link{}, holders: map[string]holder{}}
	e.Observe(s.trackHolders)
	return s
}

// Run watches the links until ctx ends. It then answers the requests in progress, and closes the links.
func (s *Service) Run(ctx context.Context) error {
	defer s.metrics.observe(s.Edge)()
	for wake.After(ctx, checkEvery) {
		links := s.openLinks()
		s.Edge.YieldToOthers(len(links) == 0)
		for _, l := range links {
			if err := s.check(l); err != nil {
				l.End(err)
			}
		}
	}
	s.order.Drain()
	s.mu.Lock()
	s.stopping = true
	s.mu.Unlock()
	for _, l := range s.openLinks() {
		l.End(ErrStopping)
	}
	s.running.Wait()
	return nil
}

// check says why a link must end, or returns nil.
func (s *Service) check(l *Link) error {
	entry, expiry := s.Edge.Directory.Current().System(l.system.ID), l.Expiry()
	switch {
	case entry == nil || entry.Link != l.system.Link || entry.Address != l.system.Address:
		return ErrRemoved
	case !expiry.IsZero() && !time.Now().Before(s.Edge.SessionEnd(expiry)):
		return ErrExpired
	case !s.Edge.CaughtUp():
		return ErrStale // on an open link, the system would assume that there are no alerts
	}
	return nil
}

func (s *Service) openLinks() []*Link {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Collect(maps.Values(s.links))
}

// Unlinked reports whether a system has no link, here or on another live replica.
func (s *Service) Unlinked(system string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.links[system] == nil && s.Edge.Conn.Now().Sub(s.holders[system].reported) > takeOverAfter
}

// trackHolders follows who holds each link, and ends one here once another replica has a newer one.
func (s *Service) trackHolders(e *events.Event) {
	report, ok := e.Data.(*events.LinkReported)
	if !ok {
		return
	}
	system, id := report.GetLmrSystem(), report.GetConnection()
	s.mu.Lock()
	defer s.mu.Unlock()
	if report.GetUp() {
		s.holders[system] = holder{id, e.Appended}
	} else if s.holders[system].link == id {
		delete(s.holders, system)
	}
	if l := s.links[system]; report.GetUp() && l != nil && id > l.ID {
		l.End(ErrDisplaced)
	}
}

// register makes l its system's link in place of any other. It fails once the replica is stopping.
func (s *Service) register(l *Link) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.stopping {
		return false
	}
	if old := s.links[l.system.ID]; old != nil {
		old.End(ErrDisplaced)
	}
	s.links[l.system.ID] = l
	s.running.Add(1)
	return true
}

func (s *Service) unregister(l *Link) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.links[l.system.ID] == l {
		delete(s.links, l.system.ID)
	}
	s.running.Done()
}
