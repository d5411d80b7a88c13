// Package projection keeps in Redis who is affiliated to what, which aliases are
// active and where users were last seen.
//
// Each partition of the log is projected into one hash, which also holds the offset
// that it has reached. So a read and its offset are one atomic command, Redis Cluster
// spreads the partitions, and a flush or an eviction takes the offset with the
// data: it never looks like an empty group.
package projection

import (
	"context"
	"errors"
)

// Missing is the offset of a shard that Redis does not have.
const Missing int64 = -1

// ErrGap means that a write was not made, because it would have skipped events, or another came first.
var ErrGap = errors.New("the projection is not where the write begins")

// Shard is the projection of one partition of the affiliation or location topic.
type Shard struct {
	Topic     string
	Partition int32
}

// Change moves a shard to the offset To. Its fields have their values as of To, and are
// all those that changed since From. An empty value is a deletion. From Missing, they are all.
type Change struct {
	Shard    Shard
	From, To int64
	Fields   map[string]string
	// Found is the shard's offset and LastEvent as the writer read them, and Last is the LastEvent at To.
	Found Row
	Last  string
	// Supersedes has a whole shard replace the one that was Found, however far that had got.
	Supersedes bool
}

// Row is a field's value, and the offset at which it had that value.
type Row struct {
	Offset int64
	Value  string
}

// Store holds the shards. It is an interface so that go-redis, which is slow to
// compile against, stays behind package redisstore.
type Store interface {
	// Offsets returns how far each shard has got: the offset after its last event, or Missing.
	Offsets(ctx context.Context) (map[Shard]int64, error)
	// Read gets one field from each shard, in one round trip.
	Read(ctx context.Context, shards []Shard, field string) ([]Row, error)
	// Write applies a change whole, or not at all. One that the store has already is harmless.
	Write(ctx context.Context, c Change) error
}

// Shards lists the shards of a topic.
func Shards(topic string, partitions int) []Shard {
	shards := make([]Shard, partitions)
	for p := range shards {
		shards[p] = Shard{topic, int32(p)}
	}
	return shards
}

// Server is what a store's server says of itself, for `tocsin doctor`.
type Server struct {
	// Asked is false if the flags did not even make a client.
	Asked   bool
	Version string
	// UnexpectedCluster says that it is a node of a Cluster, which the flags do not say.
	UnexpectedCluster bool
	ReadOnly          bool
	// Eviction is the maxmemory-policy, if it is one that can evict.
	Eviction string
}
