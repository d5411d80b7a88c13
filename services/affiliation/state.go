package affiliation

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/projection"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
	"github.com/tocsin-mcx/tocsin/services/internal/replica"
)

// Snapshot is the service's state.
type Snapshot struct {
	// Users and Places have one entry for each partition of their topics.
	Users  []Part[*User]            `json:"users"`
	Places []Part[*events.Location] `json:"places"`
	Owed   map[string]Reaction      `json:"owed"`
}

// Part is what one partition says of its users.
type Part[T any] struct {
	// Next is the offset after the last event that the projection must reach.
	Next int64        `json:"next"`
	ByID map[string]T `json:"by_id"`
}

// User is one user's state. It is replaced, never changed.
type User struct {
	Affiliations []*events.Affiliation `json:"affiliations,omitempty"`
	Aliases      []string              `json:"aliases,omitempty"`
	Bindings     []*events.Binding     `json:"bindings,omitempty"`
	// Reacted is, for each group, the offset after the last alert event that was reacted to.
	Reacted map[string]int64 `json:"reacted,omitempty"`
}

// shard is a Part, and how it differs from what Redis is known to have.
type shard[T any] struct {
	Part[T]
	changes
	// swept is when old positions were last looked for, in log time.
	swept time.Time
}

type Rules struct {
	users  []shard[*User]
	places []shard[*events.Location]
	// members indexes users: for each partition and group, the sorted ids.
	members []map[string][]string
	owed    map[string]Reaction
	// plain holds one affiliation for each group and kind, which users share unless theirs says more.
	plain map[[2]string]*events.Affiliation
	// changed wakes the projector.
	changed chan struct{}
}

func NewRules(partitions int) *Rules {
	m := &Rules{owed: map[string]Reaction{}, plain: map[[2]string]*events.Affiliation{}, changed: make(chan struct{}, 1)}
	for range partitions {
		m.users = append(m.users, shard[*User]{Part: Part[*User]{ByID: map[string]*User{}}})
		m.places = append(m.places, shard[*events.Location]{Part: Part[*events.Location]{ByID: map[string]*events.Location{}}})
		m.members = append(m.members, map[string][]string{})
	}
	return m
}

func (m *Rules) user(id string) User {
	if u := m.users[replica.PartitionOf(id, len(m.users))].ByID[id]; u != nil {
		return *u
	}
	return User{}
}

// Subject is the user.
func (m *Rules) Subject(e *events.Event) string { return e.Key }

func (m *Rules) Decide(r machine.Request) proto.Message {
	u := m.user(r.Key)
	if due, ok := r.Data.(*events.ImplicitAffiliationDue); ok {
		return react(u, r, due)
	}
	by := r.Actor()
	if by == nil || by.ID != domain.UserID(r.Key) {
		return machine.Deny(events.UnknownUser)
	}
	switch body := r.Data.(type) {
	case *events.AffiliationRequested:
		return affiliate(u, by, r, body)
	case *events.AliasRequested:
		return activate(u, by, body)
	case *events.BindingRequested:
		return bind(u, by, r, body)
	}
	return nil
}

func (m *Rules) Apply(e *events.Event) {
	switch {
	case e.Topic == events.Emergency:
		m.noteAlert(e)
		return
	case e.Topic == events.Locations:
		m.locate(e)
	case e.RequestID != "":
		m.applyDecision(e)
	default:
		return
	}
	wake.Signal(m.changed)
}

func (m *Rules) applyDecision(e *events.Event) {
	s := &m.users[e.Partition]
	s.Next = e.Offset + 1
	u := m.user(e.Key)
	switch d := e.Data.(type) {
	case *events.AffiliationsChanged:
		u.Affiliations = m.shared(d.GetAffiliations())
		m.noteReaction(&u, d.GetReaction())
		for _, group := range d.GetJoined() {
			m.index(e.Partition, group, e.Key, true)
		}
		for _, group := range d.GetLeft() {
			m.index(e.Partition, group, e.Key, false)
		}
		for _, group := range slices.Concat(d.GetJoined(), d.GetLeft()) {
			s.touch(field{projection.MembersOf, group}, s.Next)
			s.touch(field{projection.GroupsOf, e.Key}, s.Next)
		}
	case *events.AliasesChanged:
		u.Aliases = d.GetAliases()
		s.touch(field{projection.AliasesOf, e.Key}, s.Next)
	case *events.BindingsChanged:
		u.Bindings = d.GetBindings()
	default:
		return
	}
	if len(u.Affiliations)+len(u.Aliases)+len(u.Bindings)+len(u.Reacted) == 0 {
		delete(s.ByID, e.Key)
	} else {
		s.ByID[e.Key] = &u
	}
}

// shared returns equal affiliations that take less memory.
func (m *Rules) shared(affiliations []*events.Affiliation) []*events.Affiliation {
	shared := slices.Clone(affiliations)
	for i, a := range shared {
		if key := [2]string{a.GetGroup(), a.GetKind()}; a.GetAlertId() == "" && len(a.GetClients()) == 0 {
			shared[i] = cmp.Or(m.plain[key], a)
			m.plain[key] = shared[i]
		}
	}
	return shared
}

func (m *Rules) index(partition int32, group, user string, in bool) {
	users := m.members[partition][group]
	switch i, found := slices.BinarySearch(users, user); {
	case in && !found:
		users = slices.Insert(users, i, user)
	case !in && found:
		users = slices.Delete(users, i, i+1)
	}
	if len(users) == 0 {
		delete(m.members[partition], group)
	} else {
		m.members[partition][group] = users
	}
}

func (m *Rules) Snapshot() Snapshot {
	s := Snapshot{Owed: maps.Clone(m.owed)}
	for p := range m.users {
		s.Users = append(s.Users, Part[*User]{m.users[p].Next, maps.Clone(m.users[p].ByID)})
		s.Places = append(s.Places, Part[*events.Location]{m.places[p].Next, maps.Clone(m.places[p].ByID)})
	}
	return s
}

func (m *Rules) Restore(s Snapshot) {
	maps.Copy(m.owed, s.Owed)
	for p := range m.users {
		m.users[p] = shard[*User]{Part: s.Users[p], changes: changes{base: s.Users[p].Next}}
		m.places[p] = shard[*events.Location]{Part: s.Places[p], changes: changes{base: s.Places[p].Next}}
		for id, u := range s.Users[p].ByID {
			u.Affiliations = m.shared(u.Affiliations)
			for _, a := range u.Affiliations {
				m.index(int32(p), a.GetGroup(), id, true)
			}
		}
	}
}
