package sipapi

import (
	"context"
	"sync"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
	"github.com/tocsin-mcx/tocsin/services/internal/replica"
)

// lease is how long a gateway counts as alive after it last said so.
const lease = 4 * time.Second

// duty says which gateway serves a client that no connection ties to one.
//
// A client over UDP stays with the gateway that it registered with, which alone
// can pass its NAT. A client behind the core, or whose gateway has died, belongs
// to the owner of its user's partition. Two gateways may overlap for a moment, and
// the client then gets a MESSAGE twice.
type duty struct {
	conn  *replica.Conn
	name  string
	alone bool
	owner *replica.Ownership
	// changed says that some client may have changed hands.
	changed chan struct{}

	mu    sync.Mutex
	heard map[string]time.Time
	// listening is when this gateway began to. Until a lease later, silence means nothing.
	listening time.Time
}

func newDuty(e *edge.Edge, name string) *duty {
	d := &duty{conn: e.Conn, name: name, alone: e.Group() == "", changed: make(chan struct{}, 1), heard: map[string]time.Time{}}
	d.owner = e.Conn.NewOwnership(e.Group(), events.Affiliations, func() { wake.Signal(d.changed) })
	return d
}

func (d *duty) serves(user string, b *events.Binding) bool {
	if !b.GetCore() && !d.alone {
		if b.GetGateway() == d.name {
			return true
		}
		d.mu.Lock()
		_, alive := d.heard[b.GetGateway()]
		unsure := d.listening.IsZero() || time.Since(d.listening) < lease
		d.mu.Unlock()
		if alive || unsure {
			return false
		}
	}
	return d.owner.Owns(user)
}

func (d *duty) observe(e *events.Event) {
	report, ok := e.Data.(*events.SipListenerReported)
	if !ok {
		return
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if _, was := d.heard[report.GetGateway()]; was != report.GetUp() {
		wake.Signal(d.changed)
	}
	if delete(d.heard, report.GetGateway()); report.GetUp() {
		d.heard[report.GetGateway()] = time.Now()
	}
}

func (d *duty) run(ctx context.Context) error {
	if d.alone {
		return nil
	}
	d.mu.Lock()
	d.listening = time.Now()
	d.mu.Unlock()
	defer time.AfterFunc(lease, func() { wake.Signal(d.changed) }).Stop()

	owning := make(chan error, 1)
	go func() { owning <- d.owner.Run(ctx) }()
	for {
		d.report(true)
		d.forgetSilent()
		select {
		case err := <-owning:
			d.report(false)
			return err
		case <-time.After(time.Second):
		}
	}
}

func (d *duty) report(up bool) {
	// A lost report is a silence, which is what it should be.
	d.conn.SendUntraced(&events.Event{Key: d.name, Data: &events.SipListenerReported{Gateway: d.name, Up: up}}, func(error) {})
}

func (d *duty) forgetSilent() {
	d.mu.Lock()
	defer d.mu.Unlock()
	for name, at := range d.heard {
		if time.Since(at) > lease {
			delete(d.heard, name)
			wake.Signal(d.changed)
		}
	}
}
