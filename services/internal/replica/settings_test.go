package replica

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/tocsin-mcx/tocsin/events"
)

// clusterWithPolicy starts three brokers that refuse to create the topics for which forbids is true.
func clusterWithPolicy(t *testing.T, forbids func(kmsg.CreateTopicsRequestTopic) bool) []kgo.Opt {
	cluster, err := kfake.NewCluster()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(cluster.Close)
	cluster.ControlKey(int16(kmsg.CreateTopics), func(r kmsg.Request) (kmsg.Response, error, bool) {
		cluster.KeepControl()
		topic, response := r.(*kmsg.CreateTopicsRequest).Topics[0], r.ResponseKind().(*kmsg.CreateTopicsResponse)
		response.Topics = []kmsg.CreateTopicsResponseTopic{{Topic: topic.Topic, ErrorCode: kerr.PolicyViolation.Code, ErrorMessage: new("not here")}}
		return response, nil, forbids(topic)
	})
	return []kgo.Opt{kgo.SeedBrokers(cluster.ListenAddrs()...)}
}

func TestTopicsAreMadeWithoutASettingThatTheClusterKeepsToItself(t *testing.T) {
	const kept = "unclean.leader.election.enable"
	options := clusterWithPolicy(t, func(topic kmsg.CreateTopicsRequestTopic) bool {
		return slices.ContainsFunc(topic.Configs, func(c kmsg.CreateTopicsRequestTopicConfig) bool { return c.Name == kept })
	})
	var warnings []string
	created, err := CreateTopics(t.Context(), options, Layout{Partitions: 2, Warn: func(text string) { warnings = append(warnings, text) }})
	if err != nil || len(created) != len(events.Topics()) || len(warnings) != len(created) || !strings.Contains(warnings[0], kept+"=false") {
		t.Fatalf("created %v, with the warnings %q: %v", created, warnings, err)
	}
	if brokers, err := CreateLane(t.Context(), Express{Options: options}); len(brokers) != 3 || err != nil {
		t.Errorf("the lane is on %v: %v", brokers, err)
	}

	admin, err := kadm.NewOptClient(options...)
	if err != nil {
		t.Fatal(err)
	}
	defer admin.Close()
	described, err := admin.DescribeTopicConfigs(t.Context(), events.Emergency)
	if err != nil || !slices.ContainsFunc(described[0].Configs, func(c kadm.Config) bool { return c.MaybeValue() == "LogAppendTime" }) {
		t.Errorf("the other settings were not kept: %v, %v", described, err)
	}
}

func TestARefusalThatIsNotOfASettingIsAnError(t *testing.T) {
	options := clusterWithPolicy(t, func(topic kmsg.CreateTopicsRequestTopic) bool { return topic.NumPartitions > 1 })
	if _, err := CreateTopics(t.Context(), options, Layout{Partitions: 2}); !errors.Is(err, kerr.PolicyViolation) || !strings.Contains(err.Error(), "not here") {
		t.Errorf("got %v", err)
	}
}
