package edge

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/go-kit/kit/ratelimit"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
)

// After these errors the request may yet be decided. A retry with the same key is safe.
var (
	ErrOutcomeUnknown = errors.New("the outcome is unknown")
	// ErrStale comes from an edge whose view is stale.
	ErrStale = fmt.Errorf("%w: this gateway cannot read the log", ErrOutcomeUnknown)
	// ErrBehind is about an alert that is active in the log, and not yet in the hub, which alone knows its recipients.
	ErrBehind = fmt.Errorf("%w: this gateway is behind the log", ErrOutcomeUnknown)
)

// After these errors the request was not made.
var (
	ErrOverloaded   = errors.New("too many requests are in progress")
	ErrLimited      = ratelimit.ErrLimited
	ErrUnlisted     = errors.New("the token's user is not in the directory")
	ErrUnknownAlert = errors.New("there is no such alert")
)

// Refusal is a decision against a request.
type Refusal struct {
	// Result is events.Denied, NotActive or NotSupported.
	Result, Reason string
	// Detail is the cause in words, where the code is not enough.
	Detail string
	Unrouted
}

// Unrouted is what became of a press that was refused for its target. It is empty for any other error.
type Unrouted struct {
	// AlertID is the unrouted alert that the sender's desks were sent. It is also empty if that was not decided in time.
	AlertID domain.AlertID
	// Warnings has events.NoDesk if nobody answers for the sender.
	Warnings []string
}

// Code is the reason, or the result where that says it all.
func (r *Refusal) Code() string { return cmp.Or(r.Reason, r.Result) }

func (r *Refusal) Error() string { return "refused: " + r.Code() }

// Deny returns the refusal for a reason.
func Deny(reason string) *Refusal { return &Refusal{Result: events.Denied, Reason: reason} }

// errLevel refuses what a process of an older release, which is still running, would not understand.
func errLevel() *Refusal {
	return &Refusal{Result: events.NotSupported, Reason: events.NotSupported, Detail: "That is turned off until every process runs a release that knows it."}
}

// InvalidError is a request that cannot be made as it stands.
type InvalidError struct {
	Field, Problem string
	Unrouted
}

func (e *InvalidError) Error() string { return e.Field + ": " + e.Problem }

// checkID normalises an id, which may be absent.
func checkID[ID ~string](field string, id *ID) error {
	*id = ID(events.NormalizeID(string(*id)))
	if *id == "" {
		return nil
	}
	if err := events.CheckID(string(*id)); err != nil {
		return &InvalidError{Field: field, Problem: err.Error()}
	}
	return nil
}

// HubError turns an error of the delivery hub into the one that a caller gets.
func HubError(err error) error {
	switch {
	case errors.Is(err, delivery.ErrUnknown):
		return ErrUnknownAlert
	case errors.Is(err, delivery.ErrHidden):
		return Deny(events.NotAuthorized)
	case errors.Is(err, delivery.ErrRevision):
		return &InvalidError{Field: "revision", Problem: err.Error()}
	}
	return err
}
