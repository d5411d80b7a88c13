// Package delivery holds the values that pass between the delivery machinery and the transports.
//
// Package ledger folds the log into who still lacks what, and does no I/O. Package dispatch
// holds the connections and timers, and offers each client what the ledger says that it lacks.
package delivery

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"go.opentelemetry.io/otel/propagation"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
)

// CancelRetention is how long an end is still offered to those who have not acknowledged it.
const CancelRetention = time.Hour

// The types of notice. All but the last are also the names of stream events.
const (
	Alert                   = "alert"
	AlertCancelled          = "alert_cancelled"
	GroupEmergency          = "group_emergency"
	GroupEmergencyCancelled = "group_emergency_cancelled"
	GroupPeril              = "group_peril"
	GroupPerilCancelled     = "group_peril_cancelled"
	// AlertStatus says that an alert's Status has changed. It raises no alarm, and is not acknowledged.
	AlertStatus = "alert_status"
	// CancelForwarded asks the LMR system that defines a group to end its emergency.
	CancelForwarded = "cancel_forwarded"
)

// Notice is one revision of something that recipients must hear. All of them
// share one Notice, so its exported fields never change once it has been offered.
type Notice struct {
	Type string `json:"type"`
	// ID is the alert's, the group emergency's or the forwarded cancel's.
	ID       domain.AlertID `json:"id"`
	Revision int32          `json:"revision"`
	Group    domain.GroupID `json:"group,omitempty"`

	// Exactly one of these is set. Emergency also holds an imminent peril state: see IsPeril.
	Alert     *events.Alert           `json:"alert,omitempty"`
	Emergency *events.GroupEmergency  `json:"emergency,omitempty"`
	Forward   *events.CancelForwarded `json:"forward,omitempty"`
	// Released marks the AlertCancelled of a recipient who has left an ad hoc alert that goes on.
	Released bool `json:"released,omitempty"`
	// Redacted marks an end for someone who has lost the right to see the alert.
	// Alert or Emergency then holds only what a client needs to tell which one ended.
	Redacted bool `json:"redacted,omitempty"`
	// Withdrawn holds the LMR addresses that earlier revisions of the alert had, and this one lacks.
	Withdrawn []*events.LmrAddress `json:"withdrawn,omitempty"`
	// Supersedes names the provisional alerts whose presses the log has put into this one.
	Supersedes []domain.AlertID `json:"-"`

	// Request is the id of the request that led to this. The two notices of a
	// combined cancel share it, and reach a session together.
	Request string `json:"request"`
	// By is who made that request, if a person did.
	By *events.Actor `json:"by,omitempty"`
	// Origin is the LMR system that this came from, and that it is not echoed to.
	Origin string `json:"origin,omitempty"`
	// At and Offset place the decision in the log.
	At          time.Time `json:"at"`
	Offset      int64     `json:"offset"`
	TraceParent string    `json:"trace,omitempty"`
	// Requested is when the request was made. It is zero unless this process saw that live.
	Requested time.Time `json:"-"`

	fanOut    atomic.Pointer[string]
	degraded  atomic.Bool
	spans     atomic.Int32
	renderers sync.Map
}

// Ended reports whether the notice tells of an end.
func (n *Notice) Ended() bool {
	return n.Type == AlertCancelled || n.Type == GroupEmergencyCancelled || n.Type == GroupPerilCancelled
}

// IsPeril reports whether the notice is about a group's imminent peril state.
func (n *Notice) IsPeril() bool { return n.Type == GroupPeril || n.Type == GroupPerilCancelled }

// Key is the Kafka key of the notice's events.
func (n *Notice) Key() string { return events.EmergencyKey(string(n.Group), n.Alert.GetUser()) }

// Subject names what a receiver without alert ids takes the notice to be about: one user's emergency
// state in a group, or the group's own. At most one alert or emergency of a subject is active at a time.
func (n *Notice) Subject() string {
	switch {
	case n.Forward != nil:
		return string(n.ID)
	case n.IsPeril():
		return PerilSubject(n.Group)
	case n.Alert.GetKind() == events.KindUnrouted:
		return UnroutedSubject(domain.UserOf(n.Alert))
	}
	return SubjectOf(n.Group, domain.UserOf(n.Alert))
}

// SubjectOf returns the subject of a user's alert in a group. With no group that
// is their individual alert; with no user, the group's emergency state.
func SubjectOf(group domain.GroupID, user domain.UserID) string {
	return string(group) + " " + string(user)
}

// UnroutedSubject returns the subject of a user's unrouted alert. No group's id can collide with it, since ids are URIs.
func UnroutedSubject(user domain.UserID) string { return SubjectOf(events.KindUnrouted, user) }

// PerilSubject returns the subject of a group's imminent peril state. No user's id can collide with it either.
func PerilSubject(group domain.GroupID) string { return SubjectOf(group, "peril") }

// As returns a notice of another type about the same decision, which the caller may change before it is offered.
func (n *Notice) As(noticeType string) *Notice {
	return &Notice{
		Type: noticeType, ID: n.ID, Revision: n.Revision, Group: n.Group, Alert: n.Alert, Emergency: n.Emergency,
		Withdrawn: n.Withdrawn, Supersedes: n.Supersedes, Request: n.Request, At: n.At, Offset: n.Offset, TraceParent: n.ParentSpan(),
	}
}

// Degraded reports whether the notice went to every configured member, because the projection was unavailable.
func (n *Notice) Degraded() bool { return n.degraded.Load() }

// MarkDegraded makes Degraded true.
func (n *Notice) MarkDegraded() { n.degraded.Store(true) }

// Rendered returns what render made of the notice for a key, such as a
// dialect, so that a fan-out encodes it once.
func Rendered[T any](n *Notice, key any, render func() T) T {
	once, ok := n.renderers.Load(key)
	if !ok {
		once, _ = n.renderers.LoadOrStore(key, sync.OnceValue(render))
	}
	return once.(func() T)() //nolint:forcetypeassert // a key is used with one type
}

// Trace returns ctx within the procedure's trace.
func (n *Notice) Trace(ctx context.Context) context.Context {
	return propagation.TraceContext{}.Extract(ctx, propagation.MapCarrier{"traceparent": n.ParentSpan()})
}

// ParentSpan returns the W3C traceparent under which deliveries are traced: the fan-out's span, or else the decision's.
func (n *Notice) ParentSpan() string {
	if parent := n.fanOut.Load(); parent != nil {
		return *parent
	}
	return n.TraceParent
}

// SetFanOutSpan records the traceparent of this process's fan-out.
func (n *Notice) SetFanOutSpan(traceParent string) { n.fanOut.Store(&traceParent) }

// CountSpan counts one more span about the notice, and returns the total.
func (n *Notice) CountSpan() int32 { return n.spans.Add(1) }
