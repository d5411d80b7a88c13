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
	Groups    map[string]Group     `json:"groups"`
	Ended     map[string]time.Time `json:"ended"`
	Positions map[string]Position  `json:"positions"`
	Aliases   map[string][]string  `json:"aliases"`
}

// Group is an ad hoc group and its alert. It is kept until it has been
// removed and its initiator's own emergency state is clear.
type Group struct {
	Alert *events.Alert `json:"alert"`
	// Participants is sorted, and leaves out the initiator.
	Participants  []string `json:"participants,omitempty"`
	Communicating bool     `json:"communicating,omitempty"`
	Removed       bool     `json:"removed,omitempty"`
	// Reactions counts those that have been decided, and so gives the next its id. Reacted is when the last was.
	Reactions int       `json:"reactions,omitempty"`
	Reacted   time.Time `json:"reacted,omitzero"`
	// Trace is that of the press, cancel or end of a call that the next reaction continues.
	Trace string `json:"trace"`
}

func (g Group) active() bool { return g.Alert.GetState() == events.Active }

func (g Group) includes(user string) bool {
	return user == g.Alert.GetUser() || alerting.Among(g.Participants, user)
}

type Rules struct {
	Policy
	groups  map[string]Group
	current map[string]string // the group of each initiator's active alert
	ended   alerting.Endings  // by initiator
	atlas   *atlas
	aliases map[string][]string // those that are active, by user
	// watches is a cache, by group, of what Due has worked out. No decision depends on it.
	watches map[string]*watch
}

func NewRules(policy Policy) *Rules {
	return &Rules{
		Policy: policy, groups: map[string]Group{}, current: map[string]string{},
		atlas: newAtlas(), aliases: map[string][]string{}, watches: map[string]*watch{},
	}
}

// Subject is the initiator, whose id is the key of all that concerns their groups.
func (m *Rules) Subject(e *events.Event) string { return e.Key }

func (m *Rules) Decide(r machine.Request) proto.Message {
	switch body := r.Data.(type) {
	case *events.AlertRequested:
		return m.raise(r, body)
	case *events.CancelRequested:
		return m.cancel(m.groups[body.GetGroup()], r, body)
	case *events.TakeRequested:
		g := m.groups[body.GetGroup()]
		if !g.active() {
			return alerting.Take(nil, r, body, false)
		}
		return alerting.Take(g.Alert, r, body, g.includes(body.GetActor().GetUser()))
	case *events.ParticipantsDue:
		return m.review(m.groups[body.GetGroup()], r, body)
	case *events.AdhocGroupRemovalDue:
		return remove(m.groups[body.GetGroup()])
	}
	return nil
}

func (m *Rules) Due(now time.Time, dir *directory.Directory) []*events.Event {
	return slices.Concat(m.reviewsDue(now, dir), m.removalsDue())
}

func (m *Rules) Apply(e *events.Event) {
	switch d := e.Data.(type) {
	case *events.LocationReported:
		if from, to, ok := m.atlas.report(d, e.Appended); ok {
			m.noteMove(d.GetUser(), from, to)
		}
	case *events.AliasesChanged:
		if m.aliases[d.GetUser()] = d.GetAliases(); len(d.GetAliases()) == 0 {
			delete(m.aliases, d.GetUser())
		}
		m.noteAliases(d.GetUser())
	case *events.CommunicationChanged:
		g := m.groups[d.GetGroup()]
		if g.Communicating = d.GetOngoing(); !g.active() {
			g.Trace = e.TraceParent
		}
		m.put(g)
	default:
		if e.Source == events.AdhocService {
			m.applyOwn(e)
		}
	}
}

func (m *Rules) applyOwn(e *events.Event) {
	var g Group
	switch d := e.Data.(type) {
	case interface{ GetAlert() *events.Alert }:
		g = m.groups[d.GetAlert().GetGroup()]
		g.Alert = d.GetAlert()
	case interface{ GetGroup() string }:
		g = m.groups[d.GetGroup()]
	}
	switch d := e.Data.(type) {
	case *events.AlertRaised:
		g.Participants, g.Trace = slices.Sorted(slices.Values(d.GetParticipants())), e.TraceParent
	case *events.AlertUpdated:
		g.Trace = e.TraceParent
	case *events.ParticipantsChanged:
		g.Participants = alerting.Regroup(g.Participants, d.GetJoined(), d.GetLeft())
		m.noteReaction(&g, e, slices.Concat(d.GetJoined(), d.GetLeft()))
	case *events.AlertCancelled:
		g.Trace = e.TraceParent
		delete(m.current, g.Alert.GetUser())
		delete(m.watches, g.Alert.GetGroup())
		m.ended.Note(g.Alert.GetUser(), g.Alert.GetCancelledAt().AsTime())
	case *events.AdhocGroupRemoved:
		g.Removed, g.Participants = true, nil
	case *events.Refused:
		if d.GetUser() == "" {
			m.noteReaction(&g, e, nil)
		}
	}
	m.put(g)
}

// put stores a group, unless nothing is left of it.
func (m *Rules) put(g Group) {
	id := g.Alert.GetGroup()
	if g.Alert == nil || g.Removed && !g.Alert.GetInitiatorEmergency() {
		delete(m.groups, id)
		return
	}
	if m.groups[id] = g; g.active() {
		m.current[g.Alert.GetUser()] = id
	}
}

func (m *Rules) Snapshot() Snapshot {
	return Snapshot{
		Groups: maps.Clone(m.groups), Ended: m.ended.Snapshot(),
		Positions: maps.Clone(m.atlas.positions), Aliases: maps.Clone(m.aliases),
	}
}

func (m *Rules) Restore(s Snapshot) {
	for _, g := range s.Groups {
		m.put(g)
	}
	m.ended.Restore(s.Ended)
	for user, p := range s.Positions {
		m.atlas.put(user, p)
	}
	maps.Copy(m.aliases, s.Aliases)
}
