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
	"crypto/rand"
	"errors"
	"fmt"
	"strconv"

	"github.com/redis/go-redis/v9"

	"github.com/tocsin-mcx/tocsin/events"
)

// Missing is the offset of a shard that Redis does not have.
const Missing int64 = -1

const (
	offsetField = "offset"
	// chunkFields bounds how long one command of a rebuild keeps Redis from its readers.
	chunkFields = 1000
)

// ErrGap means that a write would have skipped events, and was not made.
var ErrGap = errors.New("the projection is not where the write begins")

// Log is what the projection must know of the log that it mirrors.
type Log interface {
	Partitions() int
	TopicID(topic string) string
}

// Shard is the projection of one partition of the affiliation or location topic.
type Shard struct {
	Topic     string
	Partition int32
}

// Store is the projection as its writer sees it.
type Store struct {
	client redis.UniversalClient
	shards []Shard
	keys   map[Shard]string
	count  int
}

// NewStore returns the projection of a log.
func NewStore(client redis.UniversalClient, log Log) *Store {
	s := &Store{client: client, keys: map[Shard]string{}, count: log.Partitions()}
	for _, topic := range []string{events.Affiliations, events.Locations} {
		for p := range int32(s.count) {
			shard := Shard{topic, p}
			s.shards = append(s.shards, shard)
			// With the topic's id in the key, another log's offsets are never taken for ours.
			s.keys[shard] = fmt.Sprintf("tocsin:v1:{%s:%s:%d}", topic, log.TopicID(topic), p)
		}
	}
	return s
}

// Offsets returns how far each shard has got: the offset after its last event, or Missing.
func (s *Store) Offsets(ctx context.Context) (map[Shard]int64, error) {
	rows, err := s.read(ctx, s.shards, offsetField)
	if err != nil {
		return nil, err
	}
	offsets := make(map[Shard]int64, len(rows))
	for i, row := range rows {
		offsets[s.shards[i]] = row.offset
	}
	return offsets, nil
}

// row is a field's value, and the offset at which it had that value.
type row struct {
	offset int64
	value  string
}

// read gets one field from each shard, in one round trip.
func (s *Store) read(ctx context.Context, shards []Shard, field string) ([]row, error) {
	pipe := s.client.Pipeline()
	replies := make([]*redis.SliceCmd, len(shards))
	for i, shard := range shards {
		replies[i] = pipe.HMGet(ctx, s.keys[shard], offsetField, field)
	}
	if _, err := pipe.Exec(ctx); err != nil {
		return nil, err
	}
	rows := make([]row, len(shards))
	for i, reply := range replies {
		text, _ := reply.Val()[0].(string)
		offset, err := strconv.ParseInt(text, 10, 64)
		if err != nil {
			offset = Missing
		}
		rows[i].offset = offset
		rows[i].value, _ = reply.Val()[1].(string)
	}
	return rows, nil
}

// Change moves a shard to the offset To. Its fields have their values as of To, and are
// all those that changed since From. An empty value is a deletion. From Missing, they are all.
type Change struct {
	Shard    Shard
	From, To int64
	Fields   map[string]string
}

var advance = redis.NewScript(`
local at = tonumber(redis.call('HGET', KEYS[1], 'offset') or -1)
if at < tonumber(ARGV[1]) then return 0 end
if at >= tonumber(ARGV[2]) then return 1 end
for i = 3, #ARGV, 2 do
  if ARGV[i+1] == '' then redis.call('HDEL', KEYS[1], ARGV[i]) else redis.call('HSET', KEYS[1], ARGV[i], ARGV[i+1]) end
end
redis.call('HSET', KEYS[1], 'offset', ARGV[2])
return 1`)

// The count catches a flush while the draft was being filled.
var replace = redis.NewScript(`
if redis.call('HLEN', KEYS[2]) ~= tonumber(ARGV[2]) then redis.call('UNLINK', KEYS[2]) return 0 end
if tonumber(redis.call('HGET', KEYS[1], 'offset') or -1) >= tonumber(ARGV[1]) then redis.call('UNLINK', KEYS[2]) return 1 end
redis.call('HSET', KEYS[2], 'offset', ARGV[1])
redis.call('UNLINK', KEYS[1])
redis.call('RENAME', KEYS[2], KEYS[1])
redis.call('PERSIST', KEYS[1])
return 1`)

// Write applies a change whole, or not at all. One that Redis has already is harmless.
func (s *Store) Write(ctx context.Context, c Change) error {
	key := s.keys[c.Shard]
	if c.From != Missing {
		args := append(make([]any, 0, 2+2*len(c.Fields)), c.From, c.To)
		for field, value := range c.Fields {
			args = append(args, field, value)
		}
		return applied(advance.Run(ctx, s.client, []string{key}, args...))
	}
	draft := key + ":draft:" + rand.Text()
	count, err := s.fill(ctx, draft, c.Fields)
	if err != nil {
		return err
	}
	return applied(replace.Run(ctx, s.client, []string{key, draft}, c.To, count))
}

// The draft expires, in case its writer dies.
var stage = redis.NewScript(`
redis.call('HSET', KEYS[1], unpack(ARGV))
redis.call('EXPIRE', KEYS[1], 120)
return 1`)

func (s *Store) fill(ctx context.Context, draft string, fields map[string]string) (count int, err error) {
	var chunk []any
	flush := func() error {
		if len(chunk) == 0 {
			return nil
		}
		defer func() { chunk = chunk[:0] }()
		return stage.Run(ctx, s.client, []string{draft}, chunk...).Err()
	}
	for field, value := range fields {
		if value == "" {
			continue
		}
		count++
		if chunk = append(chunk, field, value); len(chunk) == 2*chunkFields {
			if err := flush(); err != nil {
				return 0, err
			}
		}
	}
	return count, flush()
}

func applied(reply *redis.Cmd) error {
	ok, err := reply.Bool()
	if err == nil && !ok {
		return ErrGap
	}
	return err
}
