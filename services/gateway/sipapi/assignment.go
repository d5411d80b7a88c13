package sipapi

import (
	"context"
	"sync"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
	"github.com/tocsin-mcx/tocsin/services/internal/replica"
)

// lease is how long a gateway counts as alive after it last said so.
const lease = 4 * time.Second

// assignment says which gateway serves a client that no connection ties to one.
//
// A client over UDP stays with the gateway that it registered with, which alone
// can pass its NAT. A client behind the core, or whose gateway has died, belongs
// to the owner of its user's partition. Two gateways may overlap for a moment, and
// the client then gets a MESSAGE twice.
type assignment struct {
	conn  *replica.Conn
	name  string
	alone bool
	owner *replica.Ownership
	// changed says that some client may now belong to another gateway.
	changed chan struct{}

	mu       sync.Mutex
	lastSeen map[string]time.Time
	// listening is when this gateway began to read the reports. Until a lease later, it takes no other for dead.
	listening time.Time
}

func newAssignment(e *edge.Edge, name string) *assignment {
	a := &assignment{conn: e.Conn, name: name, alone: e.Group() == "", changed: make(chan struct{}, 1), lastSeen: map[string]time.Time{}}
	a.owner = e.Conn.NewOwnership(e.Group(), events.Affiliations, func() { wake.Signal(a.changed) })
	return a
}

func (a *assignment) serves(user domain.UserID, b *events.Binding) bool {
	if !b.GetCore() && !a.alone {
		if b.GetGateway() == a.name {
			return true
		}
		a.mu.Lock()
		_, alive := a.lastSeen[b.GetGateway()]
		unsure := a.listening.IsZero() || time.Since(a.listening) < lease
		a.mu.Unlock()
		if alive || unsure {
			return false
		}
	}
	return a.owner.Owns(string(user))
}

func (a *assignment) observe(e *events.Event) {
	report, ok := e.Data.(*events.SipListenerReported)
	if !ok {
		return
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	if _, was := a.lastSeen[report.GetGateway()]; was != report.GetUp() {
		wake.Signal(a.changed)
	}
	delete(a.lastSeen, report.GetGateway())
	if report.GetUp() {
		a.lastSeen[report.GetGateway()] = time.Now()
	}
}

func (a *assignment) run(ctx context.Context) error {
	if a.alone {
		return nil
	}
	a.mu.Lock()
	a.listening = time.Now()
	a.mu.Unlock()
	defer time.AfterFunc(lease, func() { wake.Signal(a.changed) }).Stop()

	owning := make(chan error, 1)
	go func() { owning <- a.owner.Run(ctx) }()
	for {
		a.report(true)
		a.expireGateways()
		select {
		case err := <-owning:
			a.report(false)
			return err
		case <-time.After(time.Second):
		}
	}
}

func (a *assignment) report(up bool) {
	// An error needs no handling: if reports are lost, others should take over.
	a.conn.SendUntraced(&events.Event{Key: a.name, Data: &events.SipListenerReported{Gateway: a.name, Up: up}}, func(error) {})
}

func (a *assignment) expireGateways() {
	a.mu.Lock()
	defer a.mu.Unlock()
	for name, at := range a.lastSeen {
		if time.Since(at) > lease {
			delete(a.lastSeen, name)
			wake.Signal(a.changed)
		}
	}
}
