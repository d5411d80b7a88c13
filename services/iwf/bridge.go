// Package iwf is the bridge to land mobile radio systems (TS 23.283).
//
// A system is linked by an adapter, which speaks in radio and talkgroup numbers over a
// WebSocket, or by an outside IWF, which speaks SIP. Each is a transport that converts
// identities. Behind them, one set of procedures serves the system's requests (serve.go)
// and one outbox sends it what it is owed (outbox.go). The bridge decides nothing and
// keeps nothing that is not in the log, so any replica can take over any link.
package iwf

import (
	"context"
	"errors"
	"sync"
	"time"

	"go.opentelemetry.io/otel"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/auth"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
)

const scope = "github.com/tocsin-mcx/tocsin/services/iwf"

var tracer = otel.Tracer(scope)

// checkEvery is how often a link is checked against the directory and the log.
const checkEvery = 500 * time.Millisecond

// Why a link ends, or cannot begin. An adapter is told in these words.
var (
	errStopping   = errors.New("this bridge is stopping")
	errOutOfTouch = errors.New("this bridge cannot read the log")
	errDisplaced  = errors.New("the system has a newer connection")
	errRemoved    = errors.New("the directory no longer has this link")
	errExpired    = errors.New("the token has expired")
	errSilent     = errors.New("the system does not answer")
	errFrozen     = errors.New("this bridge stood still, and has not read what came meanwhile")
	errBehind     = errors.New("the system has fallen too far behind")
)

// Bridge holds one replica's links.
type Bridge struct {
	edge     *edge.Edge
	verifier auth.Verifier
	lanes    lanes
	metrics  *metrics
	running  sync.WaitGroup // links

	mu       sync.Mutex
	links    map[string]*link // by system
	stopping bool
	// holders is the newest link of each system, on any replica, as the log has it.
	holders map[string]holder
}

type holder struct {
	link     string
	reported time.Time
}

// New returns a bridge without links.
func New(e *edge.Edge, verifier auth.Verifier) *Bridge {
	b := &Bridge{edge: e, verifier: verifier, metrics: newMetrics(), links: map[string]*link{}, holders: map[string]holder{}}
	e.Observe(b.observe)
	return b
}

// Run watches the links until ctx ends. It then answers the requests in progress, and closes the links.
func (b *Bridge) Run(ctx context.Context) error {
	defer b.metrics.observe(b.edge)()
	for wake.After(ctx, checkEvery) {
		links := b.held(false)
		b.edge.StandAside(len(links) == 0)
		for _, l := range links {
			if err := b.check(l); err != nil {
				l.end(err)
			}
		}
	}
	b.lanes.drain()
	for _, l := range b.held(true) {
		l.end(errStopping)
	}
	b.running.Wait()
	return nil
}

// check says why a link must end, or returns nil.
func (b *Bridge) check(l *link) error {
	switch now := b.edge.Directory.Current().System(l.system.ID); {
	case now == nil || now.Link != l.system.Link || now.Address != l.system.Address:
		return errRemoved
	case !b.edge.InTouch():
		return errOutOfTouch // or the system would take silence for calm
	}
	return nil
}

// held returns the links. With stop, there will be no others.
func (b *Bridge) held(stop bool) (links []*link) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.stopping = b.stopping || stop
	for _, l := range b.links {
		links = append(links, l)
	}
	return links
}

// vacant reports whether a system has no link, here or on a replica that is alive.
func (b *Bridge) vacant(system string) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.links[system] == nil && b.edge.Conn.Now().Sub(b.holders[system].reported) > takeOverAfter
}

// observe follows who holds each link, and ends one here once another replica has a newer.
func (b *Bridge) observe(e *events.Event) {
	report, ok := e.Data.(*events.LinkReported)
	if !ok {
		return
	}
	system, id := report.GetLmrSystem(), report.GetConnection()
	b.mu.Lock()
	defer b.mu.Unlock()
	if report.GetUp() {
		b.holders[system] = holder{id, e.Appended}
	} else if b.holders[system].link == id {
		delete(b.holders, system)
	}
	if l := b.links[system]; report.GetUp() && l != nil && id > l.id {
		l.end(errDisplaced)
	}
}
