package iwf

import (
	"cmp"
	"slices"

	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/lmrlink"
)

// A message is one request to an LMR system, in MC identities.
type message struct {
	*delivery.Notice
	// groupEnd is the other half, where one cancel ended both this alert and its group's emergency state.
	groupEnd *delivery.Notice
}

// messagesOf joins the halves of each combined cancel (TS 23.283 10.6.5.2 note 2), and keeps each group's order.
//
// A forwarded cancel stays apart from the alert's. The system may refuse the one, but is only told of the other.
func messagesOf(notices []*delivery.Notice) []message {
	var messages []message
	lastOf := map[string]int{} // by group
	for _, n := range notices {
		if i, ok := lastOf[string(n.Group)]; ok && messages[i].Request == n.Request && messages[i].groupEnd == nil {
			switch other := messages[i].Notice; {
			case other.Type == delivery.AlertCancelled && n.Type == delivery.GroupEmergencyCancelled:
				messages[i] = message{other, n}
				continue
			case other.Type == delivery.GroupEmergencyCancelled && n.Type == delivery.AlertCancelled:
				messages[i] = message{n, other}
				continue
			}
		}
		lastOf[string(n.Group)], messages = len(messages), append(messages, message{Notice: n})
	}
	return messages
}

func (m message) notices() []*delivery.Notice {
	return slices.DeleteFunc([]*delivery.Notice{m.Notice, m.groupEnd}, func(n *delivery.Notice) bool { return n == nil })
}

// kind is the adapter link's name for the message.
func (m message) kind() string {
	switch m.Type {
	case delivery.Alert:
		return lmrlink.Alert
	case delivery.AlertCancelled:
		return lmrlink.AlertCancel
	case delivery.GroupEmergency:
		return lmrlink.GroupEmergency
	}
	return lmrlink.GroupEmergencyCancel
}

// from returns whose doing the message is. Nobody's, if a time limit ended a group's emergency.
func (m message) from() string {
	switch m.Type {
	case delivery.Alert:
		return m.Alert.GetUser()
	case delivery.AlertCancelled:
		return cmp.Or(m.Alert.GetCancelledBy(), m.Alert.GetUser())
	case delivery.GroupEmergency:
		return m.Emergency.GetUser()
	case delivery.GroupEmergencyCancelled:
		return m.Emergency.GetCancelledBy()
	}
	return m.Forward.GetUser()
}

// originator returns the sender of an alert that somebody else has cancelled, or "".
func (m message) originator() string {
	if sender := m.Alert.GetUser(); m.Type == delivery.AlertCancelled && sender != m.from() {
		return sender
	}
	return ""
}
