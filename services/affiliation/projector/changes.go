package projector

import (
	"maps"
	"slices"

	"github.com/tocsin-mcx/tocsin/services/internal/replica/mark"
)

// maxChanges bounds what is remembered for a Redis that is away. Past it, the shard is written whole.
const maxChanges = 5000

// field names a value of the projection.
type field struct{ prefix, id string }

func (f field) String() string { return f.prefix + f.id }

// changes is how one shard differs from what Redis is known to have.
type changes struct {
	// base is the offset after which every change is in fields.
	base int64
	// fields holds, for each changed field, the offset that Redis must reach to have it.
	fields map[field]int64
	// marks are the latest events that moved the shard's offset, oldest first. Redis should be at one of them.
	marks []mark.Mark
}

// note takes the event whose changes are added next.
func (c *changes) note(m mark.Mark) {
	switch {
	case len(c.marks) > 0 && m.Offset <= c.last().Offset: // the location topic was rewound
		*c = changes{base: m.Offset + 1}
	case len(c.marks) >= 2*maxChanges:
		c.marks = slices.Delete(c.marks, 0, maxChanges)
	}
	c.marks = append(c.marks, m)
}

// last returns the mark at the shard's offset. It is zero before the first event.
func (c *changes) last() (m mark.Mark) {
	if len(c.marks) > 0 {
		m = c.marks[len(c.marks)-1]
	}
	return m
}

func (c *changes) add(f field, next int64) {
	switch {
	case len(c.fields) >= maxChanges:
		c.base, c.fields = next, nil
	case next <= c.base:
	case c.fields == nil:
		c.fields = map[field]int64{f: next}
	default:
		c.fields[f] = next
	}
}

// forgetUpTo drops the changes that Redis has.
func (c *changes) forgetUpTo(offset int64) {
	if offset > c.base {
		c.base = offset
		maps.DeleteFunc(c.fields, func(_ field, next int64) bool { return next <= offset })
		c.marks = slices.DeleteFunc(c.marks, func(m mark.Mark) bool { return m.Offset+1 < offset })
	}
}
