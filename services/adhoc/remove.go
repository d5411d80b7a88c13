package adhoc

import (
	"strconv"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
)

// removable is TS 23.280 10.10.3.3.2 note 4: the alert has been cancelled, and no communication is going on.
func (g Group) removable() bool {
	return g.Alert.GetState() == events.Cancelled && !g.Communicating && !g.Removed
}

// removalDue returns the reaction to a group's being removable, or nil.
func removalDue(g Group) *events.Event {
	if !g.removable() {
		return nil
	}
	return g.reaction(&events.AdhocGroupRemovalDue{Group: g.Alert.GetGroup(), AlertId: g.Alert.GetId()})
}

// remove decides that reaction. A call may have begun since it was written.
func remove(g Group) proto.Message {
	if !g.removable() {
		return machine.NotActive()
	}
	return &events.AdhocGroupRemoved{Group: g.Alert.GetGroup(), AlertId: g.Alert.GetId()}
}

// reaction returns the group's next reaction. Every replica gives it the same id, so one is pending at a time.
func (g Group) reaction(body proto.Message) *events.Event {
	return &events.Event{
		ID:  events.DeriveID(g.Alert.GetId(), events.TypeOf(body).Name, strconv.Itoa(g.Reactions)),
		Key: g.Alert.GetUser(), TraceParent: g.Trace, Data: body,
	}
}
