package iwf

import (
	"errors"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/auth"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/lmrlink"
)

// A Request is what an LMR system asks, in MC identities, whichever link it came by.
type Request struct {
	// Type is one of the adapter link's types of request.
	Type   string
	System *directory.System
	// User is one of the system's own, or the system as a whole.
	User domain.UserID
	// Key is the same for each repeat of the request.
	Key string
	// Expiry is that of the system's token, or zero.
	Expiry      time.Time
	TraceParent string

	Group    domain.GroupID
	Listing  edge.Listing     // of an affiliation
	Press    edge.Press       // of an alert, less its group
	Cancel   edge.Cancel      // of a cancel, less its group
	Location *events.Location // of a location report
	// AndEmergency says that an emergency call began with an alert.
	AndEmergency bool

	// Refusal is the link's own refusal of a request that is served all the same. With
	// Press.TargetError, the press goes to the desks, and is answered with this. With
	// Cancel.Unrouted, this is the answer unless there is an unrouted alert to end.
	Refusal error
	// Resolve, unless nil, may change the request or refuse it. It is called in the request's turn,
	// when the effects of the sender's earlier requests show in the edge.
	Resolve func(*Request) error
}

// A Response is the outcome of a request. For a cancel, Result is that of the part which its Type names.
type Response struct {
	edge.Result
	// AlertID names the alert that a press raised, even an unrouted one, or that a cancel ended.
	AlertID  domain.AlertID
	Warnings []string
	// Provisional says that a press got no decision, and that its alert went out by the express lane.
	Provisional bool

	Cancelled    edge.Cancelled
	Emergency    *events.GroupEmergency
	Affiliations *events.AffiliationsChanged
	TraceParent  string
}

// Refuse returns the error that denies a request for a reason.
func Refuse(reason, detail string) error {
	return &edge.Refusal{Result: events.Denied, Reason: reason, Detail: detail}
}

// ResultOf is how a system is told of an error. One that is of no known kind describes a malformed request.
func ResultOf(err error) edge.Result {
	if refusal, ok := errors.AsType[*edge.Refusal](err); ok {
		return edge.Result{Result: refusal.Result, Reason: refusal.Reason, Detail: refusal.Detail}
	}
	switch {
	case errors.Is(err, edge.ErrOverloaded), errors.Is(err, edge.ErrLimited):
		return edge.Result{Result: lmrlink.Unavailable, Reason: lmrlink.Overloaded}
	case errors.Is(err, edge.ErrOutcomeUnknown):
		return edge.Result{Result: lmrlink.Unavailable, Reason: lmrlink.OutcomeUnknown}
	case errors.Is(err, edge.ErrUnlisted):
		return edge.Result{Result: events.Denied, Reason: events.UnknownUser}
	case errors.Is(err, auth.ErrExpired):
		return edge.Result{Result: events.Denied, Reason: lmrlink.ExpiredToken, Detail: "an expired token allows only alerts and answers to them"}
	}
	return edge.Result{Result: events.Denied, Reason: lmrlink.InvalidFrame, Detail: err.Error()}
}

// ActAsSender makes a radio's cancel of its own alert come from the user who raised it, whatever
// the radio's number stands for by now. If that user is no longer the system's, it comes from the system.
func (r *Request) ActAsSender(dir *directory.Directory, a *events.Alert) {
	r.User = domain.UserOf(a)
	if dir.Actor(r.User, r.System.ID) == nil {
		r.User = SystemUser(r.System)
	}
}
