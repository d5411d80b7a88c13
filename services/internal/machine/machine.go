// Package machine is the core of every service, with no I/O: requests, queues, duplicates and timers.
//
// A service's rules implement [Machine], and a [Core] runs them. The core folds every partition of its
// inputs, and keeps the undecided requests of each subject in a queue. It decides only the head of a
// queue, and changes state only when it reads a decision back. The first decision in the log wins and
// later ones are dropped, so any replica may decide at any time. Package replica connects a Core to Kafka.
package machine

import (
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// Window is how long a request may take to reach the log, and how long after
// a request its retry key is sure to be remembered.
const Window = 5 * time.Minute

// View is state folded from the log. Its methods are never called at the same time.
type View[S any] interface {
	// Apply is the only thing that changes state. It gets every event of the
	// inputs once, of whichever service, less the decisions that lost.
	Apply(e *events.Event)
	// Snapshot returns the state, to be written as JSON while Apply goes on. So it
	// shares nothing that Apply changes in place.
	Snapshot() S
	// Restore takes over a snapshot, before the first Apply.
	Restore(S)
}

// Machine is a service's rules. None of its methods does I/O or reads a clock.
type Machine[S any] interface {
	View[S]
	// Subject names the state that a request is about. The requests of one subject are
	// decided one after another, and a decision may rely on no other subject's staying as it is.
	Subject(request *events.Event) string
	// Decide returns the body of the one decision on a request, and changes nothing.
	// It returns nil for a request that is not this service's kind.
	Decide(r Request) proto.Message
	// Due returns the timers and reactions that the state calls for now. Each is a
	// request with a derived ID, a Key and Data, and is returned until its decision
	// makes it needless. The runtime writes it once.
	Due(now time.Time, dir *directory.Directory) []*events.Event
}

// Request is what a decision may depend on, beside the state.
type Request struct {
	*events.Event
	// Made is when the user acted. For a request that reached the log promptly it is
	// the append time, so that log order counts, and not the gateways' clocks.
	Made time.Time
	// Dir is the directory, no older than the writer's, at no lower a feature level.
	Dir *directory.Directory

	// AlertID is the id for an alert that the request begins, if it proposed one.
	AlertID string
	// ProvisionalAt is when the express lane carried a press's alert. It is zero if it did not, or this replica has not seen that.
	ProvisionalAt time.Time
}

// Late reports whether the request was held up on its way to the log, so that others may have overtaken it.
func (r Request) Late() bool { return r.Made.Before(r.Appended) }

// Actor returns the directory's entry for whoever asked, or nil.
func (r Request) Actor() *directory.User {
	a := ActorOf(r.Data)
	return r.Dir.Actor(domain.UserOf(a), a.GetLmrSystem())
}

// Deny refuses a request for a reason.
func Deny(reason string) *events.Refused {
	return &events.Refused{Result: events.Denied, Reason: reason}
}

// NotActive refuses a request about something that has ended, or never began.
func NotActive() *events.Refused { return &events.Refused{Result: events.NotActive} }

// NotSupported refuses a request for something that this system does not do.
func NotSupported() *events.Refused {
	return &events.Refused{Result: events.NotSupported, Reason: events.NotSupported}
}

// ActorOf returns who made a request, or nil for a timer or a reaction.
func ActorOf(body proto.Message) *events.Actor {
	if b, ok := body.(interface{ GetActor() *events.Actor }); ok {
		return b.GetActor()
	}
	return nil
}

// describe copies to a refusal who asked for what, so that it can be read without its request.
func describe(refusal *events.Refused, request proto.Message) {
	refusal.User = ActorOf(request).GetUser()
	if b, ok := request.(interface{ GetGroup() string }); ok {
		refusal.Group = b.GetGroup()
	}
	if refusal.GetAlertId() == "" {
		refusal.AlertId = alertIDOf(request)
	}
}
