// Package adhoc decides ad hoc group emergency alerts (TS 23.280 10.10.3), which are also the
// railway emergency alerts of FRMCS. It makes a group of whoever meets an alert's criteria,
// keeps it true to them while the alert lasts, and removes it afterwards.
package adhoc

import (
	"maps"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/alerting"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
)

// Policy is the operator's choices. Every replica needs the same.
type Policy struct {
	// Disabled answers presses and cancels with not_supported (10.10.3.3.2 step 3).
	Disabled bool
	// PositionMaxAge is the age past which a position brings nobody into an alert.
	PositionMaxAge time.Duration
	// ReleaseAfter is the age past which a position keeps nobody in one. Zero means never.
	ReleaseAfter time.Duration
}

// Snapshot is the service's state.
type Snapshot struct {
	Groups    map[domain.GroupID]Group   `json:"groups"`
	Ended     map[string]time.Time       `json:"ended"`
	Positions map[domain.UserID]Position `json:"positions"`
	Aliases   map[domain.UserID][]string `json:"aliases"`
}

// Group is an ad hoc group and its alert. It is kept until it has been
// removed and its initiator's own emergency state is clear.
type Group struct {
	Alert *events.Alert `json:"alert"`
	// Participants is sorted, and leaves out the initiator.
	Participants  []domain.UserID `json:"participants,omitempty"`
	Communicating bool            `json:"communicating,omitempty"`
	Removed       bool            `json:"removed,omitempty"`
	// Aimed is when the latest press or change of criteria was decided.
	Aimed time.Time `json:"aimed,omitzero"`
	// Reactions counts those that have been decided, and so gives the next its id. Reacted is when the last was.
	Reactions int       `json:"reactions,omitempty"`
	Reacted   time.Time `json:"reacted,omitzero"`
	// Trace is that of the press, cancel or end of a call that the next reaction continues.
	Trace string `json:"trace"`
}

func (g Group) active() bool { return g.Alert.GetState() == events.Active }

// activeAlert returns the alert, or nil once it has ended.
func (g Group) activeAlert() *events.Alert {
	if !g.active() {
		return nil
	}
	return g.Alert
}

func (g Group) includes(user domain.UserID) bool {
	return user == domain.UserOf(g.Alert) || alerting.Among(g.Participants, user)
}

// Rules is the service's state machine. It reads the emergency, affiliation and location topics.
type Rules struct {
	Policy
	groups      map[domain.GroupID]Group
	byInitiator map[domain.UserID][]domain.GroupID // the groups of the active alerts, sorted, and so the oldest first
	ended       alerting.Endings                   // by initiator, and by endingKey
	positions   *positionIndex
	aliases     map[domain.UserID][]string // those that are active

	// These are caches, and are not in the snapshot. No decision depends on what they hold.
	watches map[domain.GroupID]*watch
	areas   areaIndex
	timers  alerting.Timers
}

// NewRules returns the state of an empty log.
func NewRules(policy Policy) *Rules {
	return &Rules{
		Policy: policy, groups: map[domain.GroupID]Group{}, byInitiator: map[domain.UserID][]domain.GroupID{},
		positions: newPositionIndex(), aliases: map[domain.UserID][]string{}, watches: map[domain.GroupID]*watch{},
	}
}

func (m *Rules) activeOf(initiator domain.UserID) (active []Group) {
	for _, id := range m.byInitiator[initiator] {
		active = append(active, m.groups[id])
	}
	return active
}

// groupOf returns the group that an event names, which is zero if there is none.
func (m *Rules) groupOf(body proto.Message) Group {
	if named, ok := body.(interface{ GetGroup() string }); ok {
		return m.groups[domain.GroupOf(named)]
	}
	return Group{}
}

// Subject is the initiator, whose id is the key of all that concerns their groups.
func (m *Rules) Subject(e *events.Event) string { return e.Key }

// Decide implements machine.Machine.
func (m *Rules) Decide(r machine.Request) proto.Message {
	g := m.groupOf(r.Data)
	switch body := r.Data.(type) {
	case *events.AlertRequested:
		return m.raise(r, body)
	case *events.CriteriaRequested:
		return m.replace(g, r, body)
	case *events.CancelRequested:
		return m.cancel(g, r, body)
	case *events.TakeRequested:
		return alerting.Take(g.activeAlert(), r, body, g.includes(domain.UserOf(body.GetActor())))
	case *events.TakeReleaseRequested:
		return alerting.Release(g.activeAlert(), r, body)
	case *events.TakeLapseDue:
		return alerting.Lapse(g.activeAlert(), r, body, g.includes(alerting.Holder(g.Alert)))
	case *events.UnheardDue:
		return alerting.Unheard(g.activeAlert(), r, body)
	case *events.EscalationDue:
		return alerting.Escalate(g.activeAlert(), r, body)
	case *events.ParticipantsDue:
		return m.review(g, r, body)
	case *events.InitiatorClearDue:
		return clearInitiator(g)
	case *events.AdhocGroupRemovalDue:
		return remove(g)
	}
	return nil
}

// Due returns the reviews and timers of the active alerts, and what is left to do for the ended ones.
func (m *Rules) Due(now time.Time, dir *directory.Directory) []*events.Event {
	m.areas.in(dir) // here, so that no press waits for a new directory's geometry
	var due []*events.Event
	budget := judgements
	for _, g := range m.groups {
		if g.active() {
			due = append(due, m.reviewDue(g, now, dir, &budget))
			due = append(due, m.timers.Due(g.Alert, g.Trace, now, dir, g.includes(alerting.Holder(g.Alert)))...)
		} else {
			due = append(due, removalDue(g), clearDue(g, now, dir))
		}
	}
	return slices.DeleteFunc(due, func(e *events.Event) bool { return e == nil })
}

// Apply implements machine.View.
func (m *Rules) Apply(e *events.Event) {
	switch d := e.Data.(type) {
	case *events.LocationReported:
		if from, to, ok := m.positions.report(d, e.Appended); ok {
			m.noteMove(domain.UserOf(d), from, to)
		}
	case *events.AliasesChanged:
		user := domain.UserOf(d)
		m.aliases[user] = d.GetAliases()
		if len(d.GetAliases()) == 0 {
			delete(m.aliases, user)
		}
		m.noteAliases(user)
	case *events.CommunicationChanged:
		g := m.groupOf(d)
		g.Communicating = d.GetOngoing()
		if !g.active() {
			g.Trace = e.TraceParent
		}
		m.put(g)
	default:
		if e.Source == events.AdhocService && len(e.For) == 0 {
			m.applyDecision(e)
		}
	}
}

func (m *Rules) applyDecision(e *events.Event) {
	g := m.groupOf(e.Data)
	if d, ok := e.Data.(interface{ GetAlert() *events.Alert }); ok {
		g = m.groupOf(d.GetAlert())
		g.Alert = d.GetAlert()
	}
	switch d := e.Data.(type) {
	case *events.AlertRaised:
		g.Participants, g.Aimed, g.Trace = alerting.Regroup(nil, domain.Users(d.GetParticipants()), nil), e.Appended, e.TraceParent
	case *events.AlertUpdated:
		g.Aimed, g.Trace = e.Appended, e.TraceParent
	case *events.ParticipantsChanged:
		g.Participants = alerting.Regroup(g.Participants, domain.Users(d.GetJoined()), domain.Users(d.GetLeft()))
		m.noteReaction(&g, e, slices.Concat(d.GetJoined(), d.GetLeft()))
	case *events.AlertCancelled:
		g.Trace = e.TraceParent
		m.noteEnd(g.Alert, alerting.EndedAt(e, g.Alert))
	case *events.AdhocGroupRemoved:
		g.Removed, g.Participants = true, nil
	case *events.Refused:
		if d.GetUser() == "" {
			m.noteReaction(&g, e, nil)
		}
	}
	m.put(g)
}

func (m *Rules) noteEnd(a *events.Alert, at time.Time) {
	initiator, group := domain.UserOf(a), domain.GroupOf(a)
	m.byInitiator[initiator] = alerting.Regroup(m.byInitiator[initiator], nil, []domain.GroupID{group})
	if len(m.byInitiator[initiator]) == 0 {
		delete(m.byInitiator, initiator)
	}
	delete(m.watches, group)
	m.ended.Note(string(initiator), at)
	for _, c := range setsOf(a) {
		m.ended.Note(endingKey(initiator, c), at)
	}
}

// put stores a group, unless nothing is left of it.
func (m *Rules) put(g Group) {
	id, initiator := domain.GroupOf(g.Alert), domain.UserOf(g.Alert)
	if g.Alert == nil || g.Removed && !g.Alert.GetInitiatorEmergency() {
		delete(m.groups, id)
		return
	}
	m.groups[id] = g
	if g.active() {
		m.byInitiator[initiator] = alerting.Regroup(m.byInitiator[initiator], []domain.GroupID{id}, nil)
	}
}

// Snapshot implements machine.View.
func (m *Rules) Snapshot() Snapshot {
	return Snapshot{
		Groups: maps.Clone(m.groups), Ended: m.ended.Snapshot(),
		Positions: maps.Clone(m.positions.of), Aliases: maps.Clone(m.aliases),
	}
}

// Restore implements machine.View.
func (m *Rules) Restore(s Snapshot) {
	for _, g := range s.Groups {
		m.put(g)
	}
	m.ended.Restore(s.Ended)
	for user, p := range s.Positions {
		m.positions.put(user, p)
	}
	maps.Copy(m.aliases, s.Aliases)
}
