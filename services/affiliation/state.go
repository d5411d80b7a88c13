// Package affiliation decides who is affiliated to which group, which functional aliases are
// active and how SIP clients are reached, and keeps each user's last position. It does no I/O:
// package projector runs it, and writes its state to Redis.
package affiliation

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
)

// Snapshot is the service's state.
type Snapshot struct {
	// Users and Positions have one entry for each partition of their topics.
	Users     []Partition[*User]            `json:"users"`
	Positions []Partition[*events.Location] `json:"places"`
	Pending   map[string]Reaction           `json:"owed"`
}

// Partition is what one partition of a topic says of its users.
type Partition[T any] struct {
	// Next is the offset after the last event that the projection must reach.
	Next int64               `json:"next"`
	ByID map[domain.UserID]T `json:"by_id"`
}

func (p Partition[T]) clone() Partition[T] { return Partition[T]{p.Next, maps.Clone(p.ByID)} }

// User is one user's state. It is replaced and never changed, so that a snapshot can share it.
type User struct {
	Affiliations []*events.Affiliation  `json:"affiliations,omitempty"`
	Aliases      []string               `json:"aliases,omitempty"`
	AliasHolders []*events.AliasHolders `json:"alias_holders,omitempty"`
	Bindings     []*events.Binding      `json:"bindings,omitempty"`
	// Reacted is, for each group, the offset after the last alert event that was reacted to.
	Reacted map[domain.GroupID]int64 `json:"reacted,omitempty"`
}

// Groups returns the groups to which the user is affiliated.
func (u User) Groups() (groups []domain.GroupID) {
	for _, a := range u.Affiliations {
		groups = append(groups, domain.GroupOf(a))
	}
	return groups
}

// Rules is the service's machine.Machine.
type Rules struct {
	users     []Partition[*User]
	positions []Partition[*events.Location]
	// swept is when each partition of positions was last searched for expired ones, in log time.
	swept []time.Time
	// pending holds the reactions that await their decision, by reactionKey.
	pending map[string]Reaction
	// interned holds one affiliation for each group and kind, shared by all whose own says no more.
	interned map[[2]string]*events.Affiliation
}

// NewRules returns the state before any event.
func NewRules(partitions int) *Rules {
	m := &Rules{
		swept:   make([]time.Time, partitions),
		pending: map[string]Reaction{}, interned: map[[2]string]*events.Affiliation{},
	}
	for range partitions {
		m.users = append(m.users, Partition[*User]{ByID: map[domain.UserID]*User{}})
		m.positions = append(m.positions, Partition[*events.Location]{ByID: map[domain.UserID]*events.Location{}})
	}
	return m
}

// User returns a user's state, which is empty for one who has none.
func (m *Rules) User(id domain.UserID) User {
	if u := m.users[events.PartitionOf(string(id), len(m.users))].ByID[id]; u != nil {
		return *u
	}
	return User{}
}

// Users returns one partition's users, to be read only and before the next Apply.
func (m *Rules) Users(partition int32) Partition[*User] { return m.users[partition] }

// Positions returns one partition's positions, to be read only and before the next Apply.
func (m *Rules) Positions(partition int32) Partition[*events.Location] { return m.positions[partition] }

// Subject is the user.
func (m *Rules) Subject(e *events.Event) string { return e.Key }

// Decide passes a request to its rule. Users speak only for themselves.
func (m *Rules) Decide(r machine.Request) proto.Message {
	id := domain.UserID(r.Key)
	u := m.User(id)
	if due, ok := r.Data.(*events.ImplicitAffiliationDue); ok {
		return react(id, u, due)
	}
	by := r.Actor()
	if by == nil || by.ID != id {
		return machine.Deny(events.UnknownUser)
	}
	switch body := r.Data.(type) {
	case *events.AffiliationRequested:
		return affiliate(u, by, r, body)
	case *events.AliasRequested:
		return activate(u, by, r, body)
	case *events.BindingRequested:
		return bind(u, by, r, body)
	}
	return nil
}

// Apply folds one event into the state.
func (m *Rules) Apply(e *events.Event) {
	switch {
	case e.Topic == events.Emergency:
		m.noteAlert(e)
	case e.Topic == events.Locations:
		m.Locate(e)
	case e.RequestID != "":
		m.applyDecision(e)
	}
}

func (m *Rules) applyDecision(e *events.Event) {
	users, id := &m.users[e.Partition], domain.UserID(e.Key)
	users.Next = e.Offset + 1
	u := m.User(id)
	switch d := e.Data.(type) {
	case *events.AffiliationsChanged:
		u.Affiliations = m.intern(d.GetAffiliations())
		m.noteReaction(&u, d.GetReaction())
	case *events.AliasesChanged:
		u.Aliases, u.AliasHolders = d.GetAliases(), d.GetHolders()
	case *events.BindingsChanged:
		u.Bindings = d.GetBindings()
	default:
		return
	}
	if len(u.Affiliations)+len(u.Aliases)+len(u.Bindings)+len(u.Reacted) == 0 {
		delete(users.ByID, id)
	} else {
		users.ByID[id] = &u
	}
}

// intern returns equal affiliations that take less memory.
func (m *Rules) intern(affiliations []*events.Affiliation) []*events.Affiliation {
	interned := slices.Clone(affiliations)
	for i, a := range interned {
		if a.GetAlertId() == "" && len(a.GetClients()) == 0 {
			key := [2]string{a.GetGroup(), a.GetKind()}
			interned[i] = cmp.Or(m.interned[key], a)
			m.interned[key] = interned[i]
		}
	}
	return interned
}

// Snapshot returns a copy of the state.
func (m *Rules) Snapshot() Snapshot {
	s := Snapshot{Pending: maps.Clone(m.pending)}
	for p := range m.users {
		s.Users = append(s.Users, m.users[p].clone())
		s.Positions = append(s.Positions, m.positions[p].clone())
	}
	return s
}

// Restore takes over a snapshot.
func (m *Rules) Restore(s Snapshot) {
	maps.Copy(m.pending, s.Pending)
	for p := range m.users {
		m.users[p], m.positions[p] = s.Users[p], s.Positions[p]
		for _, u := range m.users[p].ByID {
			u.Affiliations = m.intern(u.Affiliations)
		}
	}
}
