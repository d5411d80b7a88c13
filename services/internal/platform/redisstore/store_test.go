package redisstore

import (
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"testing"

	"github.com/alicebob/miniredis/v2"
	"github.com/redis/go-redis/v9"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/projection"
)

type onePartition struct{}

func (onePartition) Partitions() int       { return 1 }
func (onePartition) TopicID(string) string { return "id" }

type fixture struct {
	*projection.Reader
	store *Store
	t     *testing.T
	redis *miniredis.Miniredis
}

func newFixture(t *testing.T) fixture {
	server := miniredis.RunT(t)
	client := redis.NewClient(&redis.Options{Addr: server.Addr()})
	t.Cleanup(func() { _ = client.Close() })
	store := NewStore(client, onePartition{})
	return fixture{projection.NewReader(store, 1, slog.New(slog.DiscardHandler)), store, t, server}
}

func (f fixture) write(from, to int64, members ...string) error {
	return f.store.Write(f.t.Context(), projection.Change{Shard: projection.Shard{Topic: events.Affiliations}, From: from, To: to, Fields: map[string]string{projection.MembersOf + "g": projection.List(members)}})
}

func (f fixture) expect(err error, offset int64, members ...string) {
	f.t.Helper()
	rows, readErr := f.store.Read(f.t.Context(), projection.Shards(events.Affiliations, 1), projection.MembersOf+"g")
	if err := errors.Join(err, readErr); err != nil {
		f.t.Fatal(err)
	}
	if want := []projection.Row{{Offset: offset, Value: projection.List(members)}}; !slices.Equal(rows, want) {
		f.t.Errorf("Redis has %v, want %v", rows, want)
	}
}

func TestAWriteThatRedisHasAlreadyIsHarmlessAndOneAcrossAGapIsRefused(t *testing.T) {
	f := newFixture(t)
	f.expect(f.write(projection.Missing, 2, "a"), 2, "a")
	f.expect(f.write(2, 5, "a", "b"), 5, "a", "b")
	f.expect(f.write(2, 4, "stale"), 5, "a", "b")
	f.expect(f.write(projection.Missing, 3, "stale"), 5, "a", "b")
	if err := f.write(6, 7, "c"); !errors.Is(err, projection.ErrGap) {
		t.Errorf("a write across a gap got %v", err)
	}
	f.expect(f.write(4, 8), 8)
	if keys := f.redis.Keys(); len(keys) != 1 || f.redis.TTL(keys[0]) != 0 {
		t.Errorf("Redis holds %v, want one key that does not expire", keys)
	}
}

func TestAFlushedRedisDoesNotLookLikeAnEmptyGroup(t *testing.T) {
	f := newFixture(t)
	f.expect(f.write(projection.Missing, 0), 0)
	f.redis.FlushAll()
	if _, _, err := f.Members(t.Context(), "g"); !errors.Is(err, projection.ErrUnavailable) {
		t.Errorf("a read got %v", err)
	}
	if err := f.write(0, 1, "a"); !errors.Is(err, projection.ErrGap) {
		t.Errorf("a write got %v", err)
	}
}

func TestARebuildOfManyChunksReplacesAllThatWasThere(t *testing.T) {
	f := newFixture(t)
	f.expect(f.write(projection.Missing, 1, "gone"), 1, "gone")
	fields := map[string]string{}
	for i := range 2*chunkFields + 1 {
		fields[fmt.Sprint(projection.GroupsOf, i)] = "g"
	}
	f.expect(f.store.Write(t.Context(), projection.Change{Shard: projection.Shard{Topic: events.Affiliations}, From: projection.Missing, To: 9, Fields: fields}), 9)
	if got, _ := f.redis.HKeys(f.redis.Keys()[0]); len(got) != len(fields)+2 {
		t.Errorf("%d fields, want %d, the offset and the last event", len(got), len(fields))
	}
}

func TestOnlyTheShardThatAWriterFoundIsBuiltOnOrSuperseded(t *testing.T) {
	f := newFixture(t)
	write := func(c projection.Change, member string) error {
		c.Shard, c.Fields = projection.Shard{Topic: events.Affiliations}, map[string]string{projection.MembersOf + "g": member}
		return f.store.Write(t.Context(), c)
	}
	lost, other := projection.Row{Offset: 9, Value: "lost"}, projection.Row{Offset: 9, Value: "other"}
	f.expect(write(projection.Change{From: projection.Missing, To: 9, Last: lost.Value}, "a"), 9, "a")
	if err := write(projection.Change{From: 9, To: 10, Found: other}, "b"); !errors.Is(err, projection.ErrGap) {
		t.Errorf("a write on top of another log's event got %v", err)
	}
	f.expect(write(projection.Change{From: projection.Missing, To: 4, Found: other, Supersedes: true}, "b"), 9, "a")
	f.expect(write(projection.Change{From: projection.Missing, To: 4, Found: lost, Supersedes: true, Last: "new"}, "b"), 4, "b")
	f.expect(write(projection.Change{From: 4, To: 5, Found: projection.Row{Offset: 4, Value: "new"}}, "c"), 5, "c")
}
