package sipapi

import (
	"context"
	"maps"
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
// the client then gets a MESSAGE twice. So they may while the consumer group is away: see reach.
type assignment struct {
	conn  *replica.Conn
	name  string
	alone bool
	owner *replica.Ownership
	// caughtUp reports whether this gateway knows which alerts are active.
	caughtUp func() bool
	// changed says that some client may now belong to another gateway.
	changed chan struct{}

	mu       sync.Mutex
	lastSeen map[string]time.Time
	// listening is when this gateway began to read the reports. Until a lease later, it takes no other for dead.
	listening time.Time
	// departed is when each gateway that the group may not have replaced yet was found dead.
	departed map[string]time.Time
	reach    reach
	// unclaimed counts the seconds for which some users may have had no gateway.
	unclaimed int
}

// reach is whom a gateway serves, of the users that are shared out by partition.
type reach int

const (
	// ownUsers are those of its last assignment.
	ownUsers reach = iota
	// noUsers is for a gateway that has lost both the group and the log. Another has its
	// users, and it would go on sending them alerts that may have ended.
	noUsers
	// allUsers is for when the group cannot replace a gateway that has died, or tell one that has restarted which users were its own.
	allUsers
)

const (
	// unclaimedSeconds outlasts the moment after a stall of the log in which only some gateways' reports have come.
	unclaimedSeconds = 3
	// rebalanceTime is ample for a working group to replace a dead member.
	rebalanceTime = 30 * time.Second
)

func newAssignment(e *edge.Edge, name string) *assignment {
	a := &assignment{conn: e.Conn, name: name, alone: e.Group() == "", changed: make(chan struct{}, 1), lastSeen: map[string]time.Time{}}
	a.caughtUp, a.departed = e.CaughtUp, map[string]time.Time{}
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
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.reach == allUsers || a.reach == ownUsers && a.owner.Owns(string(user))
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
		delete(a.departed, report.GetGateway())
	} else {
		a.departed[report.GetGateway()] = time.Now()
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
		a.reviewReach()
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
			a.departed[name] = time.Now()
			wake.Signal(a.changed)
		}
	}
}

// reviewReach is called once a second.
func (a *assignment) reviewReach() {
	adrift, caughtUp, assigned := a.owner.Adrift(), a.caughtUp(), false
	select {
	case <-a.owner.Joined():
		assigned = true
	default:
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	if !adrift {
		maps.DeleteFunc(a.departed, func(_ string, at time.Time) bool { return time.Since(at) > rebalanceTime })
	}
	// While its own reports do not come either, another's silence says nothing.
	_, hearsItself := a.lastSeen[a.name]
	a.unclaimed++
	if !adrift || assigned && (!hearsItself || len(a.departed) == 0) {
		a.unclaimed = 0
	}
	now := ownUsers
	switch {
	case adrift && !caughtUp:
		now = noUsers
	case a.unclaimed >= unclaimedSeconds:
		now = allUsers
	}
	if now != a.reach {
		a.reach = now
		wake.Signal(a.changed)
	}
}
