package iwf

import (
	"cmp"
	"slices"

	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/lmrlink"
)

// A Message is one request to an LMR system, in MC identities.
type Message struct {
	*delivery.Notice
	// GroupEnd is the other half, where one cancel ended both this alert and its group's emergency state.
	GroupEnd *delivery.Notice
}

// MessagesOf joins the halves of each combined cancel (TS 23.283 10.6.5.2 note 2), and keeps each group's order.
//
// A forwarded cancel stays apart from the alert's. The system may refuse the one, but is only told of the other.
func MessagesOf(notices []*delivery.Notice) []Message {
	var messages []Message
	lastOf := map[domain.GroupID]int{} // by group
	for _, n := range notices {
		if i, ok := lastOf[n.Group]; ok && messages[i].Request == n.Request && messages[i].GroupEnd == nil {
			switch other := messages[i].Notice; {
			case other.Type == delivery.AlertCancelled && n.Type == delivery.GroupEmergencyCancelled:
				messages[i] = Message{other, n}
				continue
			case other.Type == delivery.GroupEmergencyCancelled && n.Type == delivery.AlertCancelled:
				messages[i] = Message{n, other}
				continue
			}
		}
		lastOf[n.Group] = len(messages)
		messages = append(messages, Message{Notice: n})
	}
	return messages
}

// Notices returns the message's one or two halves.
func (m Message) Notices() []*delivery.Notice {
	return slices.DeleteFunc([]*delivery.Notice{m.Notice, m.GroupEnd}, func(n *delivery.Notice) bool { return n == nil })
}

// FrameType is the adapter link's name for the message.
func (m Message) FrameType() string {
	switch m.Type {
	case delivery.Alert:
		return lmrlink.Alert
	case delivery.AlertCancelled:
		return lmrlink.AlertCancel
	case delivery.GroupEmergency:
		return lmrlink.GroupEmergency
	case delivery.GroupPeril:
		return lmrlink.GroupPeril
	case delivery.GroupPerilCancelled:
		return lmrlink.GroupPerilCancel
	}
	return lmrlink.GroupEmergencyCancel
}

// From returns the user whose action the message reports. It is empty if a group's emergency ended without a cancel.
func (m Message) From() domain.UserID {
	switch m.Type {
	case delivery.Alert:
		return domain.UserOf(m.Alert)
	case delivery.AlertCancelled:
		return domain.UserID(cmp.Or(m.Alert.GetCancelledBy(), m.Alert.GetUser()))
	case delivery.GroupEmergency, delivery.GroupPeril:
		return domain.UserOf(m.Emergency)
	case delivery.GroupEmergencyCancelled, delivery.GroupPerilCancelled:
		return domain.UserID(m.Emergency.GetCancelledBy())
	}
	return domain.UserOf(m.Forward)
}

// Originator returns the sender of an alert that somebody else has cancelled, or "".
func (m Message) Originator() domain.UserID {
	if sender := domain.UserOf(m.Alert); m.Type == delivery.AlertCancelled && sender != m.From() {
		return sender
	}
	return ""
}
