package redisstore

import (
	"context"
	"crypto/rand"
	"slices"
	"strconv"

	"github.com/redis/go-redis/v9"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/projection"
)

const (
	offsetField = "offset"
	// chunkFields bounds how long one command of a rebuild keeps Redis from its readers.
	chunkFields = 1000
)

// Log is what the projection must know of the log that it mirrors.
type Log interface {
	Partitions() int
	TopicID(topic string) string
}

// Store implements [projection.Store].
type Store struct {
	client redis.UniversalClient
	shards []projection.Shard
	log    Log
}

// NewStore returns the projection of a log.
func NewStore(client redis.UniversalClient, log Log) *Store {
	shards := slices.Concat(projection.Shards(events.Affiliations, log.Partitions()), projection.Shards(events.Locations, log.Partitions()))
	return &Store{client: client, shards: shards, log: log}
}

// key has the topic's id in it, so that another log's offsets are never taken for ours.
func (s *Store) key(shard projection.Shard) string {
	return "tocsin:v1:{" + shard.Topic + ":" + s.log.TopicID(shard.Topic) + ":" + strconv.Itoa(int(shard.Partition)) + "}"
}

// Offsets returns how far each shard has got: the offset after its last event, or projection.Missing.
func (s *Store) Offsets(ctx context.Context) (map[projection.Shard]int64, error) {
	rows, err := s.Read(ctx, s.shards, offsetField)
	if err != nil {
		return nil, err
	}
	offsets := make(map[projection.Shard]int64, len(rows))
	for i, row := range rows {
		offsets[s.shards[i]] = row.Offset
	}
	return offsets, nil
}

// Read gets one field from each shard, in one round trip.
func (s *Store) Read(ctx context.Context, shards []projection.Shard, field string) ([]projection.Row, error) {
	pipe := s.client.Pipeline()
	replies := make([]*redis.SliceCmd, len(shards))
	for i, shard := range shards {
		replies[i] = pipe.HMGet(ctx, s.key(shard), offsetField, field)
	}
	if _, err := pipe.Exec(ctx); err != nil {
		s.reloadSlots(ctx)
		return nil, err
	}
	rows := make([]projection.Row, len(shards))
	for i, reply := range replies {
		text, _ := reply.Val()[0].(string)
		offset, err := strconv.ParseInt(text, 10, 64)
		if err != nil {
			offset = projection.Missing
		}
		rows[i].Offset = offset
		rows[i].Value, _ = reply.Val()[1].(string)
	}
	return rows, nil
}

// reloadSlots has a Cluster's client ask again, in the background, which node holds what. A dead master sends no
// MOVED, so the client would keep its map for a minute. Writers read before they write, and need no call of their own.
func (s *Store) reloadSlots(ctx context.Context) {
	if cluster, ok := s.client.(*redis.ClusterClient); ok {
		cluster.ReloadState(ctx)
	}
}

// advance applies a change to the shard KEYS[1]. ARGV is its From, its To, the last events at those, and then fields and values.
// It returns 0 if the shard has not reached From, or has another last event: that could be another log's.
var advance = redis.NewScript(`
local at = tonumber(redis.call('HGET', KEYS[1], 'offset') or -1)
if at < tonumber(ARGV[1]) then return 0 end
if at >= tonumber(ARGV[2]) then return 1 end
if (redis.call('HGET', KEYS[1], 'event') or '') ~= ARGV[3] then return 0 end
for i = 5, #ARGV, 2 do
  if ARGV[i+1] == '' then redis.call('HDEL', KEYS[1], ARGV[i]) else redis.call('HSET', KEYS[1], ARGV[i], ARGV[i+1]) end
end
redis.call('HSET', KEYS[1], 'offset', ARGV[2], 'event', ARGV[4])
return 1`)

// replace puts the draft KEYS[2] in place of the shard KEYS[1], unless the shard has reached the offset ARGV[1] and
// is not at the superseded offset ARGV[4] and last event ARGV[5]. ARGV[3] is the draft's last event.
// It returns 0 if the draft does not have ARGV[2] fields, because Redis was flushed while it was being filled.
var replace = redis.NewScript(`
if redis.call('HLEN', KEYS[2]) ~= tonumber(ARGV[2]) then redis.call('UNLINK', KEYS[2]) return 0 end
local at = tonumber(redis.call('HGET', KEYS[1], 'offset') or -1)
local superseded = at == tonumber(ARGV[4]) and (redis.call('HGET', KEYS[1], 'event') or '') == ARGV[5]
if at >= tonumber(ARGV[1]) and not superseded then redis.call('UNLINK', KEYS[2]) return 1 end
redis.call('HSET', KEYS[2], 'offset', ARGV[1], 'event', ARGV[3])
redis.call('UNLINK', KEYS[1])
redis.call('RENAME', KEYS[2], KEYS[1])
redis.call('PERSIST', KEYS[1])
return 1`)

// Write applies a change whole, or not at all. One that Redis has already is harmless.
func (s *Store) Write(ctx context.Context, c projection.Change) error {
	key := s.key(c.Shard)
	if c.From != projection.Missing {
		args := append(make([]any, 0, 4+2*len(c.Fields)), c.From, c.To, c.Found.Value, c.Last)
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
	superseded := projection.Row{Offset: projection.Missing}
	if c.Supersedes {
		superseded = c.Found
	}
	return applied(replace.Run(ctx, s.client, []string{key, draft}, c.To, count, c.Last, superseded.Offset, superseded.Value))
}

// stage adds fields to a draft, which expires in case its writer dies.
var stage = redis.NewScript(`
redis.call('HSET', KEYS[1], unpack(ARGV))
redis.call('EXPIRE', KEYS[1], 120)
return 1`)

// fill writes a whole shard to a draft key in chunks, and returns how many fields it has.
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
		chunk = append(chunk, field, value)
		if len(chunk) == 2*chunkFields {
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
		return projection.ErrGap
	}
	return err
}
