package groupstate

import (
	"strconv"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/eventlog"
)

// Why an emergency state ends without a cancel. The end of a call is not among them (TS 23.283 10.6.2.3.1 note 3).
const (
	timeLimit    = "time_limit" // timer TNG2 of TS 24.379
	groupRemoved = "group_removed"
)

// lapsesDue returns a timer for each emergency that has outlived its time limit or its group.
func (m *machine) lapsesDue(now time.Time, dir *directory.Directory) []*events.Event {
	var due []*events.Event
	for group, e := range m.emergencies {
		var cause string
		switch expires := e.Emergency.GetExpiresAt(); {
		case expires != nil && !now.Before(expires.AsTime()):
			cause = timeLimit
		case m.removed(group, dir):
			cause = groupRemoved
		default:
			continue
		}
		due = append(due, &events.Event{
			// With the version, a group that comes back and is removed again gets a new reaction.
			ID:  events.DeriveID(e.Emergency.GetId(), cause, strconv.FormatInt(dir.Version(), 10)),
			Key: events.EmergencyKey(group, ""), TraceParent: e.Trace,
			Data: &events.GroupEmergencyEndDue{Group: group, EmergencyId: e.Emergency.GetId(), Cause: cause},
		})
	}
	return due
}

// removed reports whether a group in emergency is gone. A replica whose directory is behind cannot tell.
func (m *machine) removed(group string, dir *directory.Directory) bool {
	if isAdhoc(group) {
		return m.removedAdhoc(group)
	}
	return dir.Group(group) == nil && dir.Version() > m.emergencies[group].Directory
}

// lapse decides that timer. A cancel, and a new emergency, may have reached the log before it.
func (m *machine) lapse(r eventlog.Request, timer *events.GroupEmergencyEndDue) proto.Message {
	state := m.emergencies[timer.GetGroup()].Emergency
	if state == nil || state.GetId() != timer.GetEmergencyId() || timer.GetCause() == groupRemoved && !m.removed(timer.GetGroup(), r.Dir) {
		return eventlog.NotActive()
	}
	d := ended(state, r, "", "")
	d.Emergency.Cause = timer.GetCause()
	return d
}
