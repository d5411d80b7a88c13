package httpapi

import (
	"encoding/json"
	"fmt"

	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
)

// sharedEvent keys the encoding of a notice that all plain streams share. A notice that is replayed later may have grown an old position.
type sharedEvent struct{ stale bool }

// render returns a notice as a server-sent event, or nothing if the user may no longer see it.
func (st *stream) render(n *delivery.Notice) []byte {
	if n.Type == delivery.AlertStatus || st.session.Watch && n.Alert != nil && !n.Released && !n.Redacted {
		// These also say how far delivery has got, which differs from one user to the next.
		e := st.gateway.Edge
		status, err := e.Hub.Status(n.ID, e.Directory.Current().User(st.session.User))
		if err == nil {
			status.Alert = n.Alert
			if edge.Expired(st.session.Expiry) {
				status = withoutParticipants(status)
			}
			return encodeEvent(n.Type, alertOf(status))
		}
		if n.Type == delivery.AlertStatus {
			return nil
		}
	}
	key := sharedEvent{domain.StalePosition(n.Alert.GetLocation(), positionsJudgedAt(n.Alert))}
	return delivery.Rendered(n, key, func() []byte { return encodeEvent(n.Type, eventData(n)) })
}

func eventData(n *delivery.Notice) any {
	switch a := n.Alert; {
	case a == nil:
		emergency := groupEmergencyOf(n.Emergency)
		emergency.Redacted = n.Redacted
		return emergency
	case n.Redacted:
		return redactedAlert{a.GetId(), n.Revision, a.GetKind(), a.GetState(), a.GetUser(), a.GetGroup(), n.Released, true}
	}
	a := alertOf(delivery.Status{Alert: n.Alert, Degraded: n.Degraded(), Supersedes: n.Supersedes})
	a.Released = n.Released
	return a
}

// withoutParticipants returns a status that names no recipient, for a stream that has outlasted its token.
func withoutParticipants(s delivery.Status) delivery.Status {
	s.Participants, s.LeftOut = nil, nil
	if s.Progress != nil {
		counts := *s.Progress
		counts.Unacknowledged = nil
		s.Progress = &counts
	}
	return s
}

func encodeEvent(name string, data any) []byte {
	text, _ := json.Marshal(data) // plain data; and JSON has no raw line break with which to end the event
	return fmt.Appendf(nil, "event: %s\ndata: %s\n\n", name, text)
}
