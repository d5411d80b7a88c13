package projector

import (
	"maps"
	"testing"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/projection"
)

func TestRedisGetsOnlyWhatChangedUnlessItHasFallenBehind(t *testing.T) {
	live, shard := newTracker(1), projection.Shard{Topic: events.Affiliations}
	join := func(offset int64, user, group string) {
		live.Apply(&events.Event{Topic: events.Affiliations, Key: user, Offset: offset, RequestID: "r", Data: &events.AffiliationsChanged{
			User: user, Affiliations: []*events.Affiliation{{Group: group, Kind: events.Explicit}}, Joined: []string{group},
		}})
	}
	join(0, "bob", "fire")
	recent, next := live.progress(shard)
	recent.forgetUpTo(next)
	join(1, "ann", "fire")

	want := map[string]string{"members fire": "ann bob", "groups ann": "fire"}
	if c := live.change(shard, 1); c.From != 1 || c.To != 2 || !maps.Equal(c.Fields, want) {
		t.Errorf("the change is %+v", c)
	}

	restored := newTracker(1)
	restored.Restore(live.Snapshot())
	want["groups bob"] = "fire"
	for name, tr := range map[string]*tracker{"live": live, "restored": restored} {
		if c := tr.change(shard, projection.Missing); c.From != projection.Missing || c.To != 2 || !maps.Equal(c.Fields, want) {
			t.Errorf("%s: the whole shard is %+v", name, c)
		}
	}
}
