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
//
// A gateway that is behind must not be one of the two: it would send an alert whose end the client has had from the other.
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
	// hearingSince is since when its own reports have been coming back. Without those, another's silence says little.
	hearingSince time.Time
	// caughtUpAt is when it was last found caught up. After a gap in that it serves nobody until resumeAt.
	caughtUpAt, resumeAt time.Time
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
	// noUsers is for a gateway that is stale.
	noUsers
	// allUsers is for when the group cannot replace a gateway that has died, or give a newcomer the users that others have given up.
	allUsers
)

const (
	// unclaimedSeconds outlasts the moment after a stall of the log in which only some gateways' reports have come.
	unclaimedSeconds = 3
	// rebalanceTime is ample for a working group to replace a dead member.
	rebalanceTime = 30 * time.Second
	// missedAfter is how long a report or a check that is due each second may fail to come.
	missedAfter = 3 * time.Second
	// resumeAfter lets a gateway that was frozen or cut off learn which clients have gone to others meanwhile.
	resumeAfter = 1500 * time.Millisecond
)

func newAssignment(e *edge.Edge, name string) *assignment {
	a := &assignment{conn: e.Conn, name: name, alone: e.Group() == "", changed: make(chan struct{}, 1), lastSeen: map[string]time.Time{}}
	a.caughtUp, a.departed = e.CaughtUp, map[string]time.Time{}
	a.owner = e.Conn.NewOwnership(e.Group(), events.Affiliations, func() { wake.Signal(a.changed) })
	return a
}

func (a *assignment) serves(user domain.UserID, b *events.Binding) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.staleAt(time.Now()) {
		return false
	}
	if !b.GetCore() && !a.alone {
		if b.GetGateway() == a.name {
			return true
		}
		_, alive := a.lastSeen[b.GetGateway()]
		if alive || a.listening.IsZero() || time.Since(a.listening) < lease {
			return false
		}
	}
	return a.reach == allUsers || a.owner.Owns(string(user))
}

// stale reports whether this gateway must not send to a client that another may be serving.
// It goes by the clock, so that it holds from the moment that a frozen process wakes.
func (a *assignment) stale() bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.staleAt(time.Now())
}

func (a *assignment) staleAt(now time.Time) bool {
	return !a.caughtUpAt.IsZero() && now.Sub(a.caughtUpAt) >= missedAfter || now.Before(a.resumeAt)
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
	a.listening, a.caughtUpAt = time.Now(), time.Now()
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
	if time.Since(a.lastSeen[a.name]) > missedAfter || a.staleAt(time.Now()) {
		a.hearingSince = time.Now()
	}
	for name, at := range a.lastSeen {
		if silence := time.Since(at); silence > rebalanceTime || silence > lease && (name == a.name || time.Since(a.hearingSince) > lease) {
			delete(a.lastSeen, name)
			a.departed[name] = time.Now()
			wake.Signal(a.changed)
		}
	}
}

// reviewReach is called once a second.
func (a *assignment) reviewReach() {
	adrift, caughtUp, assigned := a.owner.Adrift(), a.caughtUp(), a.owner.OwnsAny()
	a.mu.Lock()
	defer a.mu.Unlock()
	if !adrift {
		maps.DeleteFunc(a.departed, func(_ string, at time.Time) bool { return time.Since(at) > rebalanceTime })
	}
	_, hearsItself := a.lastSeen[a.name]
	a.unclaimed++
	if !adrift || assigned && (!hearsItself || len(a.departed) == 0) {
		a.unclaimed = 0
	}
	now, next := time.Now(), ownUsers
	if caughtUp && now.Sub(a.caughtUpAt) >= missedAfter {
		a.resumeAt = now.Add(resumeAfter)
	}
	if caughtUp {
		a.caughtUpAt = now
	}
	switch {
	case a.staleAt(now):
		next = noUsers
	case a.unclaimed >= unclaimedSeconds:
		next = allUsers
	}
	if next != a.reach {
		a.reach = next
		wake.Signal(a.changed)
	}
}
