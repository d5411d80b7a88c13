package alerting

import (
	"slices"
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
		g = dir.GroupFor(u, u.EmergencyGroup)
		if g != nil && g.Test {
			g = nil
		}
	}
	if g != nil && g.EscalateAfter > 0 {
		targets := without(dir.Listable(g.Agency, g.EscalateTo), []domain.UserID{u.ID})
		if a.GetKind() != events.KindGroup {
			targets = dir.Listable(u.Agency, targets) // the group may be another agency's, and the alert is not
		}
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
		to = Fitting(a.GetEscalatedTo(), without(tier, slices.Concat(told, domain.Users(a.GetEscalatedTo()))))
		if len(to) > 0 {
			return to, tierTime
		}
	}
	return nil, 0
}

func without(users, drop []domain.UserID) []domain.UserID {
	return Regroup(users, nil, drop)
}

// resumesAt returns when an untaken alert whose timer has stopped must go on after all, because the directory now has
// somebody for it. Either it had nobody before, or it was wrong while the timer ran out, and has been put right.
func resumesAt(a *events.Alert, dir *directory.Directory) (at time.Time, resumes bool) {
	if a == nil || Holder(a) != "" || a.GetEscalateAt() != nil || !dir.Has(directory.LevelDesks) {
		return at, false
	}
	to, after := nextEscalation(a, dir)
	needsDesk := a.GetUnheardAt() != nil || a.GetKind() == events.KindUnrouted || a.GetKind() == events.KindAdhoc
	if needsDesk && !hasDispatcher(a, dir) {
		return at, len(to) > 0 // at once
	}
	return a.GetRaisedAt().AsTime().Add(after), len(to) > 0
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
	// A timer that a directory has restarted counts under any later version too, or steady provisioning would put it off for ever.
	at, resumed := resumesAt(old, r.Dir)
	current := old.GetEscalateAt() != nil && (!r.Dir.Has(directory.LevelDesks) || r.ID == escalationID(old, r.Dir))
	restarted := resumed && (r.ID == escalationID(old, r.Dir) || !r.Made.Before(at))
	if old.GetId() != timer.GetAlertId() || !current && !restarted {
		return machine.NotActive()
	}
	a := proto.CloneOf(old)
	a.EscalateAt = nil
	// Nobody is left if the directory has changed since the timer was set. The decision then only stops the timer: see resumesAt.
	if to, _ := nextEscalation(a, r.Dir); len(to) > 0 {
		a.EscalatedTo, a.EscalatedAt = append(a.EscalatedTo, domain.Strings(to)...), timestamppb.New(r.Made)
	}
	EnsureAnswer(a, r)
	return &events.AlertEscalated{Alert: a}
}

// keyOf returns the record key of the events about an alert.
func keyOf(a *events.Alert) string { return events.EmergencyKey(a.GetGroup(), a.GetUser()) }

// instant spells a time for a derived id.
func instant(t *timestamppb.Timestamp) string { return strconv.FormatInt(t.AsTime().UnixNano(), 10) }
