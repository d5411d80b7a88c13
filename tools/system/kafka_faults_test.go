package system

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kadm"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

// patient is for a wait that includes a broker's start.
func patient(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), 4*stacktest.Timeout)
	t.Cleanup(cancel)
	return ctx
}

func TestAfterKafkaLosesItsTailAUserWhoAffiliatesGetsAlerts(t *testing.T) {
	var s *stack.Stack
	if stacktest.Real() {
		s = stacktest.Disturbed(t)
	} else {
		t.Parallel()
		stacktest.Need(t, "redis-server") // the embedded one would not outlive the broker
		redis, err := stack.StartRedis(stacktest.Context(t), t.TempDir())
		stopOn(t, err)
		t.Cleanup(redis.Kill)
		s = stacktest.New(t, stack.Config{Args: map[string][]string{stack.Dev: {"--redis", redis.Addr}}})
	}
	w := stacktest.NewWorld(t, s)
	fire, carol := w.ID("fire"), w.Client("carol")
	backup, err := s.BackUpKafka(patient(t))
	stopOn(t, err)

	lost := w.Raise("alice", "fire")
	for range 3 {
		w.OK(carol.Affiliate(stacktest.Context(t), fire))
		w.OK(carol.Deaffiliate(stacktest.Context(t), fire))
	}
	// A process that stops leaves a snapshot with all that in it. The others meet the loss running.
	stopOn(t, s.Node(events.AffiliationService).Stop(stacktest.Context(t)))
	running := slices.DeleteFunc(slices.Clone(s.Nodes), func(n *stack.Node) bool { return !n.Running() })
	stopOn(t, s.LoseTail(patient(t), backup))
	stopOn(t, stack.RestartAsTheyEnd(patient(t), running...))
	restoreStack(t, s)

	stacktest.Await(t, func(ctx context.Context) error { return carol.Affiliate(ctx, fire).Err() })
	w.Want(http.StatusNotFound, w.Client("dispatch").Alert(stacktest.Context(t), lost.ID))
	w.AwaitAffiliated("fire", "carol")
	w.Receive(w.Listen(carol, client.Listen{}), "alert", w.Raise("alice", "fire").ID)
}

// recreate deletes a topic, and makes it anew.
func recreate(t *testing.T, s *stack.Stack, topic string, replicas int16) {
	t.Helper()
	admin := kadm.NewClient(kafkaClient(t, s))
	before, err := admin.Metadata(stacktest.Context(t), topic)
	stopOn(t, err)
	_, err = admin.DeleteTopic(stacktest.Context(t), topic)
	stopOn(t, err)
	stacktest.Await(t, func(ctx context.Context) error {
		settings := map[string]*string{"message.timestamp.type": new("LogAppendTime")}
		_, err := admin.CreateTopic(ctx, int32(len(before.Topics[topic].Partitions)), replicas, settings, topic)
		return err
	})
}

func playRecreatedDeliveries(t *testing.T, s *stack.Stack, replicas int16) {
	w := stacktest.NewWorld(t, s)
	bob := w.Listen(w.Client("bob"), client.Listen{})
	w.Receive(bob, "alert", w.Raise("carol", "fire").ID)
	recreate(t, s, events.Deliveries, replicas)

	alert := w.Raise("alice", "fire")
	w.Receive(bob, "alert", alert.ID)
	stacktest.Await(t, func(ctx context.Context) error { return w.Client("bob").Ack(ctx, alert.ID, 1).Err() })
	// The last gateway can know of the acknowledgement only from the new topic.
	urls := s.GatewayURLs()
	dispatch := w.Client("dispatch").WithURL(urls[len(urls)-1])
	stacktest.Await(t, func(ctx context.Context) error {
		if r := dispatch.Alert(ctx, alert.ID); !strings.Contains(string(r.Body), `"acknowledged":1`) {
			return fmt.Errorf("want an acknowledgement, got %v", r)
		}
		return nil
	})
}

func TestTheDeliveryTopicCanBeMadeAnewUnderARunningDev(t *testing.T) {
	stacktest.NeedEmbedded(t)
	playRecreatedDeliveries(t, stacktest.Disturbed(t), 1)
}
