package doctor

import (
	"context"
	"errors"
	"fmt"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/replica"
)

// expressLane finds nothing worse than a warning: without the lane, alerts wait for the log and are not lost.
func (d Deployment) expressLane(ctx context.Context) []Finding {
	const off = "; a broker's loss holds up every alert until Kafka has fenced it"
	one := func(status Status, detail, fix string) []Finding {
		return []Finding{{events.Express, status, detail, fix}}
	}
	admin, brokers, err := d.reachLane(ctx)
	switch {
	case err != nil && d.Express.Separate():
		return one(Warning, err.Error()+off, remedy(err, "--kafka", "check the address in --express-kafka. That cluster must accept the TLS settings and credentials of --kafka"))
	case err != nil:
		return nil // the log's check has said why
	}
	defer admin.Close()
	metadata, err := admin.Metadata(ctx, events.Express)
	lane := metadata.Topics[events.Express]
	switch err = errors.Join(err, lane.Err); {
	case len(brokers) < 2 && len(lane.Partitions) < 2 && !d.Express.Separate():
		return one(Skipped, "the express lane is off with one broker", "")
	case errors.Is(err, kerr.UnknownTopicOrPartition):
		return one(Warning, "the topic does not exist"+off, "run `tocsin topics create`")
	case errors.Is(err, kerr.TopicAuthorizationFailed):
		return one(Warning, "this user may not describe the topic"+off, grantACLs)
	case err != nil:
		return one(Warning, err.Error(), "see the brokers' logs")
	}
	if findings := judgeLane(brokers, lane); findings != nil {
		return findings
	}
	return one(OK, "an unreplicated partition on each of "+count(len(brokers), "broker"), "")
}

func (d Deployment) reachLane(ctx context.Context) (*kadm.Client, kadm.BrokerDetails, error) {
	options, err := d.Express.Options(d.Kafka)
	if err != nil {
		return nil, nil, err
	}
	admin, err := kadm.NewOptClient(append(replica.Tune(options), kgo.RequestRetries(max(len(d.Kafka.Brokers), len(d.Express.Brokers))))...)
	if err != nil {
		return nil, nil, err
	}
	brokers, err := admin.ListBrokers(ctx)
	if err != nil {
		admin.Close()
		return nil, nil, err
	}
	return admin, brokers, nil
}

func judgeLane(brokers kadm.BrokerDetails, lane kadm.TopicDetail) (findings []Finding) {
	warn := func(detail, fix string) { findings = append(findings, Finding{events.Express, Warning, detail, fix}) }
	var replicated, offline int
	for _, p := range lane.Partitions {
		if len(p.Replicas) > 1 {
			replicated++
		} else if p.Leader < 0 {
			offline++
		}
	}
	const anew = "delete the topic, and run `tocsin topics create`; it holds no record"
	if replicated > 0 {
		warn(count(replicated, "partition")+" with several replicas, which stall with the log", anew)
	} else if lacking := replica.BrokersWithoutLane(brokers, lane); len(lacking) > 0 {
		warn(fmt.Sprintf("no partition on brokers %v", lacking), "run `tocsin topics create`, and keep rebalancing tools away from this topic")
	}
	if offline > 0 {
		warn(count(offline, "partition")+" offline, as each is while its broker is down; the lane uses the others",
			"bring the broker back. If it is gone for good, "+anew)
	}
	return findings
}
