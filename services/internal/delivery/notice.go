package delivery

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/replica"
)

// The types of notice. The first five are also the names of stream events.
const (
	Alert                   = "alert"
	AlertCancelled          = "alert_cancelled"
	GroupEmergency          = "group_emergency"
	GroupEmergencyCancelled = "group_emergency_cancelled"
	// AlertStatus tells a watcher that an alert was taken, escalated, sent or acknowledged.
	AlertStatus = "alert_status"
	// CancelForwarded asks the LMR system that defines a group to end its emergency.
	CancelForwarded = "cancel_forwarded"
)

// Notice is one revision of something that recipients must hear. It is shared among them, and never changes.
type Notice struct {
	Type string `json:"type"`
	// ID is the alert's, the group emergency's or the forwarded cancel's.
	ID       string `json:"id"`
	Revision int32  `json:"revision"`
	Group    string `json:"group,omitempty"`

	// One of these is set.
	Alert     *events.Alert           `json:"alert,omitempty"`
	Emergency *events.GroupEmergency  `json:"emergency,omitempty"`
	Forward   *events.CancelForwarded `json:"forward,omitempty"`
	// Released marks the AlertCancelled of a participant who has left an ad hoc alert that goes on.
	Released bool `json:"released,omitempty"`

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

	pressed   time.Time // when the request was made; zero unless this process saw it live
	fanOut    atomic.Pointer[string]
	degraded  atomic.Bool
	spans     atomic.Int32
	renderers sync.Map
}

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
	return replica.TraceOf(ctx, &events.Event{TraceParent: n.traceParent()})
}

func (n *Notice) traceParent() string {
	if parent := n.fanOut.Load(); parent != nil {
		return *parent
	}
	return n.TraceParent
}

// Ended reports whether the notice tells of an end.
func (n *Notice) Ended() bool { return n.Type == AlertCancelled || n.Type == GroupEmergencyCancelled }

// Degraded reports whether the notice went to every configured member, for want of the projection.
func (n *Notice) Degraded() bool { return n.degraded.Load() }

// key is the key of the notice's events.
func (n *Notice) key() string { return events.EmergencyKey(n.Group, n.Alert.GetUser()) }

// Subject names what a receiver without ids takes the notice to be about:
// one user's emergency state in a group, or the group's own.
func (n *Notice) Subject() string {
	if n.Forward != nil {
		return n.ID
	}
	return n.Group + " " + n.Alert.GetUser()
}

// as returns a notice of another type about the same decision.
func (n *Notice) as(noticeType string) *Notice {
	return &Notice{
		Type: noticeType, ID: n.ID, Revision: n.Revision, Group: n.Group, Alert: n.Alert,
		Request: n.Request, At: n.At, Offset: n.Offset, TraceParent: n.traceParent(),
	}
}

// release returns what a participant who leaves at this revision is told.
func (n *Notice) release() *Notice {
	r := n.as(AlertCancelled)
	r.Released, r.Alert = true, proto.CloneOf(n.Alert)
	r.Alert.State = events.Cancelled
	return r
}
