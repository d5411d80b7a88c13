package edge

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"golang.org/x/time/rate"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
)

// Overload slows decisions as an outage does, and copies must not double it. These are how many presses a
// second one process copies to the express lane for each agency. Stuck buttons use up only the second.
const (
	firstCopiesPerSecond   = 200
	furtherCopiesPerSecond = 20
	copyBurstSeconds       = 5
)

// ProvisionalError is ErrOutcomeUnknown for a press whose alert has gone out by the express lane.
type ProvisionalError struct {
	// Alert is as its recipients have it. It is an unrouted one if the press is about to be refused for its target.
	Alert *events.Alert
}

func (e *ProvisionalError) Error() string {
	if e.Alert.GetKind() == events.KindUnrouted {
		return "the alert went out provisionally, to the desks only, and is not yet in the log"
	}
	return "the alert went out provisionally, and is not yet in the log"
}

func (e *ProvisionalError) Unwrap() error { return ErrOutcomeUnknown }

// copyLimits holds the token buckets for copies. The zero value is ready.
type copyLimits struct {
	mu      sync.Mutex
	buckets map[copyKind]*rate.Limiter
}

type copyKind struct {
	agency  string
	further bool
}

func (l *copyLimits) allow(kind copyKind) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.buckets == nil {
		l.buckets = map[copyKind]*rate.Limiter{}
	}
	if l.buckets[kind] == nil {
		perSecond := firstCopiesPerSecond
		if kind.further {
			perSecond = furtherCopiesPerSecond
		}
		l.buckets[kind] = rate.NewLimiter(rate.Limit(perSecond), copyBurstSeconds*perSecond)
	}
	return l.buckets[kind].Allow()
}

// submitPress is submit for a press, which takes the express lane too if its decision is slow.
func (e *Edge) submitPress(ctx context.Context, c Caller, request *events.Event, press *events.AlertRequested) (map[string]decision, error) {
	abandon := e.replica.Expedite(ctx, request, press, func() bool {
		agency, _ := e.AgencyOf(c)
		return e.copies.allow(copyKind{string(agency), e.hasAlert(press)})
	})
	decisions, err := e.submit(ctx, request)
	switch {
	case err == nil:
	case !errors.Is(err, ErrOutcomeUnknown):
		abandon() // it was not made
	default:
		if a := e.Hub.Provisional(e.replica.Carrier(request)); a != nil {
			return nil, &ProvisionalError{a}
		}
	}
	return decisions, err
}

// hasAlert reports whether a press would go into an alert that is active, provisionally or in the log.
func (e *Edge) hasAlert(press *events.AlertRequested) bool {
	if e.Hub.Alert(domain.AlertID(press.GetProposedId())).GetState() == events.Active {
		return true
	}
	n := e.Hub.Current(domain.GroupOf(press), domain.UserOf(press.GetActor()))
	return press.GetGroup() != "" && n != nil && !n.Ended()
}

// followProvisional keeps a request from reaching the log before the provisional alert that it may be
// about. It would be answered that the alert is not active, while its recipients are in alarm.
func (e *Edge) followProvisional(ctx context.Context, request *events.Event) error {
	if events.TypeOf(request.Data).Topics[0] != events.Emergency {
		return nil
	}
	e.replica.RelayAhead(request.Key)

	// An unrouted alert begins with a reaction, which no write here can get ahead of.
	about, ok := request.Data.(interface {
		GetGroup() string
		GetAlertUser() string
	})
	confirmed := func() bool {
		n := e.Hub.Unrouted(domain.UserID(about.GetAlertUser()))
		return n == nil || n.Ended() || !n.Alert.GetProvisional()
	}
	if !ok || about.GetGroup() != "" || confirmed() {
		return nil
	}
	request.Time = e.Conn.Now()
	if e.replica.Await(ctx, confirmed) != nil {
		return fmt.Errorf("%w: the alert is not yet in the log", ErrOutcomeUnknown)
	}
	return nil
}

// ApplyProvisional implements machine.ProvisionalView.
func (v *view) ApplyProvisional(e *events.Event) { v.edge.Hub.ApplyProvisional(e) }

// Settle implements machine.ProvisionalView.
func (v *view) Settle(pressID string) { v.edge.Hub.Settle(pressID) }
