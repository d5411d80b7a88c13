package projector

import (
	"slices"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/affiliation"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/projection"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
	"github.com/tocsin-mcx/tocsin/services/internal/replica/mark"
)

// tracker is the affiliation rules, with a record of what each event changes in the projection.
// Its slices have one entry for each partition.
type tracker struct {
	*affiliation.Rules
	// members holds the users who are affiliated to each group, sorted.
	members          []map[domain.GroupID][]domain.UserID
	users, positions []changes
	// changed wakes the writer.
	changed chan struct{}
}

func newTracker(partitions int) *tracker {
	t := &tracker{
		Rules: affiliation.NewRules(partitions),
		users: make([]changes, partitions), positions: make([]changes, partitions), changed: make(chan struct{}, 1),
	}
	for range partitions {
		t.members = append(t.members, map[domain.GroupID][]domain.UserID{})
	}
	return t
}

func (t *tracker) Apply(e *events.Event) {
	if e.Topic == events.Locations {
		t.positions[e.Partition].note(mark.OfEvent(e))
		for _, user := range t.Locate(e) {
			t.positions[e.Partition].add(field{projection.LocationOf, string(user)}, e.Offset+1)
		}
		wake.Signal(t.changed)
		return
	}
	t.Rules.Apply(e)
	if e.Topic == events.Affiliations && e.RequestID != "" {
		t.noteDecision(e)
		wake.Signal(t.changed)
	}
}

func (t *tracker) noteDecision(e *events.Event) {
	changed, next := &t.users[e.Partition], e.Offset+1
	changed.note(mark.OfEvent(e))
	switch d := e.Data.(type) {
	case *events.AffiliationsChanged:
		for i, group := range slices.Concat(d.GetJoined(), d.GetLeft()) {
			t.setMember(e.Partition, domain.GroupID(group), domain.UserID(e.Key), i < len(d.GetJoined()))
			changed.add(field{projection.MembersOf, group}, next)
			changed.add(field{projection.GroupsOf, e.Key}, next)
		}
	case *events.AliasesChanged:
		changed.add(field{projection.AliasesOf, e.Key}, next)
	}
}

func (t *tracker) setMember(partition int32, group domain.GroupID, user domain.UserID, member bool) {
	users := t.members[partition][group]
	switch i, found := slices.BinarySearch(users, user); {
	case member && !found:
		users = slices.Insert(users, i, user)
	case !member && found:
		users = slices.Delete(users, i, i+1)
	}
	if len(users) == 0 {
		delete(t.members[partition], group)
	} else {
		t.members[partition][group] = users
	}
}

// snapshot is the rules' state, and the mark at each shard's offset. The first release writes no marks.
type snapshot struct {
	affiliation.Snapshot
	Marks []mark.Mark `json:"marks,omitempty"`
}

func (t *tracker) Snapshot() snapshot {
	s := snapshot{Snapshot: t.Rules.Snapshot()}
	for _, c := range slices.Concat(t.users, t.positions) {
		if len(c.marks) > 0 {
			s.Marks = append(s.Marks, c.last())
		}
	}
	return s
}

// changesAt returns a shard's changes as of the snapshot, which has it at an offset.
func (s snapshot) changesAt(shard projection.Shard, next int64) changes {
	c := changes{base: next}
	if i := slices.IndexFunc(s.Marks, func(m mark.Mark) bool { return m.Topic == shard.Topic && m.Partition == shard.Partition }); i >= 0 {
		c.note(s.Marks[i])
	} else if next > 0 {
		c.note(markOf(shard, projection.Row{Offset: next}))
	}
	return c
}

func (t *tracker) Restore(s snapshot) {
	t.Rules.Restore(s.Snapshot)
	for p := range t.members {
		t.users[p] = s.changesAt(projection.Shard{Topic: events.Affiliations, Partition: int32(p)}, s.Users[p].Next)
		t.positions[p] = s.changesAt(projection.Shard{Topic: events.Locations, Partition: int32(p)}, s.Positions[p].Next)
		for id, u := range s.Users[p].ByID {
			for _, group := range u.Groups() {
				t.setMember(int32(p), group, id, true)
			}
		}
	}
}

// progress returns a shard's changes, and the offset that its projection should reach.
func (t *tracker) progress(s projection.Shard) (recent *changes, next int64) {
	if s.Topic == events.Locations {
		return &t.positions[s.Partition], t.Positions(s.Partition).Next
	}
	return &t.users[s.Partition], t.Users(s.Partition).Next
}

// change returns what brings a shard up to date from the offset that Redis has.
// If the changes since then have been forgotten, that is the whole shard.
func (t *tracker) change(s projection.Shard, stored int64) projection.Change {
	recent, next := t.progress(s)
	c := projection.Change{Shard: s, From: stored, To: next, Last: lastEvent(recent.last()), Fields: map[string]string{}}
	add := func(f field) { c.Fields[f.String()] = t.value(s.Partition, f) }
	if stored >= recent.base {
		for f := range recent.fields {
			add(f)
		}
		return c
	}
	c.From = projection.Missing
	if s.Topic == events.Locations {
		for user := range t.Positions(s.Partition).ByID {
			add(field{projection.LocationOf, string(user)})
		}
		return c
	}
	for group := range t.members[s.Partition] {
		add(field{projection.MembersOf, string(group)})
	}
	for id, u := range t.Users(s.Partition).ByID {
		add(field{projection.GroupsOf, string(id)})
		if len(u.Aliases) > 0 {
			add(field{projection.AliasesOf, string(id)})
		}
	}
	return c
}

func (t *tracker) value(partition int32, f field) string {
	switch f.prefix {
	case projection.MembersOf:
		return projection.List(domain.Strings(t.members[partition][domain.GroupID(f.id)]))
	case projection.GroupsOf:
		return projection.List(domain.Strings(t.User(domain.UserID(f.id)).Groups()))
	case projection.AliasesOf:
		return projection.List(t.User(domain.UserID(f.id)).Aliases)
	}
	return projection.Place(t.Positions(partition).ByID[domain.UserID(f.id)])
}
