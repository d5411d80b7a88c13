package feed

import (
	"context"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/replica/mark/marktest"
)

func TestARunningFeedDropsAVersionThatTheLogHasLostThoughAnotherHasItsNumber(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	on := func(opts ...kgo.Opt) testLog {
		client, err := kgo.NewClient(opts...)
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(client.Close)
		return testLog{t, ctx, opts, client}
	}
	broker := marktest.Start(t)
	l := on(kgo.SeedBrokers(broker.ListenAddrs()...))
	l.must(broker.CreateTopic(events.Directory, 1, nil))
	l.commit("first", 1, l.chunk("first", 0, "sip:ann@test"))
	backup, f := broker.BackUp(), l.feed()
	lost := l.commit("lost", 1, l.chunk("lost", 0, "sip:bob@test"))
	l.wantUsers(f, lost, "sip:bob@test")

	broker.Restore(backup, func(opts []kgo.Opt) {
		restored := on(opts...)
		restored.commit("later", 1, restored.chunk("later", 0, "sip:carol@test"))
	})
	for now := f.current.Load(); now.directory.User("sip:carol@test") == nil; now = f.current.Load() {
		l.awaitClosed(now.replaced)
	}
	l.wantUsers(f, lost, "sip:carol@test")
}
