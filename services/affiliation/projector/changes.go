package projector

import "maps"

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
}

func (c *changes) add(f field, next int64) {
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

// forgetUpTo drops the changes that Redis has.
func (c *changes) forgetUpTo(offset int64) {
	if offset > c.base {
		c.base = offset
		maps.DeleteFunc(c.fields, func(_ field, next int64) bool { return next <= offset })
	}
}
