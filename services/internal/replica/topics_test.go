package replica

import (
	"testing"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
)

func TestOnlyAFallBackToFewerThanThreeReplicasIsWarnedOf(t *testing.T) {
	for _, c := range []struct {
		brokers, replication int
		want                 bool
	}{{2, 0, true}, {2, 2, false}, {3, 0, false}} {
		broker, warned := kfake.MustCluster(kfake.NumBrokers(c.brokers)), false
		t.Cleanup(broker.Close)
		layout := Layout{Partitions: 1, Replication: c.replication, Warn: func(string) { warned = true }}
		if _, err := CreateTopics(t.Context(), []kgo.Opt{kgo.SeedBrokers(broker.ListenAddrs()...)}, layout); err != nil || warned != c.want {
			t.Errorf("%+v: warned %t, with the error %v", c, warned, err)
		}
	}
}
