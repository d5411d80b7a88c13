package alerting

import (
	"strconv"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
)

// tierTime is how long one tier of desks has to take an alert before it goes to the next.
const tierTime = time.Minute

// nextEscalation returns whom an untaken alert goes to next, and after how long:
//
//   - A group alert follows its group's `escalate`, and stops there.
//   - An ad hoc or unrouted alert has no configured group, so it first follows that of its sender's emergency group.
//   - Otherwise it goes to the nearest tier of desks in which somebody does not have it yet.
func nextEscalation(a *events.Alert, dir *directory.Directory) (to []domain.UserID, after time.Duration) {
	g := dir.Group(domain.GroupOf(a))
	if !dir.Has(directory.LevelDesks) {
		if g == nil {
			return nil, 0
		}
		return g.EscalateTo, g.EscalateAfter
	}
	u := sender(a, dir)
	if a.GetKind() == events.KindAdhoc || a.GetKind() == events.KindUnrouted {
		g = dir.Group(u.EmergencyGroup)
		if g != nil && g.Test {
			g = nil
		}
	}
	if g != nil && g.EscalateAfter > 0 {
		targets := without(g.EscalateTo, []domain.UserID{u.ID})
		to = without(targets, domain.Users(a.GetEscalatedTo()))
		if len(to) > 0 || len(targets) > 0 && a.GetKind() == events.KindGroup {
			return to, g.EscalateAfter
		}
	}
	if a.GetTest() {
		return nil, 0
	}
	told := reached(a, dir)
	for tier := range dir.DeskTiers(u) {
		to = Fitting(a.GetEscalatedTo(), without(tier, told))
		if len(to) > 0 {
			return to, tierTime
		}
	}
	return nil, 0
}

func without(users, drop []domain.UserID) []domain.UserID {
	return Regroup(users, nil, drop)
}

// escalationDue returns the timer of an alert that nobody has taken in time, or nil.
func escalationDue(a *events.Alert, now time.Time, dir *directory.Directory) *events.Event {
	overdue := a.GetEscalateAt() != nil && !now.Before(a.GetEscalateAt().AsTime())
	if !overdue && !deskFound(a, dir) {
		return nil
	}
	return &events.Event{
		ID: escalationID(a, dir), Key: keyOf(a),
		Data: &events.EscalationDue{Group: a.GetGroup(), AlertUser: a.GetUser(), AlertId: a.GetId()},
	}
}

// deskFound reports whether an alert that needs a desk has no dispatcher and no timer, and the directory now has a desk for it.
// Either there was none before, or those that it went to have left.
func deskFound(a *events.Alert, dir *directory.Directory) bool {
	needed := a.GetUnheardAt() != nil || a.GetKind() == events.KindUnrouted || a.GetKind() == events.KindAdhoc
	if !needed || Holder(a) != "" || a.GetEscalateAt() != nil || hasDispatcher(a, dir) {
		return false
	}
	to, _ := nextEscalation(a, dir)
	return len(to) > 0
}

// escalationID differs for each time that the timer is set. The first release sets it once, and all its replicas must agree on the id.
func escalationID(a *events.Alert, dir *directory.Directory) string {
	switch {
	case !dir.Has(directory.LevelDesks):
		return events.DeriveID(a.GetId(), "escalate")
	case a.GetEscalateAt() == nil:
		return events.DeriveID(a.GetId(), "desk found", strconv.FormatInt(dir.Version(), 10))
	}
	return events.DeriveID(a.GetId(), "escalate", instant(a.GetEscalateAt()))
}

// Escalate decides that timer. A take, its release or a cancel may have reached the log before it.
func Escalate(old *events.Alert, r machine.Request, timer *events.EscalationDue) proto.Message {
	running := old.GetEscalateAt() != nil || deskFound(old, r.Dir)
	current := !r.Dir.Has(directory.LevelDesks) || r.ID == escalationID(old, r.Dir)
	if old.GetId() != timer.GetAlertId() || !running || !current {
		return machine.NotActive()
	}
	a := proto.CloneOf(old)
	a.EscalateAt = nil
	// Nobody is left if the directory has changed since the timer was set. The decision then only stops the timer.
	if to, _ := nextEscalation(a, r.Dir); len(to) > 0 {
		a.EscalatedTo, a.EscalatedAt = append(a.EscalatedTo, domain.Strings(to)...), timestamppb.New(r.Made)
	}
	EnsureAnswer(a, r)
	return &events.AlertEscalated{Alert: a}
}

// Timers returns the timers and reactions that an active alert calls for. They continue the given trace.
// addressed says that the alert's holder is a participant of an ad hoc alert.
func Timers(a *events.Alert, trace string, now time.Time, dir *directory.Directory, addressed bool) (due []*events.Event) {
	for _, e := range [...]*events.Event{escalationDue(a, now, dir), lapseDue(a, dir, addressed)} {
		if e != nil {
			e.TraceParent = trace
			due = append(due, e)
		}
	}
	return due
}

// keyOf returns the record key of the events about an alert.
func keyOf(a *events.Alert) string { return events.EmergencyKey(a.GetGroup(), a.GetUser()) }

// instant spells a time for a derived id.
func instant(t *timestamppb.Timestamp) string { return strconv.FormatInt(t.AsTime().UnixNano(), 10) }
