package groupstate

import (
	"cmp"
	"strconv"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
)

// Why an emergency state ends without a cancel. The end of a call is not among them (TS 23.283 10.6.2.3.1 note 3).
const (
	timeLimit    = "time_limit" // timer TNG2 of TS 24.379
	groupRemoved = "group_removed"
)

// removalGrace is how long a state outlives its configured group. The directory may be wrong, and about
// to be rolled back, and the end would be a false all-clear. A process that restarts counts afresh.
const removalGrace = 24 * time.Hour

// lapsesDue returns a timer for each state that has outlived its time limit or its group.
func (m *Rules) lapsesDue(now time.Time, dir *directory.Directory) []*events.Event {
	missingSince := m.missingSince
	m.missingSince = map[domain.AlertID]time.Time{}
	causeOf := func(e Emergency) string {
		if expires := e.Emergency.GetExpiresAt(); expires != nil && !now.Before(expires.AsTime()) {
			return timeLimit
		}
		if !m.removed(e, dir) {
			return ""
		}
		id := domain.IDOf(e.Emergency)
		m.missingSince[id] = cmp.Or(missingSince[id], now)
		if !isAdhoc(domain.GroupOf(e.Emergency)) && dir.Has(directory.LevelDesks) && now.Sub(m.missingSince[id]) < removalGrace {
			return ""
		}
		return groupRemoved
	}

	var due []*events.Event
	add := func(e Emergency, cause string, timer proto.Message) {
		due = append(due, &events.Event{
			// With the version, a group that comes back and is removed again gets a new reaction.
			ID:  events.DeriveID(e.Emergency.GetId(), cause, strconv.FormatInt(dir.Version(), 10)),
			Key: events.EmergencyKey(e.Emergency.GetGroup(), ""), TraceParent: e.Trace, Data: timer,
		})
	}
	for group, e := range m.emergencies {
		if cause := causeOf(e); cause != "" {
			add(e, cause, &events.GroupEmergencyEndDue{Group: string(group), EmergencyId: e.Emergency.GetId(), Cause: cause})
		}
	}
	for group, e := range m.perils {
		if cause := causeOf(e); cause != "" {
			add(e, cause, &events.GroupPerilEndDue{Group: string(group), PerilId: e.Emergency.GetId()})
		}
	}
	return due
}

// removed reports whether a state's group is gone. A replica whose directory is behind cannot tell.
func (m *Rules) removed(e Emergency, dir *directory.Directory) bool {
	group := domain.GroupOf(e.Emergency)
	if isAdhoc(group) {
		return m.removedAdhoc(group)
	}
	return dir.Group(group) == nil && dir.Version() > e.Directory
}

// lapse decides that timer. It ends only the emergency that it names, since a cancel and
// a new emergency may have reached the log before it.
func (m *Rules) lapse(r machine.Request, timer *events.GroupEmergencyEndDue) proto.Message {
	group := domain.GroupOf(timer)
	state := m.emergencies[group].Emergency
	if state == nil || state.GetId() != timer.GetEmergencyId() || timer.GetCause() == groupRemoved && !m.removed(m.emergencies[group], r.Dir) {
		return machine.NotActive()
	}
	d := ended(state, r, "", "")
	d.Emergency.Cause = timer.GetCause()
	return d
}
