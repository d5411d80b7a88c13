package affiliation

import (
	"maps"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/projection"
)

// maxChanges bounds what is kept for a Redis that is away. Past it, the shard is written whole.
const maxChanges = 5000

// field names a value of the projection.
type field struct{ prefix, id string }

// changes lists the fields that changed after the offset base, each with the offset that has its change.
type changes struct {
	base   int64
	fields map[field]int64
}

func (c *changes) touch(f field, next int64) {
	switch {
	case len(c.fields) >= maxChanges:
		*c = changes{base: next}
	case next <= c.base:
	case c.fields == nil:
		c.fields = map[field]int64{f: next}
	default:
		c.fields[f] = next
	}
}

// reached forgets what Redis has.
func (c *changes) reached(offset int64) {
	if offset > c.base {
		c.base = offset
		maps.DeleteFunc(c.fields, func(_ field, next int64) bool { return next <= offset })
	}
}

// position returns a shard's changes, and the offset that its projection should reach.
func (m *Rules) position(s projection.Shard) (*changes, int64) {
	if s.Topic == events.Locations {
		return &m.places[s.Partition].changes, m.places[s.Partition].Next
	}
	return &m.users[s.Partition].changes, m.users[s.Partition].Next
}

// change returns what brings a shard up to date from the offset that Redis has.
// Across a gap that is all of it, from the state that was folded from Kafka.
func (m *Rules) change(s projection.Shard, stored int64) projection.Change {
	recent, next := m.position(s)
	c := projection.Change{Shard: s, From: stored, To: next, Fields: map[string]string{}}
	add := func(f field) { c.Fields[f.prefix+f.id] = m.value(s.Partition, f) }
	if stored >= recent.base {
		for f := range recent.fields {
			add(f)
		}
		return c
	}
	c.From = projection.Missing
	if s.Topic == events.Locations {
		for user := range m.places[s.Partition].ByID {
			add(field{projection.LocationOf, user})
		}
		return c
	}
	for group := range m.members[s.Partition] {
		add(field{projection.MembersOf, group})
	}
	for id, u := range m.users[s.Partition].ByID {
		add(field{projection.GroupsOf, id})
		if len(u.Aliases) > 0 {
			add(field{projection.AliasesOf, id})
		}
	}
	return c
}

func (m *Rules) value(partition int32, f field) string {
	switch f.prefix {
	case projection.MembersOf:
		return projection.List(m.members[partition][f.id])
	case projection.GroupsOf:
		return projection.List(groupsOf(m.user(f.id).Affiliations))
	case projection.AliasesOf:
		return projection.List(m.user(f.id).Aliases)
	}
	return projection.Place(m.places[partition].ByID[f.id])
}
